import unicodedata

import pytest

from semigen import InputError
from semigen._io.text import Names, read_names, read_pairs

KNOWN = Names(["a.jpg", "my photos/b 1.JPG", "été.png", "写真.jpg"])
PAIRS = [("a.jpg", "my photos/b 1.JPG"), ("été.png", "写真.jpg")]
CLEAN = "a.jpg my photos/b 1.JPG\nété.png 写真.jpg\n"


@pytest.mark.parametrize(
    "data",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")
        ),
        CLEAN.replace("\n", "\r\n").encode(),
        unicodedata.normalize("NFD", CLEAN).encode(),
        '# pairs\n\n  a.jpg\t"my photos\\b 1.JPG"  \n\nété.png \t 写真.jpg'.encode(),
    ],
)
def test_pairs_however_they_were_saved(tmp_path, data):
    (tmp_path / "pairs.txt").write_bytes(data)
    assert read_pairs(tmp_path / "pairs.txt", KNOWN) == PAIRS


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("a.jpg été.png".encode("cp1252"), "line 1: this is not Unicode"),
        (b"\na.jpg c.jpg", "line 2: 'a.jpg c.jpg' is not two known images"),
        (b"", "lists no pairs"),
    ],
)
def test_unreadable_line_is_named(tmp_path, data, message):
    (tmp_path / "pairs.txt").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_pairs(tmp_path / "pairs.txt", KNOWN)


def test_a_line_with_two_readings_is_not_guessed_at(tmp_path):
    (tmp_path / "pairs.txt").write_text("a b c")
    with pytest.raises(InputError, match="two ways"):
        read_pairs(tmp_path / "pairs.txt", Names(["a", "a b", "b c", "c"]))


def test_empty_list_does_not_mean_all_images(tmp_path):
    (tmp_path / "list.txt").write_text("# nothing\n")
    with pytest.raises(InputError, match="lists no images"):
        read_names(tmp_path / "list.txt", KNOWN)
