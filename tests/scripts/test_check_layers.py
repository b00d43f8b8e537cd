"""The check of the layers, on trees that break them."""

import sys

import pytest
from running import ROOT, run


@pytest.mark.parametrize(
    ("file", "line", "message"),
    [
        ("semigen/quality/a.h", '#include "semigen/view_graph/b.h"', ""),
        ("semigen/quality/a.h", '#include "semigen/mapper/b.h"', "a later layer"),
        ("semigen/registration/a.cc", '#include "colmap/scene/image.h"', "a later layer"),
        ("semigen/estimators/ransac/a.h", '#include "semigen/estimators/estimator.h"', "later"),
        ("semigen/misc/a.h", '#include "semigen/util/b.h"', "misc/a.h is in no layer"),
        ("python/semigen/_mapping/a.py", "from semigen._io.files import b", ""),
        ("python/semigen/_io/a.py", "import semigen._cli.console", "a later layer"),
        ("python/semigen/_io/a.py", "from semigen import Options", "a later layer"),
    ],
)
def test_only_uses_of_earlier_layers_pass(tmp_path, file, line, message):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(line + "\n")
    done = run(sys.executable, ROOT / "scripts" / "check_layers.py", tmp_path)
    assert done.returncode == bool(message)
    assert message in done.stderr
