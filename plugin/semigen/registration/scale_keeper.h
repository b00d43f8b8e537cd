// Remembers which scales rest on a plane, and restores them after bundle adjustment. Internal.

#pragma once

#include <array>
#include <vector>

#include "semigen/model/plane_pass.h"
#include "semigen/registration/editor.h"
#include "semigen/registration/journal.h"
#include "semigen/registration/prior_keeper.h"

namespace semigen::internal {

class ScaleKeeper {
 public:
  ScaleKeeper(const Context& context, Editor* editor, const PriorKeeper& priors)
      : context_(context), editor_(*editor), priors_(priors) {}

  // For an image just registered on a plane. `references` are those that agree, best first.
  void Constrain(ImageId image, const std::vector<ImageId>& references);

  // For an input model: constrains each scale that neither tracks nor triangles fix. Returns
  // whether there is any image with no track through three views.
  bool ConstrainInput();

  // For a model that may be joined to another, and for one that has been joined to this.
  std::vector<PlaneTie> Ties() const;
  void Adopt(const std::vector<PlaneTie>& ties);

  // After a loop was closed, which changes the ratios that the constraints were made at.
  void Renew();

  // After a local adjustment: moves this image alone. Does nothing unless it rests on a plane.
  void HoldImage(ImageId image);

  // After a global adjustment. Does nothing where tracks through three views fix every scale.
  void HoldModel();

 private:
  struct Entry {
    ImageId registered;
    std::array<Stay, 3> stays;
    PlaneConstraint constraint;
  };

  void Add(ImageId registered, const std::array<ImageId, 3>& images);
  void DropLapsed();

  const Context& context_;
  Editor& editor_;
  const PriorKeeper& priors_;
  std::vector<Entry> entries_;
};

}  // namespace semigen::internal
