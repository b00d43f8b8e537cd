// The mapper: a function from a database and some seeds to poses. Internal.
//
// It writes nothing. A host runs COLMAP's own mapper for the seeds, calls Map, and then applies
// each result to a reconstruction.
#pragma once

#include "semigen/mapper/job.h"
#include "semigen/registration/options.h"

namespace semigen::internal {

Mapping Map(const Database& database, const RegistrationOptions& options,
            const MapperSettings& settings, const Job& job);

}  // namespace semigen::internal
