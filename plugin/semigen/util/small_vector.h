// A list of bounded length, stored in place.

#pragma once

#include <cstddef>
#include <new>
#include <type_traits>

namespace semigen::internal {

// An empty one costs nothing to construct, whatever T's constructor does.
template <typename T, std::size_t Capacity>
class SmallVector {
 public:
  static_assert(std::is_trivially_destructible_v<T>);
  static constexpr std::size_t kCapacity = Capacity;

  SmallVector() {}
  SmallVector(const SmallVector& other) { *this = other; }
  SmallVector& operator=(const SmallVector& other) {
    if (this == &other) return *this;
    clear();
    for (const T& item : other) push_back(item);
    return *this;
  }

  // Ignores an item beyond the capacity.
  void push_back(const T& item) {
    if (size_ < Capacity) new (&items_[size_++]) T(item);
  }
  void clear() { size_ = 0; }
  std::size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  const T& operator[](std::size_t index) const { return items_[index]; }
  const T* begin() const { return items_; }
  const T* end() const { return items_ + size_; }

 private:
  union {
    T items_[Capacity];  // A union leaves its member unconstructed.
  };
  std::size_t size_ = 0;
};

}  // namespace semigen::internal
