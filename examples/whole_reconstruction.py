"""From photos to a checked model: whole_reconstruction.py PHOTOS WORKSPACE [FX,FY,CX,CY]"""

import sys
from pathlib import Path

import semigen

photos, workspace = map(Path, sys.argv[1:3])
flags: dict[str, object] = {"SiftExtraction.max_num_features": 2000}
if sys.argv[3:]:  # A known camera. Without it, the focal length comes from EXIF or the matches.
    flags["ImageReader.single_camera"] = True
    flags["ImageReader.camera_model"] = "PINHOLE"
    flags["ImageReader.camera_params"] = sys.argv[3]

models = semigen.reconstruct(photos, workspace, flags=flags)

# Rematching leaves this copy if it has added pairs.
database = workspace / "rematched.db"
if not database.exists():
    database = workspace / "database.db"
for index, model in models.items():
    print(f"Model {index} is {semigen.check(database, model).summary}")
print("See", workspace / "report.html")
