"""A mapper's loop of your own, on pycolmap: own_loop.py DATABASE OUTPUT_FOLDER"""

import sys

import pycolmap

import semigen

with pycolmap.Database.open(sys.argv[1]) as database:
    cache = pycolmap.DatabaseCache.create(database, pycolmap.DatabaseCacheOptions())
model = pycolmap.Reconstruction()
options = pycolmap.IncrementalMapperOptions()
mapper = pycolmap.IncrementalMapper(cache)
mapper.begin_reconstruction(model)

if not semigen.register_initial_image_pair(mapper, None, cache):
    sys.exit("no initial pair was found")

before = 0
while before < model.num_reg_images():
    before = model.num_reg_images()
    for image_id, image in model.images.items():
        if image.has_pose:
            continue
        if mapper.register_next_image(options, image_id):
            mapper.triangulate_image(pycolmap.IncrementalTriangulatorOptions(), image_id)
        elif not semigen.register_next_image(mapper, None, image_id, cache):
            continue  # Its reason says why. It may do better with more neighbours.
        print(image.name, "is number", mapper.num_total_reg_images())

check = semigen.finish_reconstruction(mapper, None, cache, report_path=sys.argv[2])
print(check.summary)
for name, why in check.removed.items():
    print(name, "was taken out:", why)
mapper.end_reconstruction(discard=False)
model.write(sys.argv[2])
