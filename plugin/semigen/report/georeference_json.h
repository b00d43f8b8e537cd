// The fields of semigen.json that docs/georeferencing.md describes. Internal.

#pragma once

#include <map>
#include <optional>
#include <string>

#include "semigen/mapper/records.h"
#include "semigen/report/report_file.h"

namespace semigen::internal {

Json DescribeGeoreference(const Georeference& georeference,
                          const std::map<ImageId, std::string>& names);

// What a GIS needs to place the model, if it is on GPS or on control points.
std::optional<Json> DescribeCoordinateSystem(const ModelRecord& record);

}  // namespace semigen::internal
