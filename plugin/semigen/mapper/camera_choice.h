// Proposes cameras that would fit better, from what a run has found. Internal.
#pragma once

#include <optional>
#include <set>
#include <string>

#include "semigen/mapper/scene.h"

namespace semigen::internal {

struct CameraProposal {
  CameraSetup setup;
  std::string why;  // For people.
};

// Those whose pairs have so much barrel distortion that a fisheye is worth trying, and fit one.
std::map<CameraId, CameraInfo> FindFisheyesInSurvey(const Scene& scene);

class CameraChoice {
 public:
  // The cameras of the rigs in `given` are never split.
  CameraChoice(const CameraSetup& given, bool may_change_models, bool may_split);

  bool MayPropose() const { return may_change_models_ || may_split_; }

  // Before any model is made.
  std::optional<CameraProposal> FromPairs(const Scene& scene, const CameraSetup& setup) const;
  std::optional<CameraProposal> FromModels(const Scene& scene, const CameraSetup& setup,
                                           const Mapping& mapping);

 private:
  bool MaySplit(const CameraInfo& camera) const {
    return may_split_ && camera.FocalIsFree() && in_rigs_.count(camera.id) == 0;
  }
  // Each of these adds to the proposal, if it has cause.
  void Mend(const Scene& scene, const Check& check, CameraProposal* proposal);
  void MendLens(const CameraMisfit& misfit, CameraId id, CameraProposal* proposal);
  void SeparateStrangers(const Scene& scene, const Mapping& mapping,
                         CameraProposal* proposal) const;
  void Simplify(const ModelRecord& record, CameraProposal* proposal);

  bool may_change_models_;
  bool may_split_;
  std::set<CameraId> in_rigs_;
  std::set<CameraId> remodeled_;
};

}  // namespace semigen::internal
