#include "semigen/quality/check.h"

#include <algorithm>
#include <utility>

#include "semigen/quality/causes.h"
#include "semigen/util/text.h"

namespace semigen::internal {

std::ptrdiff_t NumAgreeing(const Check& check) {
  return std::count_if(check.pairs.begin(), check.pairs.end(),
                       [](const CheckedPair& pair) { return pair.agrees; });
}

std::string Summary(const Check& check) {
  std::string summary =
      Format("sound: %td of its %zu pairs agree with it", NumAgreeing(check), check.pairs.size());
  if (!check.findings.empty()) summary = "suspect: " + check.findings[0].detail;
  if (check.findings.size() > 1) summary += Format(" (and %zu more)", check.findings.size() - 1);
  if (!check.IsSound() && check.slight_misfit)
    summary += ". One cause may be that " + check.slight_misfit->detail;
  return summary + ". Images: " + CountStatuses(check.images);
}

Check WithoutImages(Check check, Poses poses, const std::set<ImageId>& leaving) {
  if (leaving.empty()) return check;
  const auto leaves = [&](ImageId image) { return leaving.count(image) > 0; };
  const double size = check.size_in_diameters * Diameter(poses);
  for (const ImageId image : leaving) {
    check.images.erase(image);
    poses.erase(image);
    if (check.georeference) check.georeference->cameras.erase(image);
  }
  if (const double diameter = Diameter(poses); diameter > 0)
    check.size_in_diameters = size / diameter;

  for (const CheckedPair& one : std::exchange(check.pairs, {})) {
    if (!leaves(one.pair.first) && !leaves(one.pair.second)) check.pairs.push_back(one);
  }
  for (Finding& finding : std::exchange(check.findings, {})) {
    const std::vector<ImageId>& blamed = finding.blamed;
    if (!blamed.empty() && std::all_of(blamed.begin(), blamed.end(), leaves)) continue;
    std::vector<ImageId>& images = finding.images;
    images.erase(std::remove_if(images.begin(), images.end(), leaves), images.end());
    check.findings.push_back(std::move(finding));
  }
  return check;
}

}  // namespace semigen::internal
