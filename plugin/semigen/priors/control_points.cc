#include "semigen/priors/control_points.h"

#include <algorithm>
#include <boost/algorithm/string.hpp>
#include <cmath>
#include <optional>
#include <set>
#include <stdexcept>
#include <utility>

#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

// A list may differ from the database in case, and leave out the folders.
class PhotoIndex {
 public:
  explicit PhotoIndex(const PhotoSizes& photos) : photos_(photos) {
    for (const auto& [name, size] : photos) by_file_[FileOf(name)].push_back(name);
  }

  std::vector<std::string> Find(const std::string& given) const {
    const std::string name = boost::replace_all_copy(given, "\\", "/");
    if (photos_.count(name) > 0) return {name};
    const auto found = by_file_.find(FileOf(name));
    if (found == by_file_.end()) return {};
    std::vector<std::string> names;
    for (const std::string& known : found->second) {
      if (boost::iends_with("/" + known, "/" + name) || boost::iends_with(name, "/" + known))
        names.push_back(known);
    }
    return names;
  }

 private:
  static std::string FileOf(const std::string& name) {
    return boost::to_lower_copy(name.substr(name.rfind('/') + 1));
  }

  const PhotoSizes& photos_;
  std::map<std::string, std::vector<std::string>> by_file_;
};

struct NameAndLabel {
  std::optional<std::string> photo;
  std::string label;
};

NameAndLabel ReadRest(const ControlList& list, const ControlList::Line& line,
                      const PhotoIndex& index) {
  std::string name;
  for (std::size_t k = 0; k < line.rest.size(); ++k) {
    name += (k > 0 ? " " : "") + line.rest[k];
    const std::vector<std::string> found = index.Find(name);
    if (found.size() > 1) {
      throw std::invalid_argument(list.Where(line.number) + name + " may be " + found[0] + " or " +
                                  found[1] + ". Give its folder too");
    }
    if (!found.empty()) return {found[0], k + 1 < line.rest.size() ? line.rest[k + 1] : ""};
  }
  return {std::nullopt, line.rest.size() == 2 ? line.rest[1] : ""};
}

bool IsAt(const Location& location, const Eigen::Vector3d& position) {
  return location.position.head<2>() == position.head<2>() &&
         (location.has_height ? location.position.z() == position.z() : std::isnan(position.z()));
}

// Lines with the same coordinates are of one point, as in OpenDroneMap.
ControlPoint& PointOf(const ControlList& list, const ControlList::Line& line,
                      const std::string& label, std::vector<ControlPoint>* points) {
  for (ControlPoint& point : *points) {
    if (IsAt(point.location, line.position)) return point;
  }
  const auto has_label = [&](const ControlPoint& point) { return point.name == label; };
  if (std::any_of(points->begin(), points->end(), has_label)) {
    throw std::invalid_argument(list.Where(line.number) + label +
                                " has other coordinates than on its earlier lines");
  }
  const Location location{line.position, Eigen::Matrix3d::Identity(), /*is_stated=*/false,
                          /*has_height=*/!std::isnan(line.position.z())};
  return points->emplace_back(
      ControlPoint{label.empty() ? Format("line%d", line.number) : label, location});
}

void AddMark(const ControlList& list, const ControlPoint::Mark& mark,
             const std::array<int, 2>& size, ControlPoint* point) {
  const Eigen::Array2d pixel = mark.pixel;
  if (size[0] > 0 && ((pixel < -1).any() || (pixel > Eigen::Array2d(size[0], size[1])).any())) {
    throw std::invalid_argument(
        list.Where(mark.line) + Format("the pixel (%.0f, %.0f) is outside ", pixel.x(), pixel.y()) +
        mark.image_name +
        Format(", which has %d x %d. The list may be for photos of another size", size[0],
               size[1]));
  }
  for (const ControlPoint::Mark& earlier : point->marks) {
    if (earlier.image_name != mark.image_name) continue;
    if (earlier.pixel == mark.pixel) return;
    throw std::invalid_argument(list.Where(mark.line) + point->name + " is marked in " +
                                mark.image_name + Format(" on line %d already", earlier.line));
  }
  point->marks.push_back(mark);
}

// OpenDroneMap marks a check point by the start of its label.
void ChooseCheckPoints(const std::string& path, const std::vector<std::string>& names,
                       std::vector<ControlPoint>* points) {
  std::set<std::string> left(names.begin(), names.end());
  for (ControlPoint& point : *points)
    point.is_check = left.erase(point.name) > 0 || boost::starts_with(point.name, "CHK-");
  if (!left.empty()) {
    throw std::invalid_argument("gcp_check_points has '" + *left.begin() +
                                "', which is the label of no point in " + path);
  }
}

// Without a stated accuracy, this is the best that the points are believed to have: that of RTK, or
// better in a scene of a few metres.
Eigen::Vector3d SigmasOf(const std::vector<double>& accuracy, double size) {
  const auto is_usable = [](double sigma) { return sigma > 0 && std::isfinite(sigma); };
  if (accuracy.size() > 2 || !std::all_of(accuracy.begin(), accuracy.end(), is_usable)) {
    throw std::invalid_argument(
        "gcp_accuracy must be a positive number of metres, or a horizontal and a vertical one");
  }
  if (!accuracy.empty()) return {accuracy.front(), accuracy.front(), accuracy.back()};
  return Eigen::Vector3d::Constant(size > 0 ? std::min(0.02, 1e-3 * size) : 0.02);
}

// No survey in metres is a few centimetres wide and yet away from its origin.
void RefuseDegrees(const ControlList& list) {
  constexpr double kWidestInDegrees = 0.1;
  Eigen::AlignedBox2d box;
  for (const ControlList::Line& line : list.lines) box.extend(line.position.head<2>());
  const double width = box.sizes().maxCoeff();
  const double distance = box.center().lpNorm<Eigen::Infinity>();
  if (width > 0 && width < kWidestInDegrees && distance > 1 && distance <= 360) {
    throw std::invalid_argument(list.Where(list.header_line) + list.coordinate_system +
                                " is in metres, but the coordinates look like degrees. For those, "
                                "write EPSG:4326, and the longitude first");
  }
}

void MoveNearOrigin(const std::vector<double>& accuracy, Control* control) {
  Locations locations;
  for (const ControlPoint& point : control->points)
    locations.emplace(locations.size(), point.location);
  AssumeHeights(&locations);
  Points positions;
  for (const auto& [number, location] : locations) positions.push_back(location.position);
  control->offset = MedianOf(positions).array().round();
  const Eigen::Vector3d sigmas = SigmasOf(accuracy, SizeOf(positions, {1, 1, 1}));
  for (auto& [number, location] : locations) {
    location.position -= control->offset;
    location.covariance = sigmas.cwiseAbs2().asDiagonal();
    location.is_stated = !accuracy.empty();
    control->points[number].location = location;
  }
}

}  // namespace

Control CollectControlPoints(const ControlList& list, const ControlOptions& options,
                             const PhotoSizes& photos) {
  RefuseDegrees(list);
  const PhotoIndex index(photos);
  Control control;
  if (!boost::iequals(list.coordinate_system, "local"))
    control.coordinate_system = list.coordinate_system;
  std::vector<const ControlList::Line*> unknown;
  for (const ControlList::Line& line : list.lines) {
    const auto [photo, label] = ReadRest(list, line, index);
    ControlPoint& point = PointOf(list, line, label, &control.points);
    if (photo) {
      AddMark(list, {*photo, line.pixel, line.number}, photos.at(*photo), &point);
    } else {
      unknown.push_back(&line);
    }
  }
  if (!unknown.empty()) {
    const std::string first =
        list.Where(unknown[0]->number) + "there is no image '" + unknown[0]->rest[0] + "'";
    if (unknown.size() == list.lines.size())
      throw std::invalid_argument(first + ", nor any other that the list names");
    control.warnings.push_back(first +
                               Format(". The marks in unknown images are not used: %zu of %zu.",
                                      unknown.size(), list.lines.size()));
  }
  ChooseCheckPoints(list.path, options.check_points, &control.points);
  MoveNearOrigin(options.accuracy, &control);
  return control;
}

}  // namespace semigen::internal
