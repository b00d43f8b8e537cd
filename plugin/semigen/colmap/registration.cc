#include "semigen/colmap/registration.h"

#include "semigen/colmap/colmap_host.h"
#include "semigen/model/causes.h"
#include "semigen/registration/steps.h"

namespace semigen {

Registration RegisterNextImage(colmap::IncrementalMapper* mapper,
                               const RegistrationOptions& options, colmap::image_t image_id,
                               const colmap::IncrementalMapper::Options& mapper_options) {
  internal::ColmapHost host(mapper, {mapper_options});
  const internal::Scene scene(host, options, {host.Priors()});
  const internal::ImageRecord record = internal::RegisterImage(scene, &host, image_id);
  return {record.reason, record.detail};
}

ModelCheck FinishReconstruction(colmap::IncrementalMapper* mapper,
                                const RegistrationOptions& options,
                                const colmap::IncrementalMapper::Options& mapper_options) {
  internal::ColmapHost host(mapper, {mapper_options});
  internal::Scene scene(host, options, {host.Priors()});
  const internal::Check check = internal::FinishModel(&scene, &host);
  ModelCheck found{check.findings.empty(), internal::Summary(check), {}};
  for (const auto& [image, one] : check.assessment.images) found.statuses[image] = Name(one.status);
  return found;
}

}  // namespace semigen
