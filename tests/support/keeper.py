"""A keeper who does everything to an archive, and a plain model of what must survive."""

import gzip
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from edrarchive import Archive, EdrArchiveError, read_edr
from tests.support.arrays import minutes
from tests.support.database import sql
from tests.support.text import START, edr, with_line

KINDS = ("record", "density", "ckl")
START_MINUTE = int(START.timestamp()) // 60


def facts(minutes, lack=()):
    return {(minute, kind) for minute in minutes for kind in KINDS if kind not in lack}


def _without_densities(text):
    for line in range(12, 22):
        text = with_line(text, line, b" ".join([b"0.1#000E+05"] * 6))
    return text


# Each content, and the minutes and measurements that it can give.
HOLDS = {
    edr([0, 1, 2]): facts([0, 1, 2]),
    edr([0, 1]): facts([0, 1]),
    edr([1, 2, 3], bias=1): facts([1, 2, 3]),
    edr([2, 3], lack=["ckl"], banner="APGA Version 4"): facts([2, 3], ["ckl"]),
    edr([0, 4], lack=["density"], banner=None): facts([0, 4], ["density"]),
    gzip.compress(edr([0, 1, 2]), mtime=0): facts([0, 1, 2]),
    edr([0, 1, 2])[:-3000]: facts([0, 1]),
    edr([5, 6, 7, 8])[:-3000]: facts([5, 6, 7]),
    _without_densities(edr([0, 1, 2])): facts([0, 1, 2]) - {(0, "density")},
    b"": set(),
    b"<html>": set(),
}
CONTENTS = st.sampled_from(range(len(HOLDS)))
NAMES = st.sampled_from(["a.EDR", "b.EDR", "c.dat", "sub/a.EDR"])


class Keeper(RuleBasedStateMachine):
    """Whatever was ever covered stays in the database, a source or a rescue file.

    Only the keeper's own hand on the disk, or --no-rescue, may put an end to that.
    """

    sequences = 0

    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp()).resolve()
        self.root, self.moves = self.folder / "root0", 0
        (self.root / "sub").mkdir(parents=True)
        self.archive = Archive(self.folder / "archive.db")
        self.owed = set()

    def teardown(self):
        type(self).sequences += 1
        try:
            if os.path.exists(self.archive.path):
                faults = ("integrity", "foreign_keys", "records", "summary", "values")
                assert [f for f in self.archive.check(deep=True) if f.check in faults] == []
        finally:
            shutil.rmtree(self.folder)

    def covered(self):
        runs = sql(self.archive.path, "SELECT kind, start_minute, end_minute FROM coverage_runs")
        return {
            (minute - START_MINUTE, kind)
            for kind, start, end in runs
            for minute in range(start, end)
            if kind in KINDS
        }

    def kept(self):
        query = (
            "SELECT strftime('%s', time) / 60 - ?, 1,"
            " (SELECT count(density) FROM samples WHERE record_id = r.id),"
            " (SELECT count(ckl) FROM ckl WHERE record_id = r.id) FROM records r"
        )
        rows = sql(self.archive.path, query, START_MINUTE)
        kept = {(row[0], kind) for row in rows for kind, n in zip(KINDS, row[1:], strict=True) if n}
        for path in self.folder.glob("root*/**/*.*"):
            with suppress(OSError):
                kept |= HOLDS[path.read_bytes()]
        for data in map(read_edr, self.folder.glob("archive.db-rescued/*.gz")):
            density, ckl = data.samples["density"][::60], data.ckl["ckl"][::6]
            assert set(density[~np.isnan(density)]) <= {10000, 10001}
            for minute, *values in zip(minutes(data), density * 0, density, ckl, strict=True):
                kept |= {(minute, "record")}
                kept |= {(minute, k) for k, v in zip(KINDS, values, strict=True) if not np.isnan(v)}
        return kept

    def by_hand(self):
        self.owed &= self.kept()

    def by_command(self, command, *arguments, **options):
        before = self.owed & self.kept()
        with suppress(EdrArchiveError):
            command(*arguments, **options)
        kept = self.kept()
        if options.get("rescue", True):
            assert before <= kept
        self.owed = (before | self.covered()) & kept

    @initialize(contents=st.lists(CONTENTS, min_size=2, max_size=2), index_only=st.booleans())
    def begin(self, contents, index_only):
        for name, content in zip(("a.EDR", "b.EDR"), contents, strict=True):
            (self.root / name).write_bytes(list(HOLDS)[content])
        self.archive.ingest(self.root, index_only=index_only)
        self.owed = self.covered()
        assert self.owed <= self.kept()

    @rule(name=NAMES, content=CONTENTS, in_place=st.booleans())
    def write(self, name, content, in_place):
        if not (in_place and (self.root / name).exists()):
            (self.root / name).unlink(missing_ok=True)
        (self.root / name).write_bytes(list(HOLDS)[content])
        self.by_hand()

    @rule(name=NAMES)
    def delete(self, name):
        (self.root / name).unlink(missing_ok=True)
        self.by_hand()

    @rule(name=NAMES, other=NAMES, how=st.sampled_from([os.rename, os.symlink, os.link]))
    def rename_or_link(self, name, other, how):
        with suppress(OSError):
            how(self.root / name, self.root / other)
        self.by_hand()

    @rule(name=NAMES, other=NAMES)
    def swap(self, name, other):
        with suppress(OSError):
            for old, new in ((name, "x.swap"), (other, name), ("x.swap", other)):
                os.rename(self.root / old, self.root / new)
        self.by_hand()

    @rule(index_only=st.booleans(), prune=st.booleans(), rescue=st.sampled_from([1, 1, 1, 0]))
    def ingest(self, index_only, prune, rescue):
        options = {"index_only": index_only, "prune": prune, "rescue": bool(rescue)}
        self.by_command(self.archive.ingest, self.root, **options)

    @rule(name=NAMES, index_only=st.booleans())
    def ingest_one(self, name, index_only):
        self.by_command(self.archive.ingest, self.root / name, index_only=index_only)

    @rule(name=NAMES | st.sampled_from(["sub", "", ".."]))
    def remove(self, name):
        self.by_command(self.archive.remove, self.root / name)

    @rule(name=NAMES, clear=st.booleans())
    def prefer(self, name, clear):
        self.by_command(self.archive.prefer, self.root / name, clear=clear)

    @rule(how=st.sampled_from(["move", "copy", "copy and ingest"]))
    def relocate(self, how):
        self.moves += 1
        old, self.root = self.root, self.folder / f"root{self.moves}"
        os.rename(old, self.root) if how == "move" else shutil.copytree(old, self.root, True)
        self.by_hand()
        if how == "copy and ingest":
            self.by_command(self.archive.ingest, self.root)
        covered = self.covered()
        self.by_command(self.archive.relocate, old, self.root)
        assert how == "copy and ingest" or self.covered() == covered

    @rule()
    def back_up_or_restore(self):
        if (backup := self.folder / "backup.db").exists():
            self.by_command(self.archive.restore, backup)
        else:
            self.archive.backup(backup)
