#include "semigen/priors/control_points.h"

#include <gtest/gtest.h>

#include <stdexcept>
#include <string>

namespace semigen::internal {
namespace {

Control Read(const std::string& text, const ControlOptions& options = {}) {
  const PhotoSizes photos = {{"a.jpg", {800, 600}}, {"day 2/b c.jpg", {800, 600}}};
  return CollectControlPoints(ParseControlList(text, "list"), options, photos);
}

std::string ErrorOf(const std::string& text, const ControlOptions& options = {}) {
  try {
    Read(text, options);
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
  return "none";
}

TEST(ControlList, GivesTheSameHoweverItWasSaved) {
  for (const char* text :
       {"EPSG:32632\n500000.5 5300000 4 10 20.5 a.jpg P\n500000.5 5300000 4 30 40 day 2/b c.jpg P",
        "\xEF\xBB\xBF"
        "EPSG:32632,,,,,,\r\n\r\n500000.5,5300000,4,10,20.5,a.jpg,P\r\n,,,\r\n500000.5,5300000,4,"
        "30,40,b c.jpg,P\r\n",
        "\"EPSG:32632\"\r500000,5;5300000;4;10;20,5;A.JPG;P\r500000,5;5300000;4;30;40;\"day 2\\b "
        "c.jpg\";P",
        "# "
        "Monday\nEPSG:32632\ngeo_x\tgeo_y\tgeo_z\tim_x\tim_y\timage\n5."
        "000005e5\t5300000\t4\t10\t20.5\ta.jpg\tP\t"
        "extra\n  500000.5  5300000  4  30  40  \"b c.jpg\""}) {
    const Control control = Read(text);
    EXPECT_EQ(control.coordinate_system, "EPSG:32632");
    ASSERT_EQ(control.points.size(), 1U) << text;
    const ControlPoint& point = control.points[0];
    EXPECT_EQ(point.name, "P");
    EXPECT_EQ(point.location.position + control.offset, Eigen::Vector3d(500000.5, 5300000, 4));
    ASSERT_EQ(point.marks.size(), 2U) << text;
    EXPECT_EQ(point.marks[0].pixel, Eigen::Vector2d(10, 20.5));
    EXPECT_EQ(point.marks[1].image_name, "day 2/b c.jpg");
  }
}

TEST(ControlList, HasHeightsLabelsAndAccuraciesAsGiven) {
  const Control control = Read(
      "LOCAL\n1 2 NaN 5 5 a.jpg\n3 4 5 6 6 a.jpg CHK-1\n6 7 8 9 9 a.jpg Q\n"
      "6 7 8 9 9 gone.jpg Q",
      {{"Q"}, {0.1, 0.3}});
  EXPECT_EQ(control.coordinate_system, "");
  EXPECT_EQ(control.points.at(0).name, "line2");
  EXPECT_FALSE(control.points[0].location.has_height || control.points[0].is_check);
  EXPECT_TRUE(control.points.at(1).is_check && control.points.at(2).is_check);
  EXPECT_NEAR(control.points[2].location.covariance(2, 2), 0.09, 1e-12);
  EXPECT_EQ(control.warnings.at(0).rfind("list, line 5: there is no image 'gone.jpg'", 0), 0U);
}

TEST(ControlList, NamesTheLineAndTheCause) {
  const std::string good = "LOCAL\n1 2 3 4 5 a.jpg P\n";
  for (const auto& [text, cause] : std::vector<std::pair<std::string, std::string>>{
           {"", "list lists no control points"},
           {"1 2 3 4 5 a.jpg", "line 1: the list must start with its coordinate system"},
           {good + "\n1 2 3 4 a.jpg", "line 4: it has 5 of the six fields"},
           {good + "1 2,5x 3 4 5 a.jpg", "line 3: geo_y is '2,5x'"},
           {good + "nan 2 3 4 5 a.jpg", "line 3: geo_x is 'nan'"},
           {good + "7 2 3 4 5 a.jpg P", "line 3: P has other coordinates"},
           {good + "1 2 3 9 9 a.jpg P", "line 3: P is marked in a.jpg on line 2 already"},
           {good + "7 7 7 4000 5 a.jpg", "line 3: the pixel (4000, 5) is outside a.jpg"},
           {"LOCAL\n1 2 3 4 5 z.jpg", "line 2: there is no image 'z.jpg', nor any other"}}) {
    EXPECT_NE(ErrorOf(text).find(cause), std::string::npos) << ErrorOf(text);
  }
  EXPECT_NE(ErrorOf(good, {{"R"}}).find("'R'"), std::string::npos);
  EXPECT_NE(ErrorOf(good, {{}, {-1}}).find("gcp_accuracy"), std::string::npos);
}

TEST(ControlList, InDegreesIsNotInMetres) {
  EXPECT_THROW(RequireMetres(ParseControlList("EPSG:4326\n9 48 3 4 5 a.jpg", "")),
               std::invalid_argument);
  EXPECT_NO_THROW(RequireMetres(ParseControlList("LOCAL\n9 48 3 4 5 a.jpg", "")));
}

}  // namespace
}  // namespace semigen::internal
