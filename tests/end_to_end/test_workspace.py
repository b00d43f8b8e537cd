"""A workspace's database stays until a new one is whole."""

import hashlib
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from reconstructing import Project
from running import ROOT, error_of
from tiny_photos import pixels, save, write_photos

from semigen._cli.main import main
from semigen._features.wheel import Pycolmap
from semigen._reconstruct.stages import Sources
from semigen._reconstruct.workspace import Store

NAMES = ["0.png", "1.png", "2.png"]
FLAGS = ["--ImageReader.single_camera", 1, "--SiftExtraction.max_num_features", 900]
# As release ef6abe8 wrote it, but for the fingerprints, which depend on the PNG writer.
VERSION_1 = """{
 "version": 1,
 "files": {"0.png": "%s", "1.png": "%s", "2.png": "%s", "notes.txt": "5-ab5aa97074c454a0"},
 "finished": {
  "features": "None",
  "matches": "'exhaustive'",
  "models": "{'Mapper.semi_generalized': True, 'Mapper.init_min_tri_angle': 2.0, \
'Mapper.num_threads': 1}"
 },
 "settings": {"single_camera": true, "max_num_features": 900, "colmap": null}
}"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("finished"))
    write_photos(project.photos, NAMES)
    project(*FLAGS)
    return project.photos.parent


@pytest.fixture
def project(finished, tmp_path):
    return Project(shutil.copytree(finished, tmp_path / "copy"))


def results(project):
    paths = [project.database, project.space / "stages.json", *project.space.glob("sparse/0/*")]
    return [path.read_bytes() for path in paths]


def interrupt(*_):
    raise KeyboardInterrupt


def run_until(owner, name, project, *flags, stop=interrupt):
    paths = ["--image_path", project.photos, "--workspace_path", project.space]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(owner, name, stop)
        patch.setattr("sys.argv", ["semigen", "reconstruct", *map(str, [*paths, *flags])])
        assert main() == 130


def test_another_folder_of_photos_that_fails_changes_nothing(project, tmp_path):
    before = results(project)
    for seed in (1, 2):
        save(tmp_path / "other" / f"cat {seed}.png", pixels(0, seed))
    done = project.run(*FLAGS, "--image_path", tmp_path / "other")
    assert "because 3 of its 3 photos are gone" in done.stdout
    assert "earlier database is unchanged" in error_of(done)
    assert results(project) == before
    assert project(*FLAGS, "--SiftExtraction.upright", 0).count("there already") == 3


def test_restart_is_announced_and_resumed_and_the_old_database_stays_until_then(project, capsys):
    before = results(project)
    flags = [*FLAGS[2:], "--matcher", "sequential"]
    run_until(Pycolmap, "match", project, *flags)
    assert "--ImageReader.single_camera was 1, and is now the default" in capsys.readouterr().out
    assert results(project) == before
    (draft,) = project.space.glob("unfinished-database-*")
    with closing(sqlite3.connect(draft / "database.db")) as connection, connection:
        connection.execute("UPDATE images SET name = '/000000000/' || name")  # As after a kill.
    assert "features are there already" in project(*flags)
    assert project.query("SELECT name FROM images ORDER BY name") == [(name,) for name in NAMES]
    assert not draft.exists()


def test_new_matching_flags_leave_the_old_matches_until_theirs_are_whole(project):
    before = results(project)
    run_until(Pycolmap, "match", project, *FLAGS, "--SiftMatching.max_ratio", 0.5)
    assert results(project) == before


def test_stop_between_the_database_and_its_stages_is_made_good(project):
    save_stages = Store.save

    def stop_at_the_workspace(store):
        if store.folder == project.space:
            raise KeyboardInterrupt
        save_stages(store)

    flags = ["--ImageReader.single_camera_per_image", 1]
    run_until(Store, "save", project, *flags, stop=stop_at_the_workspace)
    assert project.query("SELECT COUNT(*) FROM cameras") == [(3,)]
    printed = project(*flags)
    assert printed.count("there already") == 2
    assert "starts again" not in printed


def test_stages_of_version_1_open_without_new_work(project):
    files = [(project.photos / name).read_bytes() for name in NAMES]
    prints = [f"{len(data)}-{hashlib.sha256(data[:65536]).hexdigest()[:16]}" for data in files]
    (project.space / "stages.json").write_text(VERSION_1 % tuple(prints))
    assert project(*FLAGS).count("there already") == 3
    assert json.loads((project.space / "stages.json").read_text())["version"] == 2
    (project.space / "stages.json").write_text(VERSION_1 % (prints[0], "1-0", prints[2]))
    assert "because the photo 1.png has changed" in project(*FLAGS)


def test_stages_of_version_2_open_without_new_work_unless_verified_only_is_on(project):
    stages = json.loads((ROOT / "tests" / "released" / "b2bf53d" / "stages.json").read_text())
    for name in NAMES:  # The fingerprints depend on the PNG writer.
        data = (project.photos / name).read_bytes()
        stages["sources"]["photos"][name] = hashlib.sha256(data).hexdigest()[:32]
    (project.space / "stages.json").write_text(json.dumps(stages))
    option = "--SemiGeneralized.verified_only"
    assert project(*FLAGS).count("there already") == 3
    assert project(*FLAGS, option, 0).count("there already") == 3
    assert project.run(*FLAGS, option, 1).stdout.count("there already") == 2


@pytest.mark.parametrize("name", ["a.tif", "lens.png"])
def test_a_change_in_the_last_byte_is_noticed(tmp_path, name):
    def sources():
        mask = {"ImageReader.camera_mask_path": Path(tmp_path, "lens.png")}
        return Sources.of(tmp_path, ["a.tif"], mask, None)

    for one in ("a.tif", "lens.png"):
        (tmp_path / one).write_bytes(bytes(3 << 20))
    before = sources()
    assert before.change_to(sources(), ["a.tif"]) is None
    (tmp_path / name).write_bytes(bytes((3 << 20) - 1) + b"\1")
    assert "has changed" in before.change_to(sources(), ["a.tif"])
