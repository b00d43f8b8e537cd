#include "semigen/mapper/own_loop.h"

#include <gtest/gtest.h>

#include "support/mapping.h"

namespace semigen::internal {
namespace {

// A caller's reconstruction, which counts the images that are read of it.
struct CallersModel : PosedImages {
  LiveModel Live() {
    const auto read = [this](const std::vector<ImageId>& images) {
      num_read += images.size();
      RiggedImages found;
      for (const ImageId image : images) {
        if (poses.count(image) == 0) continue;
        found.poses[image] = poses.at(image);
        found.params = params;
      }
      return found;
    };
    return {read, nullptr};
  }

  void Apply(const ModelEdit& edit) {
    poses.insert(edit.placed.poses.begin(), edit.placed.poses.end());
    params.insert(edit.placed.params.begin(), edit.placed.params.end());
  }

  std::size_t num_read = 0;
};

TEST(OwnLoop, PlacesOneImageOrSaysWhyNot) {
  const Flight flight = Flight::Strip(5);
  CallersModel model{flight.TrueModel(0, 2)};
  OwnLoop loop(flight, {}, {}, {});
  RegistrationOptions no_planes;
  no_planes.allow_plane_only = false;
  const Step refused = loop.Register(no_planes, model.Live(), 2);
  EXPECT_EQ(refused.record.reason, "plane_only");
  EXPECT_TRUE(refused.edit.placed.poses.empty());
  EXPECT_EQ(loop.Register({}, model.Live(), 3).record.reason, kNoRegisteredNeighbor);
  EXPECT_THROW(loop.Register({}, model.Live(), 1), std::invalid_argument);
  EXPECT_THROW(loop.Register({}, model.Live(), 9), std::invalid_argument);

  const Poses placed = loop.Register({}, model.Live(), 2).edit.placed.poses;
  ASSERT_EQ(IdsOf(placed), std::vector<ImageId>({2}));
  EXPECT_LT((placed.at(2).Center() - flight.truth[2].Center()).norm(), 0.05);
}

TEST(OwnLoop, ReadsAsMuchOfALargeModelAsOfASmallOne) {
  std::vector<std::size_t> num_read;
  for (const ImageId count : {5, 15}) {
    const Flight flight = Flight::Strip(static_cast<int>(count));
    CallersModel model{flight.TrueModel(0, count - 1)};
    EXPECT_TRUE(
        OwnLoop(flight, {}, {}, {}).Register({}, model.Live(), count - 1).record.IsPlaced());
    num_read.push_back(model.num_read);
  }
  EXPECT_EQ(num_read[0], num_read[1]);
}

TEST(OwnLoop, GrowsPastAFalsePair) {
  Flight flight = Flight::Zigzag(8);
  flight.MatchFalsely(1, 7, 130, 40);
  OwnLoop loop(flight, {}, {}, {});
  CallersModel model{flight.TrueModel(0, 3)};
  for (ImageId image = 3; image < 8; ++image)
    model.Apply(loop.Register({}, model.Live(), image).edit);
  ASSERT_EQ(model.poses.size(), 8U);
  EXPECT_LT(flight.LargestError(model.poses), 0.1);
}

TEST(OwnLoop, MapsAWholeSceneAndKeepsWhoPlacedEachImage) {
  const Flight flight = Flight::Zigzag(5);
  OwnLoop loop(flight, {}, {}, {});
  CallersModel model;
  model.Apply(loop.Start({}).value_or(FirstStep()).edit);
  ASSERT_EQ(model.poses.size(), 2U);
  for (ImageId turn = 0; turn < 15; ++turn) {
    if (model.poses.count(turn % 5) == 0)
      model.Apply(loop.Register({}, model.Live(), turn % 5).edit);
  }
  const MappedModel finished = FinishOwnModel(flight, {}, {}, {}, ByColmap(model), loop.records());
  ASSERT_EQ(finished.edit.placed.poses.size(), 5U);
  EXPECT_LT(flight.LargestError(finished.edit.placed.poses), 0.03);
  for (const auto& [image, record] : finished.record.images)
    EXPECT_GE(record.placed_by, PlacedBy::kFirstPair);
}

}  // namespace
}  // namespace semigen::internal
