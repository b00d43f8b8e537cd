#include "semigen/view_graph/camera_models.h"

#include <algorithm>
#include <array>
#include <numeric>
#include <stdexcept>

namespace semigen::internal {
namespace {

struct KnownModel {
  const char* name;
  LensTerms terms;
  int num_distortion;
};

// The simplest first, within either projection.
constexpr std::array<KnownModel, 9> kKnownModels = {{
    {"SIMPLE_PINHOLE", {false, false, 0, false}, 0},
    {"SIMPLE_RADIAL", {false, false, 1, false}, 1},
    {"PINHOLE", {false, true, 0, false}, 0},
    {"RADIAL", {false, false, 2, false}, 2},
    {"OPENCV", {false, true, 2, true}, 4},
    {"FULL_OPENCV", {false, true, 3, true}, 8},
    {"SIMPLE_RADIAL_FISHEYE", {true, false, 1, false}, 1},
    {"RADIAL_FISHEYE", {true, false, 2, false}, 2},
    {"OPENCV_FISHEYE", {true, true, 4, false}, 4},
}};

const KnownModel* FindModel(const std::string& name) {
  for (const KnownModel& model : kKnownModels) {
    if (name == model.name) return &model;
  }
  return nullptr;
}

std::vector<int> IndicesFrom(int first, int count) {
  std::vector<int> indices(count);
  std::iota(indices.begin(), indices.end(), first);
  return indices;
}

}  // namespace

std::optional<LensTerms> TermsOf(const std::string& model) {
  const KnownModel* found = FindModel(model);
  return found != nullptr ? std::optional(found->terms) : std::nullopt;
}

bool IsTangential(const CameraInfo& camera, int index) {
  const std::optional<LensTerms> terms = TermsOf(camera.model);
  return terms && terms->has_tangential &&
         (index == camera.distortion_indices[2] || index == camera.distortion_indices[3]);
}

const char* SimplestModelWith(const LensTerms& terms) {
  for (const auto& [name, own, num_distortion] : kKnownModels) {
    if (own.is_fisheye == terms.is_fisheye && (own.has_aspect || !terms.has_aspect) &&
        own.num_radial >= terms.num_radial && (own.has_tangential || !terms.has_tangential)) {
      return name;
    }
  }
  return nullptr;
}

CameraInfo WithModel(const CameraInfo& camera, const std::string& model) {
  const KnownModel* from = FindModel(camera.model);
  const KnownModel* to = FindModel(model);
  if (from == nullptr || to == nullptr)
    throw std::logic_error(camera.model + " cannot be converted to " + model);
  const int num_focal = to->terms.has_aspect ? 2 : 1;
  CameraInfo changed = camera;
  changed.model = model;
  changed.focal_indices = IndicesFrom(0, num_focal);
  changed.distortion_indices = IndicesFrom(num_focal + 2, to->num_distortion);
  changed.params.assign(num_focal + 2 + to->num_distortion, 0);

  const auto old_center = camera.params.begin() + (from->terms.has_aspect ? 2 : 1);
  if (from->terms.has_aspect && to->terms.has_aspect) {
    std::copy_n(camera.params.begin(), 2, changed.params.begin());
  } else {
    std::fill_n(changed.params.begin(), num_focal, camera.Focal(camera.params));
  }
  const bool is_same_projection = from->terms.is_fisheye == to->terms.is_fisheye;
  const int num_common =
      is_same_projection ? std::min(from->num_distortion, to->num_distortion) : 0;
  std::copy_n(old_center, 2 + num_common, changed.params.begin() + num_focal);
  changed.has_focal_prior &= is_same_projection;
  return changed;
}

}  // namespace semigen::internal
