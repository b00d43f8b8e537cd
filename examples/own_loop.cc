// A mapper's loop of your own, on a hooked COLMAP 3.10: own_loop DATABASE OUTPUT_FOLDER
#include <iostream>
#include <memory>

#include "colmap/scene/database_cache.h"
#include "colmap/util/misc.h"
#include "semigen/colmap/registration.h"

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  const auto cache = colmap::DatabaseCache::Create(colmap::Database(argv[1]), 15, true, {});
  const auto model = std::make_shared<colmap::Reconstruction>();
  const colmap::IncrementalMapper::Options options;
  colmap::IncrementalMapper mapper(cache);
  mapper.BeginReconstruction(model);

  if (!semigen::RegisterInitialImagePair(&mapper, {})) return 1;

  for (std::size_t before = 0; before < model->NumRegImages();) {
    before = model->NumRegImages();
    for (const auto& image : model->Images()) {
      if (image.second.IsRegistered()) continue;
      if (mapper.RegisterNextImage(options, image.first)) {
        mapper.TriangulateImage({}, image.first);
      } else if (!semigen::RegisterNextImage(&mapper, {}, image.first)) {
        continue;  // Its reason says why. It may do better with more neighbours.
      }
      std::cout << image.second.Name() << " is number " << mapper.NumTotalRegImages() << '\n';
    }
  }
  const semigen::ModelCheck check = semigen::FinishReconstruction(&mapper, {});
  std::cout << check.summary << '\n';
  for (const auto& image : check.removed)
    std::cout << model->Image(image.first).Name() << " was taken out: " << image.second << '\n';
  mapper.EndReconstruction(/*discard=*/false);
  colmap::CreateDirIfNotExists(argv[2]);
  model->Write(argv[2]);
  check.WriteReport(argv[2]);
}
