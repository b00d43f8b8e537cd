#include "semigen/colmap/registration.h"

#include <list>
#include <memory>
#include <stdexcept>
#include <tuple>

#include "semigen/colmap/database.h"
#include "semigen/colmap/editing.h"
#include "semigen/mapper/own_loop.h"
#include "semigen/quality/causes.h"
#include "semigen/report/report.h"

namespace semigen {
namespace internal {
namespace {

colmap::Reconstruction& ModelOf(const ColmapMapper* mapper) {
  if (mapper == nullptr || !mapper->Reconstruction())
    throw std::invalid_argument("the mapper has no model. Call its BeginReconstruction first.");
  return *mapper->Reconstruction();
}

MapperSettings PriorSettings(const ColmapMapper& mapper, const ColmapMapper::Options& options) {
  return {InterpretPriors(PriorsIn(mapper.Cache())), UsesPriors(options)};
}

// All that a view graph depends on, beside the matches.
auto GraphKey(const ColmapMapper& mapper, const RegistrationOptions& ours,
              const ColmapMapper::Options& options) {
  return std::tuple(&mapper.Cache(), ours.max_error, UsesPriors(options), ConstantCameras(options),
                    options.abs_pose_refine_focal_length, options.abs_pose_refine_extra_params,
                    options.min_focal_length_ratio, options.max_focal_length_ratio,
                    options.max_extra_param);
}

struct KeptLoop {
  KeptLoop(const ColmapMapper& mapper, const RegistrationOptions& ours,
           const ColmapMapper::Options& options)
      : matches(mapper.Cache().CorrespondenceGraph()),
        key(GraphKey(mapper, ours, options)),
        database(mapper.Cache(), options, *mapper.Reconstruction()),
        loop(database, ours, PriorSettings(mapper, options), ColmapLog()) {}

  std::weak_ptr<const colmap::CorrespondenceGraph> matches;  // It expires with the cache.
  std::invoke_result_t<decltype(GraphKey), ColmapMapper, RegistrationOptions, ColmapMapper::Options>
      key;
  ColmapDatabase database;
  OwnLoop loop;
};

// The public calls have no object of the caller's to keep a loop in. So each thread keeps one for
// each cache that is still there.
std::list<KeptLoop>& KeptLoops() {
  thread_local std::list<KeptLoop> loops;
  loops.remove_if([](const KeptLoop& kept) { return kept.matches.expired(); });
  return loops;
}

bool IsFor(const KeptLoop& kept, const ColmapMapper& mapper) {
  return kept.matches.lock() == mapper.Cache().CorrespondenceGraph();
}

OwnLoop& LoopOf(const ColmapMapper& mapper, const RegistrationOptions& ours,
                const ColmapMapper::Options& options) {
  std::list<KeptLoop>& loops = KeptLoops();
  for (KeptLoop& kept : loops) {
    if (IsFor(kept, mapper) && kept.key == GraphKey(mapper, ours, options)) return kept.loop;
  }
  loops.remove_if([&](const KeptLoop& kept) { return IsFor(kept, mapper); });
  return loops.emplace_back(mapper, ours, options).loop;
}

Records RecordsOf(const ColmapMapper& mapper) {
  for (const KeptLoop& kept : KeptLoops()) {
    if (IsFor(kept, mapper)) return kept.loop.records();
  }
  return {};
}

}  // namespace
}  // namespace internal

InitialPair RegisterInitialImagePair(colmap::IncrementalMapper* mapper,
                                     const RegistrationOptions& options,
                                     const colmap::IncrementalMapper::Options& mapper_options) {
  const colmap::Reconstruction& model = internal::ModelOf(mapper);
  if (model.NumRegImages() > 0)
    throw std::invalid_argument("the model has registered images already");
  const auto start = internal::LoopOf(*mapper, options, mapper_options).Start(options);
  if (!start) return {};
  internal::ApplyEdit(start->edit, mapper_options, {}, mapper);
  return {start->images.first, start->images.second};
}

Registration RegisterNextImage(colmap::IncrementalMapper* mapper,
                               const RegistrationOptions& options, colmap::image_t image_id,
                               const colmap::IncrementalMapper::Options& mapper_options) {
  const colmap::Reconstruction& model = internal::ModelOf(mapper);
  const auto read = [&](const std::vector<internal::ImageId>& images) {
    return internal::ReadImages(model, images);
  };
  const internal::Step step = internal::LoopOf(*mapper, options, mapper_options)
                                  .Register(options, {read, internal::PointsIn(model)}, image_id);
  internal::ApplyEdit(step.edit, mapper_options, {}, mapper);
  return {step.record.reason, step.record.detail};
}

ModelCheck FinishReconstruction(colmap::IncrementalMapper* mapper,
                                const RegistrationOptions& options,
                                const colmap::IncrementalMapper::Options& mapper_options) {
  using namespace internal;  // NOLINT(google-build-using-namespace)
  colmap::Reconstruction& model = ModelOf(mapper);
  const ColmapDatabase database(mapper->Cache(), mapper_options, model,
                                FixedImages(*mapper, model, mapper_options));
  const MappedModel mapped =
      FinishOwnModel(database, options, PriorSettings(*mapper, mapper_options), ColmapLog(),
                     SeedFrom(model, Seed::Origin::kColmap), RecordsOf(*mapper));
  ApplyEdit(mapped.edit, mapper_options, {}, mapper);
  model.UpdatePoint3DErrors();

  const Check& check = mapped.record.check.value();
  ModelCheck found{check.IsSound(), Summary(check), {}};
  for (const auto& [image, one] : check.images) found.statuses[image] = Name(one.status);
  for (const ImageId image : mapped.edit.removed)
    found.removed[image] = mapped.record.images.at(image).detail;
  ReportInput input;
  input.poses = ReadImages(model).poses;
  for (const ImageInfo& image : database.Images()) input.names[image.id] = image.name;
  found.report = DescribeModel(mapped.record, input);
  return found;
}

void ModelCheck::WriteReport(const std::string& folder) const {
  internal::WriteReport(report, folder);
}

}  // namespace semigen
