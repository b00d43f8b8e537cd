"""Flags, logs and project files, as people who know `colmap mapper` use them."""

import pytest
from captures import zigzag
from running import SEMIGEN, error_of, run


@pytest.fixture
def database(command):
    return command.write(zigzag(3).match_pairs(reach=2, count=120))


def test_unknown_flag_names_the_nearest_and_the_commands_help(command, database):
    line = error_of(run(*command.line(database, "--Mapper.max_num_modls", 1)))
    assert "--Mapper.max_num_models?" in line
    assert "`semigen mapper --help`" in line


@pytest.mark.parametrize(
    ("given", "file"), [("", "colmap.log"), ("new/", "new/colmap.log"), ("a.txt", "a.txt")]
)
def test_log_path_is_a_folder_or_a_file(command, database, tmp_path, given, file):
    command(database, "--log_path", f"{tmp_path}/{given}".removesuffix("" if given else "/"))
    assert "semigen: " in (tmp_path / file).read_text()


def test_log_flags_are_honoured(command, database):
    shown = run(*command.line(database, "--log_target", "stderr"))
    assert shown.stderr == (command.output / "colmap.log").read_text() != ""
    assert "semigen: " not in command(database, "--log_severity", 2).log


PROJECTS = {
    "of COLMAP 3.6": "log_to_stderr=false\nrandom_seed=0\nproject_path=x.ini\n[Mapper]\n"
    "ba_global_use_pba=true\nba_global_pba_gpu_index=-1\nsnapshot_path=\n"
    "ba_global_images_ratio=1.1000000000000001\nmax_reg_trials=7\n[Render]\nmin_track_len=3\n",
    "of another command": "num_workers=2\n[Mapper]\nmax_reg_trials=7\n[GlobalMapper]\nx=1\n",
    "as edited": "\ufeff; mine\r\n [ mapper ]  # the second\r\nmax_reg_trials=1\r\n\r\n"
    '\tmax_reg_trials = "7"  # was 3\r\nmin_num_matches = 15 ; as ever\r\n',
    "without sections": "Mapper.max_reg_trials=7",
}


@pytest.mark.parametrize("kind", PROJECTS)
def test_project_file_is_read_and_written_again(command, database, tmp_path, kind):
    (tmp_path / "my.ini").write_text(PROJECTS[kind], encoding="utf-8", newline="")
    written = command(database, "--project_path", tmp_path / "my.ini").folder / "project.ini"
    assert "\nmax_reg_trials=7\n" in written.read_text()


def test_written_project_file_repeats_the_run(command, database, tmp_path):
    flags = [
        "--SemiGeneralized.max_error",
        3,
        "--Mapper.image_selection_method",
        "max_visible_points_num",
    ]
    first = command(database, *flags, "--Mapper.random_seed", 5).folder
    line = ["--project_path", first / "project.ini", "--output_path", tmp_path / "again"]
    assert run(SEMIGEN, "mapper", *line).returncode == 0
    for name in ("project.ini", "images.bin"):
        assert (tmp_path / "again" / "0" / name).read_bytes() == (first / name).read_bytes()
    assert "max_error=3.0" in (first / "project.ini").read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[Mapper]\nmax_reg_trails=7\n", "line 2: there is no option Mapper.max_reg_trails (did"),
        ("[Mapper]\n\nmax_reg_trials 7\n", "line 3: 'max_reg_trials 7' is neither"),
    ],
)
def test_slip_in_a_project_file_is_pointed_at(command, database, tmp_path, text, message):
    (tmp_path / "my.ini").write_text(text)
    assert message in error_of(run(*command.line(database, "--project_path", tmp_path / "my.ini")))
