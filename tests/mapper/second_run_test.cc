#include "semigen/mapper/second_run.h"

#include <gtest/gtest.h>

#include "support/mapping.h"

namespace semigen::internal {
namespace {

class SecondRun : public testing::Test {
 protected:
  static Mapping WithFinding(Mapping mapping, const char* kind, std::vector<ImageId> blamed) {
    mapping.models.at(0).record.check.value().findings.push_back({kind, {}, "", std::move(blamed)});
    return mapping;
  }

  // Whether the second is taken. Only a first one has a seed.
  bool IsReplaced(const Mapping& first, const Mapping& second) {
    const auto map_without_seeds = [&] {
      ++num_runs_;
      return second;
    };
    const Mapping taken = RetryWithoutSeeds(first, map_without_seeds, Log());
    return taken.models.at(0).seed != first.models.at(0).seed;
  }

  const Flight flight_ = Flight::Zigzag(8);
  const Mapping grown_ = Mapped(flight_, {{ByColmap(flight_.TrueModel(0, 4))}});
  const Mapping unseeded_ = Mapped(flight_);
  int num_runs_ = 0;
};

TEST_F(SecondRun, ReplacesABrokenModelByASoundOne) {
  EXPECT_TRUE(IsReplaced(WithFinding(grown_, "break", {6, 7}), unseeded_));
}

TEST_F(SecondRun, MustBeSoundFinishedAndAsLargeAsTheUnblamedPart) {
  const Mapping broken = WithFinding(grown_, "break", {6, 7});
  EXPECT_FALSE(IsReplaced(broken, WithFinding(unseeded_, "displaced", {0})));
  Mapping stopped = unseeded_;
  stopped.is_cut_short = true;
  EXPECT_FALSE(IsReplaced(broken, stopped));
  EXPECT_FALSE(IsReplaced(broken, Mapping()));
  EXPECT_FALSE(IsReplaced(broken, Mapped(Flight::Zigzag(5))));
  EXPECT_TRUE(IsReplaced(broken, Mapped(Flight::Zigzag(6))));
}

TEST_F(SecondRun, DoesNotHideAConflictByTakingItsOtherSide) {
  Mapping open = unseeded_;
  open.models.at(0).record.check.value().images.at(7).Set(Status::kAssumed, Cause::kLookAlike);
  EXPECT_FALSE(IsReplaced(WithFinding(grown_, "break", {6, 7}), open));
}

TEST_F(SecondRun, IsSparedUnlessTheSeedMayBeAtFault) {
  IsReplaced(grown_, unseeded_);
  IsReplaced(WithFinding(grown_, "fold", {6, 7}), unseeded_);
  IsReplaced(WithFinding(unseeded_, "break", {6, 7}), unseeded_);
  EXPECT_EQ(num_runs_, 0);
}

}  // namespace
}  // namespace semigen::internal
