#include <gtest/gtest.h>

#include "semigen/model/check.h"
#include "semigen/model/loop_closure.h"
#include "semigen/registration/editor.h"
#include "semigen/util/statistics.h"
#include "support/flight_host.h"

namespace semigen::internal {
namespace {

// With points between neighbours, at the host's poses.
void LinkAll(Context* context) {
  context->model.Sync();
  Editor editor(context);
  for (const ImageId image : context->model.images()) {
    editor.Link(image, context->model.References(image));
  }
}

// A ring, each of whose steps is turned and stretched a little more than the last.
std::optional<double> GapAfterClosing(double turn_deg_per_step) {
  FlightHost host = FlightHost::Ring(16);
  host.poses[0] = host.truth[0];
  for (ImageId i = 1; i < 16; ++i) {
    Pose step = host.truth[i] * host.truth[i - 1].Inverse();
    step.translation *= 1 + 0.01 * i;
    host.poses[i] = step * host.poses[i - 1];
  }
  Context context(&host, {}, {});
  LinkAll(&context);
  PosedImages model = context.model.Poses(context.model.images());
  std::vector<PairComparison> comparisons = ComparePairs(context.Pairs(), model);
  for (PairComparison& one : comparisons) {
    EXPECT_EQ(one.fit == Fit::kFits, one.pair != PairId(0, 15));
    for (TwoViewGeometry::Solution& solution : one.own.solutions) {
      const Eigen::AngleAxisd turn(16 * turn_deg_per_step * kRadPerDeg, Eigen::Vector3d::UnitZ());
      solution.pose = Pose{turn.matrix()} * solution.pose;
    }
  }
  const auto closure =
      CloseLoop(context.model.Copy(context.model.images()), context.graph, comparisons, {{0, 15}});
  if (!closure) return std::nullopt;
  model.poses = closure->motion.poses;
  return (RelativePose(model, {0, 15}).translation.normalized() -
          (host.truth[15] * host.truth[0].Inverse()).translation.normalized())
      .norm();
}

TEST(LoopClosure, ClosesWhatDriftExplainsAndNothingElse) {
  EXPECT_LT(GapAfterClosing(0).value_or(1), 1 * kRadPerDeg);
  EXPECT_TRUE(GapAfterClosing(0.3));
  EXPECT_FALSE(GapAfterClosing(2));
}

TEST(Check, NamesTheSmallerSideOfABreakInAnyFrame) {
  const FlightHost host = FlightHost::Zigzag(8);
  for (const double scale : {1.0, 1e4}) {
    PosedImages model{{}, {{0, host.params}}};
    const Pose frame{Eigen::AngleAxisd(scale, Eigen::Vector3d::UnitY()).matrix(), {1e5, 0, 0}};
    for (ImageId i = 0; i < 8; ++i) {
      model.poses[i] = Pose{host.truth[i].rotation, scale * host.truth[i].translation} * frame;
    }
    EXPECT_TRUE(CheckModel(host, model, {}).findings.empty());
    const Pose turn{Eigen::AngleAxisd(0.5, Eigen::Vector3d::UnitZ()).matrix()};
    for (const ImageId i : {5, 6, 7}) model.poses[i] = model.poses[i] * turn;
    const Check check = CheckPairs(host, model, {});
    ASSERT_EQ(check.findings.size(), 1U);
    EXPECT_EQ(check.findings[0].images, std::vector<ImageId>({5, 6, 7}));
  }
}

}  // namespace
}  // namespace semigen::internal
