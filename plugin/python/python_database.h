// A Database whose methods are those of a Python object.

#pragma once

#include <nanobind/stl/tuple.h>

#include <mutex>
#include <stdexcept>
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

template <typename T>
Column<T> ToColumn(const std::vector<T>& values) {
  return Eigen::Map<const Column<T>>(values.data(), static_cast<Eigen::Index>(values.size()));
}

class PythonObject {
 protected:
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

// `Interface` is Database, or one that extends it. The core must be called without the
// interpreter's lock, since its threads take it.
template <typename Interface>
class PythonDatabase : public Interface, protected PythonObject {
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
    const auto rows = CallAlone<Rows<KeypointIndex, 2>>("matches", first, second);
    std::vector<std::array<KeypointIndex, 2>> matches(rows.rows());
    for (Eigen::Index i = 0; i < rows.rows(); ++i) matches[i] = {rows(i, 0), rows(i, 1)};
    return matches;
  }

  std::vector<Eigen::Vector2d> Pixels(ImageId image,
                                      const std::vector<KeypointIndex>& keypoints) const override {
    return ToVectors<2>(CallAlone<Rows<double, 2>>("pixels", image, ToColumn(keypoints)));
  }

  std::vector<Eigen::Vector3d> Unproject(
      CameraId camera, const Params& params,
      const std::vector<Eigen::Vector2d>& pixels) const override {
    return ToVectors<3>(CallAlone<Rows<double, 3>>("unproject", camera, params, ToRows<2>(pixels)));
  }

  bool IsPlausible(CameraId camera, const Params& params) const override {
    return CallAlone<bool>("is_plausible", camera, params);
  }

  int NumThreads() const override { return num_threads_; }

 private:
  // One thread at a time, even if the method lets go of the interpreter's lock.
  template <typename Result, typename... Arguments>
  Result CallAlone(const char* method, Arguments&&... arguments) const {
    const std::lock_guard lock(mutex_);
    return Call<Result>(method, std::forward<Arguments>(arguments)...);
  }

  int num_threads_;
  mutable std::mutex mutex_;
};

}  // namespace semigen::python
