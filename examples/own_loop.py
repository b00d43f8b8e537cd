"""A mapper's loop of your own, on pycolmap: own_loop.py DATABASE OUTPUT_FOLDER"""

import os
import sys

import pycolmap

import semigen

with pycolmap.Database.open(sys.argv[1]) as database:
    cache = pycolmap.DatabaseCache.create(database, pycolmap.DatabaseCacheOptions())
model = pycolmap.Reconstruction()
options = pycolmap.IncrementalMapperOptions()
mapper = pycolmap.IncrementalMapper(cache)
mapper.begin_reconstruction(model)

start = mapper.find_initial_image_pair(options, -1, -1)
(first, second), second_from_first = start or sys.exit("no initial pair was found")
mapper.register_initial_image_pair(options, first, second, second_from_first)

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

print(semigen.finish_reconstruction(mapper, None, cache).summary)
mapper.end_reconstruction(discard=False)
os.makedirs(sys.argv[2], exist_ok=True)
model.write(sys.argv[2])
