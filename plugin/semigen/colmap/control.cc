#include "semigen/colmap/control.h"

#include <boost/algorithm/string.hpp>
#include <boost/lexical_cast/try_lexical_convert.hpp>
#include <cmath>
#include <fstream>
#include <sstream>
#include <stdexcept>

namespace semigen::internal {
namespace {

std::vector<std::string> ItemsOf(const std::string& text) {
  std::vector<std::string> items;
  std::istringstream stream(text);
  for (std::string item; std::getline(stream, item, ',');) {
    boost::trim(item);
    if (!item.empty()) items.push_back(item);
  }
  return items;
}

}  // namespace

std::optional<ControlList> ReadControlList(const MapperFlags& flags) {
  if (flags.gcp_path.empty()) {
    if (flags.gcp_check_points.empty() && flags.gcp_accuracy.empty()) return std::nullopt;
    throw std::invalid_argument("gcp_check_points and gcp_accuracy need gcp_path");
  }
  std::ostringstream text;
  if (!(text << std::ifstream(flags.gcp_path, std::ios::binary).rdbuf()))
    throw std::invalid_argument("cannot read any control points from " + flags.gcp_path);
  ControlList list = ParseControlList(text.str(), flags.gcp_path);
  RequireMetres(list);
  return list;
}

Control ReadControl(const MapperFlags& flags, const PhotoSizes& photos) {
  const std::optional<ControlList> list = ReadControlList(flags);
  if (!list) return {};
  ControlOptions options{ItemsOf(flags.gcp_check_points)};
  for (const std::string& item : ItemsOf(flags.gcp_accuracy)) {
    double& sigma = options.accuracy.emplace_back();
    if (!boost::conversion::try_lexical_convert(item, sigma)) sigma = NAN;
  }
  return CollectControlPoints(*list, options, photos);
}

}  // namespace semigen::internal
