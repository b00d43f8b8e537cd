// A Database whose methods are those of a Python object.

#pragma once

#include <nanobind/stl/tuple.h>

#include <algorithm>
#include <map>
#include <mutex>
#include <shared_mutex>
#include <stdexcept>
#include <thread>
#include <utility>

#include "bindings.h"
#include "semigen/view_graph/database.h"

namespace semigen::python {

using internal::CameraId;
using internal::CameraInfo;
using internal::ImageId;
using internal::ImageInfo;
using internal::ImagePair;
using internal::KeypointIndex;
using internal::Params;

// Carries Ctrl-C through the core, which would log a std::exception and go on.
struct Interruption {};

class PythonObject {
 public:
  explicit PythonObject(nb::object object) : object_(std::move(object)) {}

  template <typename Result, typename... Arguments>
  Result Call(const char* method, Arguments&&... arguments) const {
    const nb::gil_scoped_acquire gil;
    try {
      const nb::object result = object_.attr(method)(std::forward<Arguments>(arguments)...);
      if constexpr (!std::is_void_v<Result>) return nb::cast<Result>(result);
    } catch (const nb::python_error& error) {
      if (error.matches(PyExc_KeyboardInterrupt)) throw Interruption();
      throw;
    }
  }

 private:
  nb::object object_;
};

// The core must be called without the interpreter's lock, since its threads take it.
class PythonDatabase : public internal::Database, private PythonObject {
 public:
  explicit PythonDatabase(nb::object host)
      : PythonObject(std::move(host)), num_threads_(Call<int>("num_threads")) {}

  std::vector<CameraInfo> Cameras() const override {
    return Call<std::vector<CameraInfo>>("cameras");
  }

  std::vector<ImageInfo> Images() const override { return Call<std::vector<ImageInfo>>("images"); }

  std::vector<ImagePair> VerifiedPairs() const override {
    std::vector<ImagePair> pairs;
    for (const auto& [first, second, count] :
         Call<std::vector<std::tuple<ImageId, ImageId, int>>>("verified_pairs")) {
      pairs.push_back({first, second, count});
    }
    return pairs;
  }

  std::vector<std::array<KeypointIndex, 2>> Matches(ImageId first, ImageId second) const override {
    const auto [lesser, greater] = std::minmax(first, second);
    const auto& rows = Kept(&matches_, {lesser, greater}, "matches", lesser, greater);
    const int side = first == lesser ? 0 : 1;
    std::vector<std::array<KeypointIndex, 2>> matches(rows.rows());
    for (Eigen::Index i = 0; i < rows.rows(); ++i) matches[i] = {rows(i, side), rows(i, 1 - side)};
    // As COLMAP gives them.
    if (side == 1) std::sort(matches.begin(), matches.end());
    return matches;
  }

  std::vector<Eigen::Vector2d> Pixels(ImageId image,
                                      const std::vector<KeypointIndex>& keypoints) const override {
    const Rows<float, 2>& all = Kept(&pixels_, image, "pixels", image);
    std::vector<Eigen::Vector2d> pixels;
    pixels.reserve(keypoints.size());
    for (const KeypointIndex keypoint : keypoints) {
      if (keypoint >= all.rows()) throw std::out_of_range("a match has no keypoint");
      pixels.emplace_back(all(keypoint, 0), all(keypoint, 1));
    }
    return pixels;
  }

  std::vector<Eigen::Vector3d> Unproject(
      const CameraInfo& camera, const Params& params,
      const std::vector<Eigen::Vector2d>& pixels) const override {
    return ToVectors<3>(CallAlone<Rows<double, 3>>("unproject", camera.model, camera.width,
                                                   camera.height, params, ToRows<2>(pixels)));
  }

  bool IsPlausible(const CameraInfo& camera, const Params& params) const override {
    return CallAlone<bool>("is_plausible", camera.model, camera.width, camera.height, params);
  }

  int NumThreads() const override { return num_threads_; }

 private:
  // One thread at a time, even if the method lets go of the interpreter's lock.
  template <typename Result, typename... Arguments>
  Result CallAlone(const char* method, const Arguments&... arguments) const {
    // A call takes less time than to sleep and be woken.
    constexpr int kPolls = 200;
    std::unique_lock lock(calling_, std::try_to_lock);
    for (int i = 0; i < kPolls && !lock && !lock.try_lock(); ++i) std::this_thread::yield();
    if (!lock) lock.lock();
    return Call<Result>(method, arguments...);
  }

  // What has been read once needs the interpreter no more.
  template <typename Key, typename Value, typename... Arguments>
  const Value& Kept(std::map<Key, Value>* kept, const Key& key, const char* method,
                    const Arguments&... arguments) const {
    {
      const std::shared_lock lock(keeping_);
      const auto found = kept->find(key);
      if (found != kept->end()) return found->second;
    }
    auto value = CallAlone<Value>(method, arguments...);
    const std::lock_guard lock(keeping_);
    return kept->try_emplace(key, std::move(value)).first->second;
  }

  int num_threads_;
  mutable std::mutex calling_;
  mutable std::shared_mutex keeping_;
  mutable std::map<internal::PairId, Rows<KeypointIndex, 2>> matches_;
  mutable std::map<ImageId, Rows<float, 2>> pixels_;  // As exact as a database has them.
};

}  // namespace semigen::python
