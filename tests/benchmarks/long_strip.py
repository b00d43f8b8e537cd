"""The plugin's own time inside a hooked COLMAP, on generated strips of 100 and 1,000 images."""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))
from captures import strip
from running import COLMAP, Mapper

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("sizes", nargs="*", type=int, default=[100, 1000])
parser.add_argument("--colmap", type=Path, default=COLMAP)
args = parser.parse_args()
print("| images | placed | plugin, s | mapper, s | share |")
for size in args.sizes:
    with tempfile.TemporaryDirectory() as folder:
        mapper = Mapper(args.colmap, Path(folder))
        line = [str(word) for word in mapper.line(mapper.write(strip(size).match_pairs(count=150)))]
        start = time.perf_counter()
        log = subprocess.run(line, capture_output=True, text=True, check=True).stderr
        total = time.perf_counter() - start
    summaries = re.findall(r"of the model's (\d+) images.* ([\d.]+) s$", log, re.MULTILINE)
    own = sum(float(seconds) for _, seconds in summaries)
    placed = max(int(count) for count, _ in summaries)
    print(f"| {size} | {placed} | {own:.2f} | {total:.1f} | {own / total:.1%} |", flush=True)
