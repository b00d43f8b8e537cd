"""Each of COLMAP's extraction and matching flags is honoured or refused by name."""

import sys

import pycolmap
import pytest
from tiny_photos import write_photos

from semigen import InputError
from semigen._cli import reconstruct
from semigen._cli.flags import Parser
from semigen._features import feature_settings
from semigen._features.binary import Binary
from semigen._features.wheel import Pycolmap


def parse(folder, line):
    parser = Parser()
    reconstruct.declare(parser)
    paths = ["--image_path", str(folder), "--workspace_path", str(folder / "space")]
    return parser.parse_args(paths + line.split())


def test_flags_of_either_version_reach_pycolmap(tmp_path, monkeypatch):
    args = parse(
        tmp_path,
        "--SiftExtraction.max_image_size 900 --SiftExtraction.num_threads 3 --camera_mode 3 "
        "--descriptor_normalization l2 --ImageReader.default_focal_length_factor 0.8 "
        "--SiftMatching.guided_matching 1 --FeatureMatching.max_num_matches 99 "
        "--SiftMatching.cross_check 0 --TwoViewGeometry.min_inlier_ratio 0.1 "
        "--TwoViewGeometry.min_num_inliers 9 --SpatialMatching.max_distance 7",
    )
    calls = []
    for function in ("extract_features", "match_spatial"):
        monkeypatch.setattr(pycolmap, function, lambda *given: calls.append(given))
    (tmp_path / "log").touch()
    colmap = Pycolmap(tmp_path / "log", num_threads=2)
    colmap.extract(tmp_path, tmp_path, [], feature_settings.extraction_settings(vars(args)))
    colmap.match(tmp_path, "spatial", feature_settings.matching_settings(vars(args)))
    (*_, mode, reader, extraction, _), (_, matching, pairing, geometry, _) = calls
    assert (mode, reader.default_focal_length_factor) == (pycolmap.CameraMode.PER_IMAGE, 0.8)
    assert (extraction.max_image_size, extraction.num_threads) == (900, 3)
    assert extraction.sift.normalization == pycolmap.Normalization.L2
    assert (matching.guided_matching, matching.sift.cross_check) == (True, False)
    assert (matching.max_num_matches, matching.num_threads, pairing.max_distance) == (99, 2, 7)
    assert (geometry.ransac.min_inlier_ratio, geometry.min_num_inliers) == (0.1, 9)


@pytest.mark.parametrize(
    "line",
    [
        "--ImageReader.existing_camera_id 1",
        "--ImageReader.mask_path nowhere",
        "--ImageReader.camera_mask_path nowhere.png",
        "--FeatureExtraction.type ALIKED_N32",
        "--FeatureExtraction.max_image_size 0",
        "--AlikedExtraction.min_score 0.1",
        "--SiftExtraction.max_num_features 0",
        "--SiftExtraction.max_num_features 99999999999",
        "--SiftExtraction.peak_threshold nan",
        "--FeatureMatching.type SIFT_LIGHTGLUE",
        "--FeatureMatching.skip_geometric_verification 1",
        "--SiftMatching.max_ratio -1 --SiftMatching.cross_check 0",
        "--TwoViewGeometry.confidence 2",
        "--TwoViewGeometry.max_num_trials 5",
        "--ExhaustiveMatching.block_size 0",
        "--SequentialMatching.overlap 3 --matcher exhaustive",
        "--SequentialMatching.loop_detection 1",
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name_before_any_work(tmp_path, line):
    write_photos(tmp_path, ["0.png", "1.png"])
    with pytest.raises(InputError, match=line.split()[0].removeprefix("--")):
        reconstruct.run(parse(tmp_path, line))
    assert not (tmp_path / "space").exists()


@pytest.mark.parametrize("section", ["SiftMatching", "FeatureMatching"])
def test_a_binary_gets_flags_as_it_spells_them(tmp_path, section):
    known = [f"{section}.{name}" for name in ("num_threads", "use_gpu", "guided_matching")]
    known += ["database_path", "Mapper.semi_generalized", "SequentialMatching.num_threads"]
    program = tmp_path / "colmap"
    program.write_text(
        f"#!{sys.executable}\nimport pathlib, sys\n"
        f"print('without CUDA --' + ' --'.join({known}))\n"
        "pathlib.Path(sys.argv[0] + '.line').write_text(' '.join(sys.argv[1:]))\n"
    )
    program.chmod(0o755)
    (tmp_path / "log").touch()
    binary = Binary(str(program), tmp_path / "log", num_threads=2)
    binary.match("db", "sequential", {"FeatureMatching.guided_matching": True})
    assert (tmp_path / "colmap.line").read_text() == (
        f"sequential_matcher --{section}.num_threads=2 --{section}.use_gpu=0 --database_path=db "
        f"--{section}.guided_matching=1"
    )
    with pytest.raises(InputError, match=r"no flag --TwoViewGeometry\.use_degensac"):
        binary.check("sequential_matcher", {"TwoViewGeometry.use_degensac": True})
