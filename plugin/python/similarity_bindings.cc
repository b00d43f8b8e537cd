#include <nanobind/stl/array.h>

#include <array>
#include <stdexcept>

#include "bindings.h"
#include "semigen/estimators/similarity.h"

namespace semigen::python {
namespace {

// A SimilarityProblem in pixels, built an image and a pair at a time.
class PixelCrossing {
 public:
  void AddImage(int side, const PoseMatrix& cam_from_world, const Rows<double, 3>& seen_points) {
    problem_.images.at(side).push_back({ToPose(cam_from_world), ToVectors<3>(seen_points)});
  }

  // A row of NaN in `points` is a keypoint without a point.
  void AddPair(const std::array<int, 2>& images, const std::array<Unproject, 2>& unproject,
               const std::array<Rows<double, 2>, 2>& pixels,
               const std::array<Rows<double, 3>, 2>& points) {
    const Eigen::Index size = pixels[0].rows();
    if (pixels[1].rows() != size || points[0].rows() != size || points[1].rows() != size) {
      throw std::invalid_argument("the arrays of one pair differ in length");
    }
    const std::vector<Ray> first = RaysOf(ToVectors<2>(pixels[0]), unproject[0], 1);
    const std::vector<Ray> second = RaysOf(ToVectors<2>(pixels[1]), unproject[1], 1);
    CrossPair& pair = problem_.pairs.emplace_back(CrossPair{images, {}});
    std::vector<bool>& has_rays = has_rays_.emplace_back();
    for (Eigen::Index i = 0; i < size; ++i) {
      has_rays.push_back(internal::Exists(first[i]) && internal::Exists(second[i]));
      if (!has_rays.back()) continue;
      CrossMatch& match = pair.matches.emplace_back(CrossMatch{{first[i], second[i]}, {}});
      for (int side = 0; side < 2; ++side) {
        if (!points[side].row(i).hasNaN()) match.points[side] = points[side].row(i);
      }
    }
  }

  // A match whose pixel has no ray is an outlier.
  SimilarityResult Estimate(const EstimatorOptions& options) const {
    SimilarityResult result = EstimateSimilarity(problem_, options);
    for (std::size_t k = 0; k < has_rays_.size(); ++k) {
      std::vector<bool> inliers = has_rays_[k];
      for (std::size_t i = 0, next = 0; i < inliers.size(); ++i) {
        inliers[i] = inliers[i] && result.inliers[k][next++];
      }
      result.inliers[k] = inliers;
    }
    return result;
  }

 private:
  SimilarityProblem problem_;
  std::vector<std::vector<bool>> has_rays_;
};

}  // namespace

void BindSimilarity(nb::module_& module) {
  using Found = SimilarityResult;
  nb::class_<Found>(module, "SimilarityResult")
      .def_prop_ro("verdict", [](const Found& r) { return Name(r.verdict); })
      .def_ro("reason", &Found::reason)
      .def_prop_ro("scale", [](const Found& r) { return r.first_from_second.scale; })
      .def_prop_ro(
          "motion",
          [](const Found& r) {
            return ToMatrix({r.first_from_second.rotation, r.first_from_second.translation});
          })
      .def_prop_ro("distance_from", [](const Found& r) { return Name(r.distance_source); })
      .def_ro("inliers", &Found::inliers)
      .def_ro("center_sigma", &Found::center_sigma)
      .def_ro("rotation_sigma_deg", &Found::rotation_sigma_deg)
      .def_ro("scale_sigma", &Found::scale_sigma);

  nb::class_<PixelCrossing>(module, "SimilarityProblem")
      .def(nb::init<>())
      .def("add_image", &PixelCrossing::AddImage)
      .def("add_pair", &PixelCrossing::AddPair)
      .def("estimate", &PixelCrossing::Estimate, nb::call_guard<nb::gil_scoped_release>());
}

}  // namespace semigen::python
