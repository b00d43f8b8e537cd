#include "semigen/quality/attachment.h"

#include <gtest/gtest.h>

#include "semigen/quality/link_limits.h"
#include "support/mapping.h"

namespace semigen::internal {
namespace {

Attachment Attach(const Flight& flight, const PosedImages& model, const PosedImages& added) {
  const ViewGraph graph(flight);
  const EstimatorOptions options;
  KnownGeometries known;
  return MeasureAttachment({flight, graph, options, known}, model, added);
}

TEST(Attachment, TracksMoveARoughProposalToTheTruthInAnyFrame) {
  const Flight flight = Flight::Tracked(6);
  const Pose& truth = flight.truth[5];
  const Eigen::Vector3d baseline = truth.Center() - flight.truth[4].Center();
  PosedImages added = flight.TrueModel(5, 6);
  added.poses[5] = Pose::FromCenter(truth.rotation, truth.Center() + 0.01 * baseline);
  std::vector<double> sigmas;
  for (const double scale : {1.0, 1e4}) {
    const Similarity frame{
        scale, Eigen::AngleAxisd(scale, Eigen::Vector3d::UnitY()).matrix(), {1e5, 0, 0}};
    const Attachment found =
        Attach(flight, Transformed(frame, flight.TrueModel(0, 5)), Transformed(frame, added));
    EXPECT_LT((found.poses.at(5).Center() - frame * truth.Center()).norm(),
              0.004 * scale * baseline.norm());
    EXPECT_LT(found.OverLimits({}), 1);
    sigmas.push_back(found.center_sigma);
  }
  EXPECT_NEAR(sigmas[0], sigmas[1], 0.05 * sigmas[0]);
}

TEST(Attachment, AModelThatOnePairTiesOverRoughGroundHasNoScale) {
  Flight flight(Flight::Strip(6).truth);
  flight.relief = 3;
  for (ImageId image = 0; image < 5; ++image) flight.Match(image, image + 1, 100);
  const Attachment found = Attach(flight, flight.TrueModel(0, 3), flight.TrueModel(3, 6));
  EXPECT_GT(found.scale_sigma, kFirmLimit * EstimatorOptions().max_center_sigma);
  EXPECT_LT(found.rotation_sigma_deg, 1);
}

TEST(Attachment, AnImageWithoutPairsIsNotAttached) {
  const Flight flight = Flight::Strip(6);
  const Attachment found = Attach(flight, flight.TrueModel(0, 3), flight.TrueModel(5, 6));
  EXPECT_TRUE(found.poses.empty());
  EXPECT_EQ(found.center_sigma, INFINITY);
}

}  // namespace
}  // namespace semigen::internal
