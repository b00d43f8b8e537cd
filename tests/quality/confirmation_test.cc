#include "semigen/quality/confirmation.h"

#include <gtest/gtest.h>

namespace semigen::internal {
namespace {

// Ten images, each paired with the next `reach`.
Check Sequence(ImageId reach, Cause cause) {
  Check check;
  for (ImageId image = 0; image < 10; ++image) {
    check.images[image].Set(cause == Cause::kNone ? Status::kVerified : Status::kAssumed, cause);
    for (ImageId other = image + 1; other <= image + reach && other < 10; ++other)
      check.pairs.push_back({{image, other}, 100, true, 0});
  }
  return check;
}

TEST(Confirmation, CyclesMustVerifySomethingUnlessAnAssumptionIsNamed) {
  EXPECT_TRUE(FindLackOfConfirmation(Sequence(2, Cause::kRival)));
  EXPECT_FALSE(FindLackOfConfirmation(Sequence(1, Cause::kRival)));
  EXPECT_FALSE(FindLackOfConfirmation(Sequence(2, Cause::kFocalPrior)));
  EXPECT_FALSE(FindLackOfConfirmation(Sequence(2, Cause::kNone)));
}

TEST(Confirmation, OnlyVerifiedImagesShowManyPairsToBeFalse) {
  for (const Cause cause : {Cause::kNone, Cause::kFocalPrior}) {
    Check check = Sequence(4, cause);
    for (CheckedPair& one : check.pairs) one.agrees = one.pair.second - one.pair.first <= 2;
    EXPECT_EQ(FindLackOfConfirmation(check).has_value(), cause != Cause::kNone);
  }
}

}  // namespace
}  // namespace semigen::internal
