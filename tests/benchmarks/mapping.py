"""Maps real scenes with stock COLMAP and with semigen, and prints the tables of medians over seeds.

Each run is appended to the results file, and is not repeated unless it crashed. The file does not
know which code made a run: after a change, name another file, or pass --again.
"""

import argparse
import itertools
import json
import shlex
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from statistics import median
from typing import NamedTuple

import mapping_cases
import mapping_columns
import mapping_score
import mapping_table
import processes
import pycolmap
from mapping_columns import BINARY_COLUMNS, COLUMNS, PLUGIN_COLUMNS

import semigen

BUILD = Path(__file__).resolve().parents[2] / "build"


class Run(NamedTuple):
    case: str
    column: str
    seed: int
    flags: str


def arguments():
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"{mapping_cases.__doc__}\n{mapping_columns.__doc__}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("scenes", type=Path, help="a folder of scenes, as scenes.py describes")
    add("--cases", nargs="+", metavar="CASE", help="a scene's name stands for its default cases")
    add("--columns", nargs="+", choices=COLUMNS, metavar="MAPPER", help="default: all")
    add("--seeds", nargs="+", type=int, default=[0, 1, 2], metavar="SEED", help="default: 0 1 2")
    add("--jobs", type=int, default=1, help="how many runs at a time")
    add("--results", type=Path, default=BUILD / "mapping.jsonl", help="default: %(default)s")
    add("--keep", type=Path, help="keep models, logs and databases in KEEP/CASE/MAPPER-SEED")
    add("--colmap", type=Path, default=BUILD / "colmap/bin/colmap", help="the hooked binary")
    add("--flags", default="", help="more flags for hooked and semigen, as --flags='--NAME VALUE'")
    tables = ["placed", "statuses", "seconds"]
    add("--tables", nargs="+", choices=mapping_table.TABLES, default=tables)
    add("--picture", type=Path, help="plot the CPU time against the number of images")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--again", action="store_true", help="repeat the runs that the results already have")
    mode("--no_runs", action="store_true", help="only print what the results already have")
    args = parser.parse_args()

    defaults = mapping_cases.DEFAULT_CASES
    args.cases = [
        case
        for name in args.cases or defaults
        for case in [c for c in defaults if c.startswith(f"{name}:")] or [name]
    ]
    try:
        for case in args.cases:
            mapping_cases.parse(args.scenes, case)
    except ValueError as error:
        parser.error(f"{case}: {error}")
    if args.jobs < 1:
        parser.error("--jobs must be at least 1")
    args.columns = args.columns or COLUMNS
    needs_binary = set(args.columns) & set(BINARY_COLUMNS) and not args.no_runs
    if needs_binary and not shutil.which(args.colmap):
        parser.error(f"{args.colmap} is not built: name another --colmap, or other --columns")
    return args


def read_statuses(database, folder):
    """By name: those that semigen wrote, or else the check's, as for another mapper's model."""
    report = folder / "semigen.json"
    images = json.loads(report.read_text())["images"] if report.exists() else []
    if not any("status" in image for image in images):
        try:
            return semigen.check(database, folder).statuses
        except semigen.InputError:  # No pair says anything about this model.
            images = pycolmap.Reconstruction(folder).images.values()
            return {image.name: "undetermined" for image in images}
    return {image["name"]: image["status"] for image in images if "status" in image}


def measure(run, args):
    scene, edits = mapping_cases.parse(args.scenes, run.case)
    with tempfile.TemporaryDirectory() as folder:
        database, output, log = (Path(folder, n) for n in ("database.db", "sparse", "log.txt"))
        output.mkdir()
        images = mapping_cases.write_database(scene, edits, database)
        paths = database, scene / "images", output
        command = mapping_columns.command(run.column, run.seed, *paths, args.colmap)
        with log.open("wb") as file:
            code, seconds, _, megabytes = processes.execute(
                [*command, *shlex.split(run.flags)], file
            )
        text = log.read_text(errors="replace")
        record = run._asdict() | {
            "images": images,
            "cpu_seconds": round(seconds, 2),
            "exit_code": code,
        }
        record["megabytes"] = round(megabytes)
        # A mapper that finds no model also fails, but that is a result.
        record["crashed"] = code not in (0, 1) or "Traceback (most recent call last)" in text
        if code:
            record["last_words"] = text.strip().rpartition("\n")[2]
        if args.keep:
            kept = args.keep / run.case.replace(":", "-") / f"{run.column}-{run.seed}"
            shutil.rmtree(kept, ignore_errors=True)
            shutil.copytree(folder, kept)
        record |= mapping_score.score(scene, output)
        if "folder" in record:
            record["verdict"] = semigen.check(database, output / record["folder"]).verdict
        folders = [file.parent for file in output.glob("*/images.bin")]
        statuses = {model: read_statuses(database, model) for model in folders}
        record["statuses"] = mapping_score.count_statuses(scene, statuses)
        return record


def read_results(path):
    """The last record of each run."""
    records = map(json.loads, path.read_text().splitlines() if path.exists() else [])
    return {Run(*(record[field] for field in Run._fields)): record for record in records}


def measure_all(runs, args):
    args.results.parent.mkdir(parents=True, exist_ok=True)
    pool = ThreadPoolExecutor(args.jobs)
    try:
        futures = [pool.submit(measure, run, args) for run in runs]
        for count, future in enumerate(as_completed(futures), 1):
            record = future.result()
            with args.results.open("a") as file:
                file.write(json.dumps(record) + "\n")
            line = "{case} {column} seed {seed}: {placed} ({misplaced}), {cpu_seconds} s"
            words = record.get("last_words", "")
            print(f"[{count}/{len(runs)}]", line.format_map(record), words, file=sys.stderr)
    finally:
        pool.shutdown(cancel_futures=True)


def plot(records, args):
    from time_plot import plot_times

    times, wrong = {column: {} for column in args.columns}, []
    labels = {run["images"]: f"{run['images']}\n{run['case'].split(':')[0]}" for run in records}
    for column, size in itertools.product(args.columns, labels):
        runs = [run for run in records if (run["column"], run["images"]) == (column, size)]
        if runs:
            times[column][size] = median(run["cpu_seconds"] for run in runs)
            if median(run["placed"] for run in runs) < 0.95 * size:
                wrong.append((column, size))
    plot_times(times, labels, "images", args.picture, wrong)


def main():
    pycolmap.logging.minloglevel = int(pycolmap.logging.ERROR)
    args = arguments()
    runs = dict.fromkeys(
        Run(case, column, seed, args.flags if column in PLUGIN_COLUMNS else "")
        for case in args.cases
        for column in args.columns
        for seed in args.seeds
    )
    if not args.no_runs:
        done = {run for run, record in read_results(args.results).items() if not record["crashed"]}
        measure_all([run for run in runs if args.again or run not in done], args)
    records = [record for run, record in read_results(args.results).items() if run in runs]
    tables = (mapping_table.markdown(t, records, args.cases, args.columns) for t in args.tables)
    print(*tables, sep="\n\n")
    if args.picture:
        plot(records, args)


if __name__ == "__main__":
    main()
