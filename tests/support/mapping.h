// Runs the mapper on a Flight, as a host does that keeps no points.

#pragma once

#include <string>
#include <vector>

#include "semigen/mapper/map.h"
#include "support/flight.h"

namespace semigen::internal {

inline Seed ByColmap(const PosedImages& model) {
  return {Seed::Origin::kColmap, {model}, [](ImageId /*image*/) { return Observations(); }};
}

inline Seed Input(const PosedImages& model) {
  return {Seed::Origin::kInput, {model}, [](ImageId /*image*/) { return Observations(); }};
}

inline PosedImages Transformed(const Similarity& new_from_old, PosedImages model) {
  for (auto& [image, pose] : model.poses) pose = new_from_old.Carry(pose);
  return model;
}

inline PosedImages Applied(const MappedModel& mapped, const std::vector<Seed>& seeds) {
  PosedImages model = mapped.seed ? seeds.at(*mapped.seed).images : RiggedImages();
  if (mapped.before_edit) model = Transformed(*mapped.before_edit, model);
  for (const ImageId image : mapped.edit.removed) model.poses.erase(image);
  for (const auto& [image, pose] : mapped.edit.placed.poses) model.poses[image] = pose;
  for (const auto& [camera, params] : mapped.edit.placed.params) model.params[camera] = params;
  return mapped.after_edit ? Transformed(*mapped.after_edit, model) : model;
}

struct Mapped : Mapping {
  explicit Mapped(const Database& database, Job job = {}, const MapperSettings& settings = {},
                  const RegistrationOptions& options = {}) {
    job.observer.log.info =
        job.observer.log.warn = [this](const std::string& line) { log += line + "\n"; };
    Mapping::operator=(Map(database, options, settings, job));
    for (const MappedModel& model : models) results.push_back(Applied(model, job.seeds));
  }

  // Of the largest model.
  const Poses& poses() const { return results.at(0).poses; }
  const ModelRecord& record() const { return models.at(0).record; }
  Check check() const { return record().check.value_or(Check{{Finding()}}); }

  int CountInLog(const std::string& words) const {
    int count = 0;
    for (std::size_t at = log.find(words); at != std::string::npos; at = log.find(words, at + 1))
      ++count;
    return count;
  }

  std::vector<PosedImages> results;
  std::string log;
};

}  // namespace semigen::internal
