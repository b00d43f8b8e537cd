#include "semigen/report/journal.h"

#include <gtest/gtest.h>

#include <thread>

#include "semigen/report/report.h"
#include "support/mapping.h"

namespace semigen::internal {
namespace {

// As the mappers of hierarchical_mapper do.
TEST(Journal, AMergedModelHasTheRecordsOfRunsThatShareIt) {
  const Flight flight = Flight::Zigzag(4);
  Journal journal;
  const auto map = [&](Journal::ModelKey key, ImageId missing) {
    ModelRecord record = Mapped(flight).record();
    record.images[missing] = LeftOut(kNotTried, "");
    journal.Store(key, record);
  };
  std::thread other(map, 1, 0);
  map(2, 3);
  other.join();

  const Records merged = journal.Find(1, flight.TrueModel(0, 3).poses).images;
  EXPECT_GE(merged.at(0).placed_by, PlacedBy::kFirstPair);
  EXPECT_EQ(merged.at(3).reason, kDroppedByColmap);
}

TEST(DescribeModel, HasNoVerdictForOtherImagesThanWereJudged) {
  const Flight flight = Flight::Zigzag(4);
  const Mapped mapped(flight);
  ReportInput input{{}, mapped.poses(), {}};
  for (const ImageInfo& image : flight.Images()) input.names[image.id] = image.name;
  EXPECT_NE(DescribeModel(mapped.record(), input).find(R"("verdict": "sound")"), std::string::npos);
  input.poses.erase(3);
  EXPECT_NE(DescribeModel(mapped.record(), input).find(R"("verdict": "unchecked")"),
            std::string::npos);
}

}  // namespace
}  // namespace semigen::internal
