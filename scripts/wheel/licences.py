"""licences.py PREFIX PACKAGE...

Copies the licence of each conda package into the current folder, and prints its name.
"""

import json
import sys
from pathlib import Path


def main(prefix: str, *packages: str) -> None:
    records = (json.loads(file.read_text()) for file in Path(prefix, "conda-meta").glob("*.json"))
    by_name = {record["name"]: record for record in records}
    for name in packages:
        record = by_name[name]
        folder = Path(record["link"]["source"], "info", "licenses")
        texts = [file for file in sorted(folder.rglob("*")) if file.is_file()]
        texts += [Path(prefix, file) for file in record["files"] if "share/licenses/" in file]
        if not texts:
            sys.exit(f"error: the package {name} has no licence text in {folder}")
        Path(f"{name}.txt").write_bytes(b"\n".join(file.read_bytes() for file in texts))
        print(f"{name}: {record['license']}")


if __name__ == "__main__":
    main(*sys.argv[1:])
