#include "semigen/adjustment/adjustment.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <set>

#include "semigen/adjustment/datum_residuals.h"
#include "semigen/adjustment/evidence.h"
#include "semigen/adjustment/solving.h"
#include "semigen/optim/normal_system.h"
#include "support/flight.h"

namespace semigen::internal {
namespace {

struct Scene {
  explicit Scene(const Flight& flight, double scale = 1)
      : graph(flight), source{flight, graph, options, known} {
    model.params[0] = flight.params;
    for (ImageId i = 0; i < flight.truth.size(); ++i) {
      model.poses[i] = {flight.truth[i].rotation, scale * flight.truth[i].translation};
    }
  }

  Adjustment Run(const AdjustmentRequest& request = {}) const {
    return AdjustModel(source, ComparePairs(source, model), model, request);
  }

  ViewGraph graph;
  EstimatorOptions options;
  KnownGeometries known;
  PairSource source;
  PosedImages model;
};

void ExpectExactDerivatives(const Flight& flight, const std::set<ResidualKind>& kinds) {
  const Scene scene(flight);
  Network network(scene.source, scene.model, {});
  GatherEvidence(scene.source, scene.model, ComparePairs(scene.source, scene.model), true,
                 &network);
  Datum datum{Similarity{3}};
  datum.gravity_sigma_rad = 0.1;
  datum.control_from_model = Similarity{2, flight.truth[0].rotation};
  datum.scale = 2.1;
  const Eigen::Vector3d ground = flight.truth[0].Center().cwiseProduct(Eigen::Vector3d(1, 1, 0));
  datum.points = {
      {0, Location::Of(ground, Eigen::Matrix3d::Identity()), ground, {{0, {500, 400}}}}};
  for (const auto& [id, pose] : scene.model.poses) {
    datum.locations[id] = Location::Of(3 * pose.Center(), Eigen::Matrix3d::Identity());
    datum.gravity[id] = Eigen::Vector3d::UnitZ();
  }
  AttachDatum(datum, &network);
  const std::vector<Residual> residuals = Linearize(scene.source, {kFocusSigma}, &network).others;
  for (FrameVector& frame : network.frames) frame.array() += 1e-3;
  for (FrameVector& values : network.of_datum) values.setConstant(0.05);
  std::set<ResidualKind> seen;
  for (const auto& [kind, cost, blocks, sources] : residuals) {
    const bool is_of_datum = kind == ResidualKind::kPosition || kind == ResidualKind::kControl;
    if (!seen.insert(kind).second && !is_of_datum) continue;
    using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
    std::vector<Matrix> jacobians;
    std::vector<double*> pointers;
    for (const int size : cost->parameter_block_sizes())
      pointers.push_back(jacobians.emplace_back(cost->num_residuals(), size).data());
    Eigen::VectorXd before(cost->num_residuals());
    Eigen::VectorXd after = before;
    ASSERT_TRUE(cost->Evaluate(blocks.data(), before.data(), pointers.data()));
    for (std::size_t k = 0; k < blocks.size(); ++k) {
      for (int j = 0; j < jacobians[k].cols(); ++j) {
        blocks[k][j] += 1e-7;
        cost->Evaluate(blocks.data(), after.data(), nullptr);
        blocks[k][j] -= 1e-7;
        EXPECT_LE(((after - before) / 1e-7 - jacobians[k].col(j)).norm(),
                  1e-3 * jacobians[k].norm())
            << "kind " << static_cast<int>(kind) << ", block " << k << ", column " << j;
      }
    }
  }
  EXPECT_TRUE(std::includes(seen.begin(), seen.end(), kinds.begin(), kinds.end()));
}

TEST(Residuals, HaveTheDerivativesOfTheirValues) {
  ExpectExactDerivatives(Flight::Strip(4), {ResidualKind::kPair, ResidualKind::kPlane,
                                            ResidualKind::kPosition, ResidualKind::kControl});
}

// With its points fitted, the cost of exact tracks rises from their optimum as J'J says.
TEST(Tracks, HaveTheSlopeAndTheCurvatureOfTheirCost) {
  const Flight flight = Flight::Tracked(4);
  const Scene scene(flight);
  Network network(scene.source, scene.model, {});
  GatherEvidence(scene.source, scene.model, ComparePairs(scene.source, scene.model), false,
                 &network);
  const Linearization made = Linearize(scene.source, {kFocusSigma}, &network);
  NormalSystem system(made.tracks, 1);
  std::vector<BlockVector> gradient(made.unknowns.num_blocks(), BlockVector::Zero());
  const double cost = system.Linearize(&gradient);
  const std::vector<double> start = made.unknowns.Values();
  const auto cost_after = [&](int block, int index, double length) {
    std::vector<BlockVector> step(gradient.size(), BlockVector::Zero());
    step[block][index] = length;
    made.unknowns.Move(step);
    const double moved = system.Cost();
    made.unknowns.Restore(start);
    return moved;
  };
  const int lens = made.unknowns.FirstBlockOf(network.lenses[0].values.data());
  for (const int block : {0, 2, lens}) {
    for (int index = 0; index < (block == lens ? 3 : kBlockSize); ++index) {
      const double sigma = 1 / std::sqrt(system.normal().at({block, block})(index, index));
      const double more = cost_after(block, index, sigma);
      const double less = cost_after(block, index, -sigma);
      EXPECT_NEAR((more - less) / 2, sigma * gradient[block][index], 0.05) << block << " " << index;
      EXPECT_NEAR(more + less - 2 * cost, 1, 0.1) << block << " " << index;
    }
  }
}

TEST(GatherEvidence, TakesTwoViewMatchesUnlessTracksHaveMostOfTheirPair) {
  const auto count_taken = [](int surplus_of_two_views) {
    Flight flight = Flight::Tracked(3);
    const std::size_t num_in_tracks = flight.Matches(0, 1).size();
    flight.Match(0, 1, 2 * static_cast<int>(num_in_tracks) + surplus_of_two_views);
    const Scene scene(flight);
    Network network(scene.source, scene.model, {});
    GatherEvidence(scene.source, scene.model, ComparePairs(scene.source, scene.model), false,
                   &network);
    return network.pairs.at(0).matches.size();
  };
  EXPECT_EQ(count_taken(-10), 0U);
  EXPECT_GT(count_taken(10), 30U);
}

TEST(AdjustModel, ReliefFixesAFocalLengthAndFlatGroundDoesNot) {
  const AdjustmentRequest request{{}, {{0, {800, 0}}}, {}};
  const Flight zigzag = Flight::Zigzag(8);
  const Adjustment found = Scene(zigzag).Run(request);
  const CameraStatus& camera = found.cameras.at(0);
  EXPECT_FALSE(camera.is_held);
  EXPECT_LT(camera.focal_sigma, 0.01);
  EXPECT_NEAR(found.model.params.at(0)[0], queries::kFocalPx, 3 * camera.sigmas[0]);
  EXPECT_NEAR(Scene(zigzag, 1e3).Run(request).cameras.at(0).focal_sigma / camera.focal_sigma, 1,
              1e-3);

  const Flight strip = Flight::Strip(8);
  const CameraStatus flat = Scene(strip).Run().cameras.at(0);
  EXPECT_TRUE(flat.is_held);
  EXPECT_GT(flat.focal_sigma, 0.15);
}

TEST(AdjustModel, TracksPutBackAnImageThatWasMoved) {
  const Flight flight = Flight::Tracked(5);
  Scene scene(flight);
  scene.model.poses[2] =
      Pose{Eigen::AngleAxisd(0.01, Eigen::Vector3d::UnitX()).matrix()} * scene.model.poses[2];
  const PosedImages adjusted = scene.Run().model;
  EXPECT_LT(AngleBetweenRad(RelativePose(adjusted, {1, 2}).rotation,
                            (flight.truth[2] * flight.truth[1].Inverse()).rotation),
            5e-4);
}

}  // namespace
}  // namespace semigen::internal
