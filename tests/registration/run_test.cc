#include "semigen/registration/run.h"

#include <gtest/gtest.h>

#include <thread>

#include "semigen/estimators/partial_estimates.h"
#include "semigen/registration/gathering.h"
#include "support/flight_host.h"

namespace semigen::internal {
namespace {

using Poses = std::map<ImageId, Pose>;

// In place of COLMAP, it starts the first model with `by_colmap`, if that has poses.
class FlightPipeline : public Pipeline {
 public:
  explicit FlightPipeline(FlightHost* host) : host_(*host) {}

  void Map(const MapperSettings& settings = {}, Journal* shared = nullptr) {
    std::vector<InputModel> inputs;
    if (!input.empty()) inputs.push_back({"", {{input, {{0, host_.params}}}}});
    RunMapper(Task::kMap, inputs, {}, settings, &host_, this, shared ? shared : &journal);
    if (!kept.empty()) host_.poses = kept[0];
  }

  Start ReconstructSubModel(int relaxations) override {
    most_relaxations = relaxations;
    host_.poses = std::exchange(by_colmap, {});
    return host_.poses.empty() ? Start::kNoInitialPair : Start::kSuccess;
  }
  void Open(std::optional<std::size_t> index) override { host_.poses = index ? input : Poses(); }
  void Transform(const Similarity& new_from_old) override {
    for (auto& [image, pose] : host_.poses) pose = new_from_old.Carry(pose);
  }
  ModelKey Key() const override { return kept.size() + 1; }
  void Keep() override { kept.push_back(host_.poses); }
  void Discard() override {}
  void OnInitialPair() override {}
  void OnNextImage(std::size_t /*num_registered*/) override {}
  void WriteSnapshot(const Similarity& /*output_from_model*/) override {}
  bool ShouldStop() override { return false; }

  Poses by_colmap;
  Poses input;
  std::vector<Poses> kept;
  int most_relaxations = 0;
  Journal journal;

 private:
  FlightHost& host_;
};

Poses Truth(const FlightHost& host) {
  Poses poses;
  for (ImageId image = 0; image < host.truth.size(); ++image) poses[image] = host.truth[image];
  return poses;
}

std::vector<ImageId> Ids(const Poses& poses) {
  std::vector<ImageId> ids;
  for (const auto& [image, pose] : poses) ids.push_back(image);
  return ids;
}

TEST(Run, StartsAloneOnlyAfterColmapsRelaxations) {
  FlightHost host = FlightHost::Strip(6);
  FlightPipeline pipeline(&host);
  pipeline.Map();
  EXPECT_EQ(pipeline.most_relaxations, 4);
  ASSERT_EQ(host.poses.size(), 6U);
  EXPECT_LT(host.ScaleSpread(), 1.01);
  // Nothing went to the host before the poses were final.
  EXPECT_EQ(host.num_written, 6);
}

TEST(Run, LeavesAModelThatColmapFinishedAsItIs) {
  FlightHost host = FlightHost::Zigzag(8);
  FlightPipeline pipeline(&host);
  pipeline.by_colmap = Truth(host);
  pipeline.Map();
  EXPECT_EQ(host.num_written, 0);
  EXPECT_EQ(host.poses.at(7).translation, host.truth[7].translation);
}

TEST(Run, RestoresADistanceThatSlippedAndKeepsTheInputsFrame) {
  for (const double scale : {1.0, 1e3}) {
    FlightHost host = FlightHost::Strip(8);
    FlightPipeline pipeline(&host);
    // Everything past image 4 grows about it, which changes no reprojection.
    const Eigen::Vector3d hinge = host.truth[4].Center();
    const Similarity frame{scale, Eigen::Matrix3d::Identity(), {5e3 * scale, 0, 0}};
    for (const auto& [image, pose] : Truth(host)) {
      const Eigen::Vector3d center = hinge + (image > 4 ? 1.3 : 1) * (pose.Center() - hinge);
      pipeline.input[image] = frame.Carry(Pose::FromCenter(pose.rotation, center));
    }
    pipeline.Map();
    ASSERT_EQ(host.poses.size(), 8U);
    EXPECT_LT(host.ScaleSpread(), 1.01);
    EXPECT_LT((host.poses[4].Center() - frame * hinge).norm(), 4 * scale);
  }
}

TEST(Run, CutsOffAPartThatOnlyALooseLinkHolds) {
  FlightHost host = FlightHost::Zigzag(9);
  host.Unmatch({{3, 5}, {4, 6}});
  FlightPipeline pipeline(&host);
  pipeline.by_colmap = Truth(host);
  pipeline.Map();
  ASSERT_EQ(pipeline.kept.size(), 2U);
  EXPECT_EQ(Ids(pipeline.kept[0]), std::vector<ImageId>({0, 1, 2, 3, 4}));
  EXPECT_EQ(Ids(pipeline.kept[1]), std::vector<ImageId>({5, 6, 7, 8}));
  EXPECT_EQ(pipeline.journal.Find(1).images.at(7).reason, kUndetermined);
  EXPECT_EQ(pipeline.journal.Find(2).check.value_or(Check()).assessment.images.size(), 4U);
}

TEST(Run, AThirdImageCorrectsTheWrongPlanarPose) {
  minimal::Random random(0);
  std::vector<Pose> poses;
  for (const Eigen::Vector3d& center : {Eigen::Vector3d(0, 0, 14), {1, 2, 11}, {4, 3, 10}}) {
    poses.push_back(Pose::FromCenter(queries::LookingDown(-25, 3, &random), center));
  }
  FlightHost host(poses);
  host.Match(0, 1, 200);
  host.Match(1, 2, 200);
  const Scene scene(host, {}, {});
  Model first(scene);
  first.Add(0, Pose(), {});
  const std::vector<Result> solutions =
      EstimateTwoViewPoses(Gatherer(scene, first).Gather(1, {0}).problem, scene.options);
  ASSERT_EQ(solutions.size(), 2U);

  for (const Result& solution : solutions) {
    FlightPipeline pipeline(&host);
    pipeline.by_colmap = {{0, Pose()}, {1, solution.cam_from_world}};
    pipeline.Map();
    ASSERT_EQ(host.poses.size(), 3U);
    EXPECT_LT(AngleBetweenRad((host.poses[1] * host.poses[0].Inverse()).rotation,
                              (poses[1] * poses[0].Inverse()).rotation),
              0.01);
  }
}

TEST(Run, AFocalLengthThatFlatGroundLetRunAwayReturnsToItsPrior) {
  FlightHost host = FlightHost::Strip(6);
  FlightPipeline pipeline(&host);
  pipeline.by_colmap = Truth(host);
  pipeline.by_colmap.erase(5);
  host.params[0] *= 1.02;
  pipeline.Map();
  EXPECT_EQ(host.poses.size(), 6U);
  EXPECT_EQ(host.params[0], queries::kFocalPx);
}

TEST(Run, StartsFromTheOneImageThatIsGiven) {
  FlightHost host = FlightHost::Strip(6);
  FlightPipeline(&host).Map({{}, {5}});
  EXPECT_NE(host.log.find("starting from #4 4.jpg and #5 5.jpg"), std::string::npos);
}

TEST(Run, RunsThatShareAJournalGiveOneResult) {
  Journal shared;  // As the mappers of hierarchical_mapper do.
  FlightHost one = FlightHost::Strip(5);
  FlightHost two = one;
  std::thread other([&] { FlightPipeline(&one).Map({}, &shared); });
  FlightPipeline(&two).Map({}, &shared);
  other.join();
  ASSERT_EQ(two.poses.size(), 5U);
  for (const auto& [image, pose] : one.poses)
    EXPECT_EQ(two.poses[image].translation, pose.translation);
}

}  // namespace
}  // namespace semigen::internal
