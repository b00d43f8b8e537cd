#!/usr/bin/env python3
"""Hook semigen into a COLMAP checkout, version 3.10 to 4.x. Then build COLMAP as usual.

The edits are in patches/hook.txt. They are found by name, not by line number, and only add lines,
each marked with a comment. Nothing is written unless every edit fits. Running it again is safe.
"""

from __future__ import annotations

import argparse
import difflib
import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
MARKED_LINE = re.compile(r"^.*(//|#) semigen\r?\n", re.MULTILINE)
COMMENT_OR_LITERAL = re.compile(
    r"//[^\n]*|/\*.*?\*/|\"(\\.|[^\"\\\n])*\"|'(\\.|[^'\\])'", re.DOTALL
)
Version = tuple[int, int]


class MisfitError(Exception):
    """The checkout is not as an edit expects."""


@dataclass
class Edit:
    file: str
    function: str
    place: str
    lines: list[str]

    def __str__(self) -> str:
        within = f" in {self.function.removesuffix('?')}()" if self.function else ""
        return f'src/colmap/{self.file}: "{self.place}"{within}'


def colmap_version(root: Path) -> Version:
    lists = root / "CMakeLists.txt"
    text = lists.read_text(errors="replace") if lists.is_file() else ""
    found = re.search(r'COLMAP_VERSION\s+"?(\d+)\.(\d+)', text)
    if not found:
        raise MisfitError(f"{root} is not a COLMAP checkout: no COLMAP_VERSION in CMakeLists.txt")
    major, minor = int(found[1]), int(found[2])
    if not (3, 10) <= (major, minor) < (5, 0):
        raise MisfitError(f"this is COLMAP {major}.{minor}, and the hook fits 3.10 to 4.x")
    return major, minor


def is_in_range(version: Version, versions: str) -> bool:
    first, *last = (tuple(map(int, end.split("."))) for end in versions.split("-") if end)
    return first <= version and all(version <= end for end in last)


def read_edits(version: Version, semigen_dir: str) -> list[Edit]:
    pipeline = "incremental_mapper" if version == (3, 10) else "incremental_pipeline"
    edits = []
    for entry in (CHECKOUT / "patches" / "hook.txt").read_text().split("\n@ ")[1:]:
        head, *lines = entry.strip().splitlines()
        versions, file, function, place = (field.strip() for field in head.split("|"))
        if is_in_range(version, versions):
            lines = [line.replace("SEMIGEN_CHECKOUT", semigen_dir) for line in lines]
            edits.append(Edit(file.replace("PIPELINE", pipeline), function, place, lines))
    return edits


def blank_comments_and_literals(text: str) -> str:
    return COMMENT_OR_LITERAL.sub(lambda found: re.sub(r"[^\n]", " ", found[0]), text)


def function_body(code: str, name: str) -> tuple[int, int]:
    heads = list(re.finditer(rf"^(\w[^\n;(]*)?\b{name}\([^;{{}}]*\{{", code, re.MULTILINE))
    if len(heads) != 1:
        raise MisfitError(f"the function is defined {len(heads)} times")
    depth = 1
    for brace in re.compile(r"[{}]").finditer(code, heads[0].end()):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            return heads[0].end(), brace.start()
    raise MisfitError("the function does not end")


def occurrences(code: str, name: str, start: int, end: int) -> list[int]:
    if name == "$":
        return [end]
    tokens = (
        rf"\b{token}\b" if re.match(r"\w", token) else re.escape(token)
        for token in re.findall(r"\w+|\S", name)
    )
    found = [match.start() for match in re.compile(r"\s*".join(tokens)).finditer(code, start, end)]
    if not found:
        raise MisfitError(f'"{name}" is not there')
    return found


def line_start(code: str, position: int) -> int:
    return code.rfind("\n", 0, position) + 1


def statement_lines(code: str, position: int, side: str) -> tuple[int, int]:
    """Return where the statement's first line starts, and where lines go on that side of it."""
    if position == len(code):
        return position, position
    if code[position] == "#":
        first = line_start(code, position)
        return first, first if side == "before" else code.index("\n", position) + 1
    previous = max(code.rfind(mark, 0, position) for mark in ";{}") + 1
    begin = position - len(code[previous:position].lstrip())
    first = line_start(code, begin)
    # Under an unbraced `if`, an added line would change what the condition governs.
    governed = re.match(r"(if|else|for|while)\b", code[begin:position])
    if code[first:begin].strip() or governed:
        raise MisfitError("the statement does not stand by itself")
    if side == "before":
        return first, first
    end = re.compile(r";[ \t\r]*\n").search(code, position)
    if not end or re.search(r"[;{}]", code[position : end.start()]):
        raise MisfitError("the statement does not end its line")
    return first, end.end()


def locate(code: str, edit: Edit) -> list[tuple[int, int]]:
    function = edit.function.removesuffix("?")
    if function != edit.function and function not in code:
        return []
    start, end = function_body(code, function) if function else (0, len(code))
    side, _, path = edit.place.partition(" ")
    name, _, earlier = path.partition(" < ")
    positions = occurrences(code, name, start, end)
    if name == "#include":
        positions = positions[:1]
    if len(positions) > 1:
        raise MisfitError(f'"{name}" is there {len(positions)} times')
    if earlier:
        positions = occurrences(code, earlier, start, positions[0])[-1:]
    return [statement_lines(code, position, side) for position in positions]


def hooked(text: str, edits: list[Edit], misfits: list[str]) -> str:
    is_cmake = edits[0].file.endswith(".txt")
    code = text if is_cmake else blank_comments_and_literals(text)
    ending = ("  # semigen" if is_cmake else "  // semigen") + ("\r\n" if "\r\n" in text else "\n")
    insertions = []
    for edit in edits:
        try:
            if not text.endswith("\n"):
                raise MisfitError("the file does not end with a newline")
            for first, at in locate(code, edit):
                indent = text[first : len(text) - len(text[first:].lstrip(" \t"))]
                insertions.append((at, "".join(indent + line + ending for line in edit.lines)))
        except MisfitError as error:
            misfits.append(f"{edit}: {error}")
    for at, lines in sorted(insertions, key=lambda insertion: insertion[0])[::-1]:
        text = text[:at] + lines + text[at:]
    return text


def plan(root: Path, revert: bool, semigen_dir: str) -> dict[Path, tuple[str, str]]:
    """Return the present and the wanted text of each file that must change."""
    edits = read_edits(colmap_version(root), semigen_dir)
    changes = {}
    misfits: list[str] = []
    for file in dict.fromkeys(edit.file for edit in edits):
        path = root / "src" / "colmap" / file
        if not path.is_file():
            misfits.append(f"src/colmap/{file}: no such file")
            continue
        present = path.read_bytes().decode(errors="surrogateescape")
        wanted = MARKED_LINE.sub("", present)
        if not revert:
            wanted = hooked(wanted, [edit for edit in edits if edit.file == file], misfits)
        if wanted != present:
            changes[path] = (present, wanted)
    if misfits and not revert:
        raise MisfitError(
            "nothing was changed, because these edits do not fit:\n  "
            + "\n  ".join(misfits)
            + "\ndocs/forks.md shows how to make them by hand."
        )
    return changes


def write_all(changes: dict[Path, tuple[str, str]]) -> None:
    """Write every file in full before replacing any."""
    drafts = {path: path.with_name(path.name + ".semigen") for path in changes}
    try:
        for path, draft in drafts.items():
            draft.write_bytes(changes[path][1].encode(errors="surrogateescape"))
            draft.chmod(path.stat().st_mode)
        for path, draft in drafts.items():
            os.replace(draft, path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def print_diff(root: Path, changes: dict[Path, tuple[str, str]]) -> None:
    for path, (present, wanted) in changes.items():
        name = path.relative_to(root).as_posix()
        before, after = present.splitlines(keepends=True), wanted.splitlines(keepends=True)
        sys.stdout.writelines(difflib.unified_diff(before, after, f"a/{name}", f"b/{name}", n=2))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, help="the COLMAP checkout")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--check", action="store_true", help="only say whether the edits fit")
    mode.add_argument("--diff", action="store_true", help="only print the edits as a patch")
    mode.add_argument("--revert", action="store_true", help="take the hook out again")
    parser.add_argument(
        "--semigen_dir",
        default=CHECKOUT.as_posix(),
        help="where COLMAP's build finds semigen (default: this checkout)",
    )
    args = parser.parse_args()
    try:
        changes = plan(args.path, args.revert, args.semigen_dir)
        if args.diff:
            print_diff(args.path, changes)
        elif args.check:
            print("The hook fits, and is " + ("not in place yet." if changes else "in place."))
        else:
            write_all(changes)
            done = "removed" if args.revert else "in place"
            print(f"The hook is {done}: {len(changes)} files changed.")
    except (MisfitError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
