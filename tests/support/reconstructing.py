"""Runs `semigen reconstruct` on a folder of photos, and reads what it leaves."""

import json
import sqlite3
from contextlib import closing

from running import SEMIGEN, run


class Project:
    def __init__(self, folder):
        self.photos = folder / "photos"
        self.space = folder / "space"
        self.database = self.space / "database.db"

    def run(self, *flags):
        paths = ["--image_path", self.photos, "--workspace_path", self.space]
        quick = ["--Mapper.num_threads", 1, "--Mapper.init_min_tri_angle", 2]
        return run(SEMIGEN, "reconstruct", *paths, *quick, *flags)

    def __call__(self, *flags):
        """What a run that must succeed has printed."""
        done = self.run(*flags)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def query(self, sql):
        with closing(sqlite3.connect(self.database)) as connection:
            return connection.execute(sql).fetchall()

    def pairs(self):
        """Those that the matcher tried."""
        names = dict(self.query("SELECT image_id, name FROM images"))
        ids = (divmod(pair, 2147483647) for (pair,) in self.query("SELECT pair_id FROM matches"))
        return {frozenset((names[a], names[b])) for a, b in ids}

    def report(self):
        images = json.loads((self.space / "sparse" / "0" / "semigen.json").read_text())["images"]
        return {image["name"]: image for image in images}
