"""Reads the lists that users give us, however their editor saved them."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from semigen._base.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def is_utf8(name: bytes) -> bool:
    return name.decode(errors="replace").encode() == name


def read_text(path: Path, errors: str = "strict") -> str:
    if not path.exists() or path.is_dir():
        raise InputError(f"the file {path} does not exist")
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data:  # UTF-16 with no mark.
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding, errors)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not Unicode. Save it as UTF-8.") from None


def read_lines(
    path: Path, known: "Names | None" = None, errors: str = "strict"
) -> list[tuple[str, str]]:
    """Each line that is neither blank nor a comment, after where to point in an error.

    A line that starts with a `known` name is no comment.
    """
    lines = re.split("\r\n?|\n", read_text(path, errors))
    return [
        (f"{path}, line {number}", line)
        for number, line in enumerate((line.strip(" \t\f\xa0\ufeff\x1a") for line in lines), 1)
        if line and (not line.startswith("#") or (known and known.splits(line)))
    ]


class Names:
    """Known image names. With them, a line splits rightly even if names hold spaces."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = set(names)
        self._by_key = {self._key(name): name for name in sorted(self._exact)}

    @staticmethod
    def _key(name: str) -> str:
        return unicodedata.normalize("NFC", name.replace("\\", "/")).removeprefix("./")

    def find(self, text: str) -> str | None:
        text = text.strip()
        if text in self._exact:
            return text
        return self._by_key.get(self._key(text)) or self._by_key.get(self._key(text.strip("\"'")))

    def splits(self, line: str) -> list[tuple[str, str]]:
        """Every way to read the line as a known name and a rest."""
        ends = [
            i for i, letter in enumerate(line) if letter.isspace() and not line[i - 1].isspace()
        ]
        found = ((self.find(line[:end]), line[end:].strip()) for end in [*ends, len(line)])
        return [(name, rest) for name, rest in found if name]


def read_names(path: Path, known: Names) -> list[str]:
    names = []
    for where, line in read_lines(path, known):
        name = known.find(line)
        if not name:
            raise InputError(f"{where}: there is no image {line!r}")
        names.append(name)
    if not names:
        raise InputError(f"{path} lists no images")
    return names


def read_pairs(path: Path, known: Names) -> list[tuple[str, str]]:
    pairs = []
    for where, line in read_lines(path, known):
        readings = {(a, b) for a, rest in known.splits(line) if (b := known.find(rest))}
        if len(readings) != 1:
            problem = (
                "can be split in two ways; quote the names"
                if readings
                else "is not two known images"
            )
            raise InputError(f"{where}: {line!r} {problem}")
        pairs.append(readings.pop())
    if not pairs:
        raise InputError(f"{path} lists no pairs")
    return pairs
