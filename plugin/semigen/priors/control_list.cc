#include "semigen/priors/control_list.h"

#include <algorithm>
#include <array>
#include <boost/algorithm/string.hpp>
#include <cmath>
#include <locale>
#include <optional>
#include <sstream>
#include <stdexcept>

namespace semigen::internal {
namespace {

using Fields = std::vector<std::string>;

constexpr std::array<const char*, 5> kColumns = {"geo_x", "geo_y", "geo_z", "im_x", "im_y"};
constexpr std::size_t kHeightColumn = 2;
constexpr const char* kLayout = "geo_x geo_y geo_z im_x im_y image_name";

// Without what a spreadsheet puts round a single cell.
std::string Bare(const std::string& text) {
  return boost::trim_copy_if(text, boost::is_any_of(" \t,;\"\x1a"));
}

// Between blanks, there are no empty fields.
Fields SplitAt(const std::string& line, char separator) {
  Fields fields(1);
  bool is_quoted = false;
  for (const char letter : line) {
    const bool separates = letter == separator || (separator == ' ' && letter == '\t');
    if (letter == '"') {
      is_quoted = !is_quoted;
    } else if (!separates || is_quoted) {
      fields.back() += letter;
    } else if (separator != ' ' || !fields.back().empty()) {
      fields.emplace_back();
    }
  }
  for (std::string& field : fields) boost::trim(field);
  while (!fields.empty() && fields.back().empty()) fields.pop_back();
  return fields;
}

std::optional<double> NumberIn(std::string field) {
  boost::replace_first(field, ",", ".");
  std::istringstream stream(field);
  stream.imbue(std::locale::classic());
  double value = 0;
  return stream >> value && stream.eof() ? std::optional(value) : std::nullopt;
}

// By the separator under which most of its first fields are numbers.
Fields SplitLine(const std::string& line) {
  Fields best;
  int most = -1;
  for (const char separator : {'\t', ';', ' ', ','}) {
    const Fields fields = SplitAt(line, separator);
    int count = fields.size() > kColumns.size() ? 2 : 0;
    for (std::size_t k = 0; k < std::min(fields.size(), kColumns.size()); ++k)
      count += NumberIn(fields[k]) ? 1 : 0;
    if (count > most) best = fields;
    most = std::max(most, count);
  }
  return best;
}

bool HasNumbers(const Fields& fields) {
  return fields.size() > 2 && (NumberIn(fields[0]) || NumberIn(fields[1]));
}

ControlList::Line ReadLine(const ControlList& list, int number, const Fields& fields) {
  if (fields.size() <= kColumns.size()) {
    throw std::invalid_argument(list.Where(number) + "it has " + std::to_string(fields.size()) +
                                " of the six fields " + kLayout);
  }
  std::array<double, kColumns.size()> values{};
  for (std::size_t k = 0; k < values.size(); ++k) {
    const bool is_missing = fields[k].empty() || boost::iequals(fields[k], "nan");
    const std::optional<double> value = NumberIn(fields[k]);
    if (!value && !(is_missing && k == kHeightColumn)) {
      throw std::invalid_argument(list.Where(number) + kColumns[k] + " is '" + fields[k] +
                                  "', which is not a number. The fields are " + kLayout);
    }
    values[k] = value.value_or(NAN);
  }
  return {number,
          {values[0], values[1], values[2]},
          {values[3], values[4]},
          {fields.begin() + kColumns.size(), fields.end()}};
}

}  // namespace

ControlList ParseControlList(const std::string& text, const std::string& path) {
  if (text.find('\0') != std::string::npos)
    throw std::invalid_argument(path + " is not plain text. Save it as UTF-8");
  std::string clean = boost::erase_all_copy(text, "\xEF\xBB\xBF");
  boost::replace_all(clean, "\r\n", "\n");
  boost::replace_all(clean, "\r", "\n");
  boost::replace_all(clean, "\xC2\xA0", " ");
  ControlList list{path, ""};
  std::istringstream stream(clean);
  std::string line;
  for (int number = 1; std::getline(stream, line); ++number) {
    const std::string bare = Bare(line);
    if (bare.empty() || bare[0] == '#' || boost::starts_with(bare, "sep=")) continue;
    const Fields fields = SplitLine(line);
    if (list.header_line == 0 && HasNumbers(fields)) {
      throw std::invalid_argument(list.Where(number) +
                                  "the list must start with its coordinate system, such as "
                                  "EPSG:32632, WGS84 UTM 32N, a PROJ string or LOCAL");
    }
    const bool names_columns = list.lines.empty() && !HasNumbers(fields) &&
                               std::none_of(line.begin(), line.end(), boost::is_digit());
    if (list.header_line == 0) {
      list.header_line = number;
      list.coordinate_system = bare;
    } else if (!names_columns) {
      list.lines.push_back(ReadLine(list, number, fields));
    }
  }
  if (list.lines.empty()) throw std::invalid_argument(path + " lists no control points");
  return list;
}

void RequireMetres(const ControlList& list) {
  const std::string header = boost::to_lower_copy(list.coordinate_system);
  const auto has = [&](const char* word) { return boost::contains(header, word); };
  const auto may_be_degrees = [](const ControlList::Line& line) {
    return std::abs(line.position.x()) <= 360 && std::abs(line.position.y()) <= 360;
  };
  const bool is_in_degrees =
      has("longlat") || has("latlon") ||
      (has("epsg") && std::all_of(list.lines.begin(), list.lines.end(), may_be_degrees));
  if (is_in_degrees || has("=ft") || has("=us-ft") || has("+to_meter")) {
    throw std::invalid_argument(list.Where(list.header_line) +
                                "a hooked COLMAP takes only a list that is in metres. Convert it, "
                                "or use the semigen command");
  }
}

}  // namespace semigen::internal
