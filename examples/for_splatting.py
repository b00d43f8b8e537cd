"""A scene for Gaussian splatting and nerfstudio: for_splatting.py MODEL PHOTOS SCENE"""

import sys
from pathlib import Path

import pycolmap

model, photos, scene = map(Path, sys.argv[1:])
if any(camera.is_spherical() for camera in pycolmap.Reconstruction(model).cameras.values()):
    sys.exit("The model has panoramas, which COLMAP does not undistort. Use pinhole_views.py.")

scene.mkdir(parents=True)
pycolmap.undistort_images(scene, model, photos)
(scene / "sparse" / "0").mkdir()
for file in list(scene.glob("sparse/*.bin")):
    file.rename(scene / "sparse" / "0" / file.name)
