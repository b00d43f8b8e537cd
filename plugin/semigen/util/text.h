// Text for reasons and logs. Internal.

#pragma once

#include <array>
#include <cstdio>
#include <string>

namespace semigen::internal {

// snprintf for one short line.
template <typename... Numbers>
std::string Format(const char* format, Numbers... numbers) {
  std::array<char, 256> line{};
  std::snprintf(line.data(), line.size(), format, numbers...);
  return line.data();
}

}  // namespace semigen::internal
