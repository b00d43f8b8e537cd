#include "semigen/quality/georeference.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "support/mapping.h"

namespace semigen::internal {
namespace {

// A flight of 12 at 100 m, with eight targets that are surveyed to 2 cm.
class Georeferencing : public testing::Test {
 protected:
  static constexpr double kMetres = 10;

  Georeferencing() {
    const std::vector<ImageInfo> images = flight_.Images();
    const CameraInfo camera = flight_.Cameras()[0];
    const Eigen::Vector2d middle = Eigen::Vector2d(camera.width, camera.height) / 2;
    for (std::size_t k = 0; k < 8; ++k) {
      Eigen::Vector3d ground = flight_.truth[k + k / 2].Center();
      ground.tail<2>() << (k % 2 == 0 ? -0.5 : 4), 0.3 * static_cast<double>(k % 3);
      ControlPoint point{
          "p" + std::to_string(k),
          {kMetres * ground + Noise(0.02), 4e-4 * Eigen::Matrix3d::Identity(), false}};
      for (const ImageInfo& image : images) {
        const Eigen::Vector2d at =
            queries::kFocalPx * (flight_.truth[image.id] * ground).hnormalized();
        if ((at.array().abs() < middle.array()).all())
          point.marks.push_back({image.name, middle + at + Noise(0.5).head<2>()});
      }
      settings_.control.points.push_back(point);
    }
    settings_.control.coordinate_system = "EPSG:32632";
  }

  Eigen::Vector3d Noise(double sigma) {
    return sigma * Eigen::Vector3d(random_.Normal(), random_.Normal(), random_.Normal());
  }

  // In place of the control points.
  void Locate(double sigma, bool is_stated) {
    settings_.control = {};
    settings_.use_prior_position = true;
    settings_.priors.origin = Eigen::Vector3d(48, 9, 400);
    for (ImageId image = 0; image < flight_.truth.size(); ++image) {
      settings_.priors.locations[image] = {
          kMetres * flight_.truth[image].Center() + Noise(sigma),
          Square(is_stated ? sigma : 1) * Eigen::Matrix3d::Identity(), is_stated};
    }
  }

  // Maps, and gives the largest distance of a camera from the truth, without any alignment.
  double MapAndMeasure(const Job& job = {}) {
    const Mapped mapped(flight_, job, settings_);
    found_ = mapped.record().georeference.value();
    EXPECT_EQ(mapped.poses().size(), flight_.truth.size()) << mapped.log;
    EXPECT_TRUE(mapped.check().IsSound()) << Summary(mapped.check());
    double largest = 0;
    for (const auto& [image, pose] : mapped.poses())
      largest = std::max(largest, (pose.Center() - kMetres * flight_.truth[image].Center()).norm());
    return largest;
  }

  std::string Blunders() const {
    std::string kinds;
    for (const Blunder& blunder : found_.blunders) kinds += blunder.kind + " ";
    return kinds;
  }

  std::vector<ControlPoint>& points() { return settings_.control.points; }

  Flight flight_ = Flight::Tracked(12);
  MapperSettings settings_;
  Georeference found_;
  minimal::Random random_{1};
};

TEST_F(Georeferencing, ControlPointsPlaceTheModelWithinItsBounds) {
  EXPECT_LT(MapAndMeasure(), 0.5);
  EXPECT_FALSE(found_.IsPoor()) << Summary(found_);
  EXPECT_EQ(Blunders(), "");
  for (const auto& [image, camera] : found_.cameras) {
    const Eigen::Vector3d error = camera.center - kMetres * flight_.truth[image].Center();
    EXPECT_LT(error.head<2>().norm(), camera.bounds[0]);
    EXPECT_LT(std::abs(error.z()), camera.bounds[1]);
    EXPECT_LT(camera.bounds[0], 3);
  }
}

TEST_F(Georeferencing, TheFrameOfAnInputAndTheOrderOfTheListDoNotMatter) {
  MapAndMeasure({{Input(flight_.TrueModel())}, false});
  const Georeference first = found_;
  std::reverse(points().begin(), points().end());
  const Similarity moved{0.01, flight_.truth[3].rotation, {5, -70, 3}};
  MapAndMeasure({{Input(Transformed(moved, flight_.TrueModel()))}, false});
  for (const auto& [image, camera] : found_.cameras)
    EXPECT_LT((camera.center - first.cameras.at(image).center).norm(), 0.02);
}

TEST_F(Georeferencing, ACheckPointIsMeasuredAndMovesNothing) {
  points()[3].is_check = true;
  points()[3].location.position.z() += 5;
  EXPECT_LT(MapAndMeasure(), 0.5);
  EXPECT_NEAR(SizeOfResiduals(found_, TieKind::kCheck).vertical, 5, 0.3);
  EXPECT_EQ(SizeOfResiduals(found_, TieKind::kControl).count, 7U);
  EXPECT_TRUE(found_.IsPoor());
}

TEST_F(Georeferencing, WrongCoordinatesAndAWrongMarkAreLeftOut) {
  points()[2].location.position.x() += 3;
  points()[5].location.position.y() -= 9000;
  points()[4].marks[0].pixel.y() += 80;
  EXPECT_LT(MapAndMeasure(), 0.5);
  EXPECT_EQ(Blunders(), "mark coordinates coordinates ");
  EXPECT_FALSE(found_.points[2].tie.value().is_used || found_.points[5].tie.value().is_used);
}

TEST_F(Georeferencing, AGrossBlunderInAShortListIsFound) {
  const std::vector<ControlPoint> all = points();
  for (const double error : {40.0, 9000.0}) {
    points() = {all[0], all[1], all[6], all[7]};
    points()[1].location.position.x() += error;
    EXPECT_LT(MapAndMeasure(), 2);
    EXPECT_EQ(Blunders(), "coordinates ");
  }
  points() = {all[0], all[1], all[3], all[4], all[6], all[7]};
  std::swap(points()[1].location, points()[4].location);
  EXPECT_LT(MapAndMeasure(), 2);
  EXPECT_EQ(Blunders(), "coordinates coordinates ");
}

TEST_F(Georeferencing, PointsOfAnotherShapeAreRefusedAndCostNoImage) {
  points() = {points()[0], points()[3], points()[6]};
  points()[1].location.position.y() += 300;
  MapAndMeasure();
  EXPECT_FALSE(found_.world_from_model) << Summary(found_);
}

TEST_F(Georeferencing, ThreeUncheckedHeightsAreNotCalledGood) {
  points() = {points()[0], points()[3], points()[6]};
  MapAndMeasure();
  EXPECT_NE(Summary(found_).find("three heights"), std::string::npos) << Summary(found_);
}

TEST_F(Georeferencing, PreciseFixesOverruleAWrongOneOfTwoPoints) {
  const Control control = settings_.control;
  Locate(0.02, true);
  settings_.control = {{control.points[0], control.points[7]}};
  points()[1].location.position.x() += 8;
  EXPECT_LT(MapAndMeasure(), 0.2);
  EXPECT_TRUE(found_.IsPoor());
}

TEST_F(Georeferencing, PointsInFeetDoNotStrainAModelWithGps) {
  const Control control = settings_.control;
  Locate(1, false);
  settings_.control = control;
  for (ControlPoint& point : points()) point.location.position /= 0.3048;
  MapAndMeasure();
  EXPECT_NE(Summary(found_).find("disagree in scale"), std::string::npos) << Summary(found_);
}

TEST_F(Georeferencing, FixesThatAreWorseThanStatedAreDoubted) {
  Locate(0.02, true);
  for (auto& [image, location] : settings_.priors.locations) location.position += Noise(0.5);
  const Mapped mapped(flight_, {}, settings_);
  EXPECT_TRUE(mapped.record().georeference.value().IsPoor());
}

TEST_F(Georeferencing, RoughPointsAreNoBlundersAndDoNotBendTheModel) {
  for (ControlPoint& point : points()) point.location.position += Noise(1.5);
  const Mapped mapped(flight_, {}, settings_);
  found_ = mapped.record().georeference.value();
  EXPECT_EQ(Blunders(), "");
  EXPECT_NEAR(found_.control_sigmas[0], 1.5, 0.7);
  EXPECT_LT(flight_.ScaleSpread(mapped.poses()), 1.01);
}

TEST_F(Georeferencing, PointsNeedNoHeight) {
  for (const int k : {1, 4, 6}) {
    points()[k].location.has_height = false;
    points()[k].location.position.z() = 70;
  }
  EXPECT_LT(MapAndMeasure(), 0.6);
  EXPECT_EQ(Blunders(), "");
}

TEST_F(Georeferencing, SwappedAxesAreNamedAndNotUsed) {
  for (ControlPoint& point : points())
    std::swap(point.location.position.x(), point.location.position.y());
  MapAndMeasure();
  EXPECT_EQ(Blunders(), "mirrored ");
  EXPECT_FALSE(found_.world_from_model);
}

TEST_F(Georeferencing, ControlPointsJoinModelsThatShareNoMatches) {
  flight_.Unmatch({{4, 6}, {5, 6}, {5, 7}});
  settings_.min_model_size = 3;
  EXPECT_LT(MapAndMeasure(), 1);
}

TEST_F(Georeferencing, TwoPointsTakeTheOffsetOutOfGps) {
  const Control control = settings_.control;
  Locate(0.1, true);
  for (auto& [image, location] : settings_.priors.locations)
    location.position += Eigen::Vector3d(4, -3, 48);
  settings_.control = {{control.points[0], control.points[7]}};
  EXPECT_LT(MapAndMeasure(), 1);
}

TEST_F(Georeferencing, PreciseFixesOutweighRoughOnes) {
  Locate(0.02, true);
  for (auto& [image, location] : settings_.priors.locations) {
    if (image % 3 != 0) location = {location.position + Noise(2), 4 * Eigen::Matrix3d::Identity()};
  }
  EXPECT_LT(MapAndMeasure(), 0.2);
}

TEST_F(Georeferencing, AStepInAltitudeIsTakenOutAndNamed) {
  Locate(0.5, false);
  for (ImageId image = 7; image < 12; ++image) settings_.priors.locations[image].position.z() += 35;
  EXPECT_LT(MapAndMeasure(), 2);
  EXPECT_EQ(Blunders(), "altitude_step ");
  EXPECT_TRUE(found_.IsPoor());
}

TEST_F(Georeferencing, MirroredGpsIsNamed) {
  Locate(1, false);
  for (auto& [image, location] : settings_.priors.locations) location.position.x() *= -1;
  MapAndMeasure();
  EXPECT_EQ(Blunders(), "mirrored ");
  EXPECT_FALSE(found_.world_from_model);
}

TEST_F(Georeferencing, OnlyGravityLevelsAStraightFlight) {
  flight_ = Flight::Strip(8);
  Locate(1, false);
  MapAndMeasure();
  EXPECT_NE(Summary(found_).find("near a line"), std::string::npos) << Summary(found_);
  for (ImageId image = 0; image < 8; ++image)
    settings_.priors.gravity[image] = -flight_.truth[image].rotation.col(2);
  const Mapped level(flight_, {}, settings_);
  EXPECT_FALSE(level.record().georeference.value().IsPoor());
  EXPECT_LT(AngleBetweenRad(level.poses().at(3).rotation, flight_.truth[3].rotation), kRadPerDeg);
}

}  // namespace
}  // namespace semigen::internal
