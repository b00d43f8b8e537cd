"""Photos as cameras write them: panoramas, frames without EXIF, transparency and videos."""

import json
import shlex

import numpy as np
import pycolmap
import pytest
from PIL import ExifTags, Image
from reconstructing import Project
from running import SEMIGEN, error_of, run
from tiny_photos import HEIGHT, WIDTH, pixels, save, write_photos

from semigen._base.errors import InputError
from semigen._features import masks
from semigen._io.headers import maker_without_focal
from semigen._io.photos import list_photos

ELEMENT = b"<GPano:ProjectionType>equirectangular</GPano:ProjectionType>"
ATTRIBUTE = b'<rdf:Description GPano:ProjectionType="equirectangular"/>'
CROPPED = b'<a GPano:CroppedAreaImageWidthPixels="400" GPano:FullPanoWidthPixels="800"/>'
CENTERS = np.array([[0, 0, 0], [0.3, 0.05, 0], [0.3, 0, 0.3], [0, -0.2, 0.35], [0.15, 0.1, 0.15]])
NAMES = ["0.png", "1.png", "2.png"]
QUICK = ("--rematch", 0)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def inside_a_sphere(center, rays, detail):
    """The grey values of a textured one of radius 2."""
    rng = np.random.default_rng(0)
    waves, phases = rng.normal(0, detail, (3, 60)), rng.uniform(0, 7, 60)
    along = rays @ center
    points = center + rays * (np.sqrt(along**2 + 4 - center @ center) - along)[:, None]
    return np.clip(128 + 10 * np.sin(points @ waves + phases).sum(axis=1), 0, 255).astype(np.uint8)


def write_panoramas(folder, xmps):
    camera = pycolmap.Camera.create_from_model_name(1, "EQUIRECTANGULAR", 1, 400, 200)
    rays = camera.cam_ray_from_img(np.mgrid[:400, :200].T.reshape(-1, 2) + 0.5)
    folder.mkdir(parents=True, exist_ok=True)
    for index, (center, xmp) in enumerate(zip(CENTERS, xmps, strict=False)):
        image = Image.fromarray(inside_a_sphere(center, rays, 7).reshape(200, 400))
        image.save(folder / f"{index}.jpg", quality=95, xmp=xmp)


def models_in(project):
    return {pycolmap.CameraModelId(m).name for (m,) in project.query("SELECT model FROM cameras")}


def test_panoramas_are_known_by_their_xmp_unless_a_flag_says_otherwise(project, tmp_path):
    write_panoramas(project.photos, [ELEMENT, ATTRIBUTE] * 2)
    assert "4 photos are 360 degree panoramas" in project(*QUICK)
    model = pycolmap.Reconstruction(project.space / "sparse" / "0")
    found = np.array([model.find_image_with_name(f"{i}.jpg").projection_center() for i in range(4)])
    to_truth = pycolmap.estimate_sim3d(found, CENTERS[:4])
    np.testing.assert_allclose(to_truth * found, CENTERS[:4], atol=0.01)

    write_panoramas(project.photos, [ELEMENT, ATTRIBUTE] * 2 + [ELEMENT])
    poses = tmp_path / "poses.txt"
    paths = ["--input_path", project.space / "sparse" / "0", "--image_path", project.photos]
    run(SEMIGEN, "localize", *paths, "--output_path", poses, "--num_threads", 1)
    w, x, y, z, *translation = map(float, poses.read_text().split()[1:])
    pose = pycolmap.Rigid3d(pycolmap.Rotation3d(np.array([x, y, z, w])), np.array(translation))
    np.testing.assert_allclose(to_truth * pose.inverse().translation, CENTERS[4], atol=0.02)

    done = project.run(*QUICK, "--ImageReader.camera_model", "SIMPLE_RADIAL")
    assert "camera_model was left out, and is now given" in done.stdout
    assert models_in(project) == {"SIMPLE_RADIAL"}


def test_the_shape_alone_names_the_flag_and_a_cropped_panorama_is_named(project):
    write_panoramas(project.photos, [b"", b"", ELEMENT + CROPPED])
    printed = project.run(*QUICK).stdout
    assert "2 photos, such as 0.jpg, are twice as wide" in printed
    assert "--ImageReader.camera_model EQUIRECTANGULAR" in printed
    assert "such as 2.jpg, are parts of panoramas" in printed
    assert models_in(project) == {"SIMPLE_RADIAL"}


def test_frames_share_a_camera_also_with_later_ones_unless_a_flag_says_otherwise(project):
    for names in (NAMES, [*NAMES, "3.png"]):
        write_photos(project.photos, names)
        assert "share one camera" in project(*QUICK)
        model = pycolmap.Reconstruction(project.space / "sparse" / "0")
        assert (model.num_cameras(), model.num_reg_images()) == (1, len(names))
    assert "share one" not in project(*QUICK, "--ImageReader.single_camera", 0)
    assert project.query("SELECT COUNT(*) FROM cameras") == [(4,)]


def test_frames_of_two_lenses_get_two_cameras_unless_a_flag_says_one(project):
    rng = np.random.default_rng(0)
    for index in range(6):
        focal = (240, 300)[index % 2]
        camera = pycolmap.Camera.create_from_model_name(1, "SIMPLE_PINHOLE", focal, 320, 240)
        rays = camera.cam_ray_from_img(np.mgrid[:320, :240].T.reshape(-1, 2) + 0.5)
        turn = pycolmap.Rotation3d(rng.normal(0, 0.1, 3))
        grey = inside_a_sphere(rng.uniform(-0.35, 0.35, 3), turn * rays, 20)
        save(project.photos / f"{index}.png", grey.reshape(240, 320))
    assert "is really two, and is split" in project(*QUICK)
    model = pycolmap.Reconstruction(project.space / "sparse" / "0")
    focals = {image.name: image.camera.focal_length for image in model.images.values()}
    assert (model.num_cameras(), len(focals)) == (2, 6)
    assert focals["1.png"] / focals["0.png"] == pytest.approx(1.25, rel=0.02)
    assert "split" not in project.run(*QUICK, "--ImageReader.single_camera", 1).stdout


@pytest.mark.colmap
def test_a_binary_shares_cameras_and_takes_panoramas_if_it_can(project, colmap, tmp_path):
    write_photos(project.photos, NAMES)
    assert "share one camera" in project(*QUICK, "--colmap", colmap)
    assert pycolmap.Reconstruction(project.space / "sparse" / "0").num_cameras() == 1
    round_ = Project(tmp_path / "round")
    write_panoramas(round_.photos, [ELEMENT] * 3)
    done = round_.run(*QUICK, "--colmap", colmap)
    assert "lacks the camera model" in done.stderr or models_in(round_) == {"EQUIRECTANGULAR"}


def test_a_released_workspace_keeps_its_cameras(project):
    write_photos(project.photos, NAMES)
    project(*QUICK, "--camera_mode", 0)
    stages = json.loads((project.space / "stages.json").read_text())
    del stages["sources"]["choices"]
    (project.space / "stages.json").write_text(json.dumps(stages))
    assert project(*QUICK).count("there already") == 3
    assert project.query("SELECT COUNT(*) FROM cameras") == [(3,)]


def test_a_focal_length_in_exif_keeps_a_photo_apart(tmp_path):
    exif = Image.Exif()
    exif[ExifTags.Base.Make] = "Acme"
    Image.new("L", (8, 8)).save(tmp_path / "a.jpg", exif=exif)
    exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.FocalLength] = 4.5
    Image.new("L", (8, 8)).save(tmp_path / "b.jpg", exif=exif)
    assert [maker_without_focal(tmp_path / name) for name in ("a.jpg", "b.jpg")] == ["Acme", None]


def test_transparent_pixels_are_a_mask_unless_masks_are_given(project, tmp_path):
    def tops():
        with pycolmap.Database.open(project.database) as database:
            return [database.read_keypoints(i)[:, 1].min() >= 25 for i in (1, 2, 3)]

    write_photos(project.photos, NAMES)
    alpha = np.full((HEIGHT, WIDTH), 255, np.uint8)
    alpha[:25] = 0
    Image.fromarray(np.dstack([pixels(1)] * 3 + [alpha])).save(project.photos / "1.png")
    assert "1 of 3 photos have transparent pixels" in project(*QUICK)
    assert tops() == [False, True, False]
    with masks.for_rematching(project.photos, {}) as masks_of:
        assert masks_of("0.png") == []
        assert (np.asarray(Image.open(*masks_of("1.png"))) == alpha).all()

    for name, width in zip(NAMES, (WIDTH, WIDTH, WIDTH - 10), strict=True):
        save(tmp_path / "masks" / name, np.full((HEIGHT, width), 255, np.uint8))
    printed = project(*QUICK, "--ImageReader.mask_path", tmp_path / "masks")
    assert tops() == [False] * 3
    assert "1 of 3 photos have a mask of another size" in printed
    assert "190 x 150 pixels, and 2.png has 200 x 150" in printed


def test_a_video_gets_the_line_that_makes_frames(project):
    video = project.photos / "my walk.MOV"
    project.photos.mkdir()
    video.write_bytes(b"\0\0\0\x14ftypqt  ")
    for path in (video, project.photos):
        line = error_of(project.run("--image_path", path))
        assert f"ffmpeg -i {shlex.quote(str(video))} " in line
    with pytest.raises(InputError, match="takes a folder"):
        list_photos(video.rename(video.with_suffix(".jpg")), None, [])
