#include "semigen/registration/point_choice.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "semigen/adjustment/depth_residual.h"
#include "semigen/registration/editor.h"
#include "support/flight_host.h"

namespace semigen::internal {
namespace {

TEST(QuotaPerPair, LargePairsShareWhatSmallOnesLeave) {
  EXPECT_EQ(QuotaPerPair({5000, 100, 900}, 600), 250);
  EXPECT_EQ(QuotaPerPair({100, 200}, 600), 600);
  EXPECT_GE(QuotaPerPair(std::vector<int>(200, 500), 600), 30);
}

// Three images at their true poses, where the middle one has 4,000 matches to either side.
struct DensePairs : testing::Test {
  DensePairs() {
    host.Match(0, 1, 4000);
    host.Match(1, 2, 4000);
    for (ImageId image = 0; image < 3; ++image) host.poses[image] = host.truth[image];
  }

  FlightHost host = FlightHost::Zigzag(3);
};

TEST_F(DensePairs, FewPointsStillMeetInTheSharedImageAndTheRestComeLast) {
  Context context(&host, {}, {});
  Editor editor(&context);
  editor.Link(1, {0});
  editor.Link(2, {1});
  ASSERT_LE(host.points.size(), 1200U);
  const auto places = [&] {
    const Snapshot model = context.model.Copy({0, 1, 2});
    const std::vector<Eigen::Vector3d> from = model.SharedPoints(1, 0);
    const std::vector<Eigen::Vector3d> to = model.SharedPoints(1, 2);
    return std::count_if(to.begin(), to.end(), [&](const Eigen::Vector3d& point) {
      return std::any_of(from.begin(), from.end(), [&](const Eigen::Vector3d& other) {
        return (point.normalized() - other.normalized()).norm() < kSamePlaceRad;
      });
    });
  };
  const auto kept = static_cast<double>(places());
  editor.AddRemainingPoints();
  EXPECT_GT(host.points.size(), 7900U);
  // Two independent choices of 600 in 4,000 would keep little more than 0.15 squared of them.
  EXPECT_GT(kept, 0.05 * static_cast<double>(places()));
}

TEST_F(DensePairs, TheChoiceDoesNotDependOnTheOrderOfMatches) {
  const Context context(&host, {}, {});
  Query query = context.gatherer.Matches(1, {0});
  const std::vector<bool> all(query.keypoints.size(), true);
  std::vector<bool> chosen = ChoosePoints(host, query, all, 300);
  EXPECT_EQ(std::count(chosen.begin(), chosen.end(), true), 300);
  std::reverse(query.keypoints.begin(), query.keypoints.end());
  std::reverse(query.problem.matches.begin(), query.problem.matches.end());
  std::reverse(chosen.begin(), chosen.end());
  EXPECT_EQ(ChoosePoints(host, query, all, 300), chosen);
}

}  // namespace
}  // namespace semigen::internal
