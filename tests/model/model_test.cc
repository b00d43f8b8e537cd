#include <gtest/gtest.h>

#include "semigen/model/check.h"
#include "support/flight_host.h"

namespace semigen::internal {
namespace {

TEST(Check, NamesTheSmallerSideOfABreakInAnyFrame) {
  const FlightHost host = FlightHost::Zigzag(8);
  const ViewGraph graph(host);
  const EstimatorOptions options;
  KnownGeometries known;
  const PairSource source{host, graph, options, known};
  for (const double scale : {1.0, 1e4}) {
    PosedImages model{{}, {{0, host.params}}};
    const Pose frame{Eigen::AngleAxisd(scale, Eigen::Vector3d::UnitY()).matrix(), {1e5, 0, 0}};
    for (ImageId i = 0; i < 8; ++i) {
      model.poses[i] = Pose{host.truth[i].rotation, scale * host.truth[i].translation} * frame;
    }
    EXPECT_TRUE(CheckModel(source, model).findings.empty());
    const Pose turn{Eigen::AngleAxisd(0.5, Eigen::Vector3d::UnitZ()).matrix()};
    for (const ImageId i : {5, 6, 7}) model.poses[i] = model.poses[i] * turn;
    const Check check = CheckPairs(source, model);
    ASSERT_EQ(check.findings.size(), 1U);
    EXPECT_EQ(check.findings[0].images, std::vector<ImageId>({5, 6, 7}));
  }
}

TEST(Check, AnInventedDistortionDoesNotHideThatPhotosAreFromOneSpot) {
  minimal::Random random(0);
  PosedImages model{{}, {{0, {1.1 * queries::kFocalPx, 0.3}}}};
  std::vector<Pose> truth;
  for (ImageId i = 0; i < 3; ++i) {
    truth.push_back(Pose::FromCenter(queries::LookingDown(15.0 * i, 1, &random), {0, 0, 10}));
    model.poses[i] = Pose::FromCenter(truth[i].rotation, {0, 0.1 * i, 10});
  }
  FlightHost host(truth);
  host.Match(0, 1, 100);
  host.Match(1, 2, 100);
  const ViewGraph graph(host);
  const EstimatorOptions options;
  KnownGeometries known;
  const Check check =
      CheckModel({host, graph, options, known}, model, {{}, {}, {}, Adjust::kAlways});
  ASSERT_EQ(check.assessment.images.size(), 3U);
  for (const auto& [id, image] : check.assessment.images)
    EXPECT_EQ(image.cause, Cause::kNoParallax);
}

}  // namespace
}  // namespace semigen::internal
