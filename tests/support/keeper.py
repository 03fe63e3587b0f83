"""A keeper who does everything to an archive, and a plain model of the values that must survive."""

import gzip
import hashlib
import os
import re
import shutil
import tempfile
import warnings
import zlib
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import astuple
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from edrarchive import Archive, EdrArchiveError, EdrWarning, Progress, read_edr
from tests.support.arrays import minutes
from tests.support.database import sql
from tests.support.mirror import zeroed
from tests.support.system import has
from tests.support.text import START, edr, with_line

START_MINUTE = int(START.timestamp()) // 60
OLD_TIME_NS = 10**18
COUNTS = (
    *("new", "changed", "unchanged", "duplicate", "moved", "skipped", "failed", "missing"),
    *("removed", "with_errors", "records", "gained", "altered", "lost"),
    *("storage", "full_files", "index_only_files", "converted_files"),
)


class Record(NamedTuple):
    """A record by the values in which those of CONTENTS differ. A missing one is None."""

    minute: int
    version: float | None
    latitude: float
    density_0: float | None = None
    density_7: float | None = None
    ckl: float | None = None
    is_full: bool = True
    is_sound: bool = True
    is_preferred: bool = False

    @property
    def values(self):
        return {(n, v) for n, v in zip(self._fields[2:6], self[2:6], strict=True) if v is not None}

    def is_made_up_for_by(self, other):
        if other.minute != self.minute:
            return False
        if not self.is_full:  # the third exception
            return True
        is_newer = self.version and other.version and other.version > self.version
        has_as_many = {name for name, _ in self.values} <= {name for name, _ in other.values}
        is_reprocessing = is_newer and other.is_sound and has_as_many and not self.is_preferred
        return self.values <= other.values or bool(is_reprocessing)


def content(minutes, version=3.15, bias=0, lack=(), latitude=10.5):
    """A file's bytes, and its records."""
    banner = version and f"APGA Version {version} - synthetic health 001"
    place = latitude, 200.25, -20.125, 300.0625, 12.125, 850.5
    text = edr(minutes, banner=banner, bias=bias, lack=lack, position=lambda _: place)
    densities = (None, None) if "density" in lack else (10000 + bias, 10007 + bias)
    ckl = None if "ckl" in lack else 1.1e33
    return text, [Record(minute, version, latitude, *densities, ckl) for minute in minutes]


def changed(original, change, **first_record):
    text, (first, *others) = original
    return change(text), [first._replace(**first_record), *others]


def cut(original):
    return original[0][:-3000], original[1][:-1]


def with_hole(original):
    text, (first, _, *others) = original
    return zeroed(text, first=1, count=1), [first, *others]


def with_bad_checksum(original):
    packed = bytearray(gzip.compress(original[0], mtime=0))
    packed[-6] ^= 1
    return bytes(packed), [record._replace(is_sound=False) for record in original[1]]


# Most are of one size, as the files of real days are.
PLAIN = content([0, 1, 2])
CONTENTS = dict(
    [
        PLAIN,
        content([0, 1]),
        content([1, 2, 3], bias=1),
        content([5, 6, 7]),
        content([0, 1, 2], latitude=11.5),
        content([0, 1, 2], 4.15, bias=2),
        content([0, 1, 2], 2.15, bias=3),
        content([1, 2, 3], 4.15, bias=4, lack=["ckl"]),
        with_hole(content([0, 1, 2, 4], bias=7)),
        content([0, 4], None, lack=["density"]),
        changed(PLAIN, lambda t: t.replace(b"0.10007E+05", b"0.10009E+05", 1), density_7=10009),
        changed(PLAIN, lambda t: with_line(t, 12, lambda old: b" 0.1#" + old[5:]), density_0=None),
        (gzip.compress(PLAIN[0], mtime=0), PLAIN[1]),
        with_bad_checksum(content([0, 1, 2], bias=5)),
        with_bad_checksum(content([0, 1, 2], 5.15, bias=6)),
        cut(PLAIN),
        cut(content([5, 6, 7, 8], bias=1)),
        (b"", []),
        (b"<html>", []),
    ]
)
TEXTS = st.sampled_from(range(len(CONTENTS)))  # by number, which keeps a failure's report short
DATED = "F1620150317.EDR"  # which is blamed for its day if it fails
NAMES = st.sampled_from(["a.EDR", DATED, "c.dat", "sub/a.EDR"])

_STORED = """
    SELECT strftime('%s', time) / 60 - ?, CAST(version AS REAL),
        (SELECT latitude FROM ephemeris WHERE record_id = r.id AND second = 0),
        (SELECT density FROM samples WHERE record_id = r.id AND second = 0),
        (SELECT density FROM samples WHERE record_id = r.id AND second = 7),
        (SELECT ckl FROM ckl WHERE record_id = r.id AND second = 5),
        NOT index_only, NOT suspect, f.id IN preferred_files
    FROM records r JOIN files f ON f.id = r.file_id LEFT JOIN banners b ON b.id = banner_id
    LEFT JOIN software_versions v ON v.id = software_version_id
"""


_GIVEN_OUT = """
    SELECT strftime('%s', time) / 60 - ?, sha256 FROM records_view JOIN files USING (path)
"""


def _unpacked(data):
    """Whatever its checksum says."""
    return zlib.decompressobj(-15).decompress(data[10:]) if data[:2] == b"\x1f\x8b" else data


def _hash_of(data):
    return hashlib.sha256(_unpacked(data)).hexdigest()


_BY_HASH = {_hash_of(data): records for data, records in CONTENTS.items()}
_RESCUED_BY_HASH = {}


def stored_in(database):
    rows = sql(database, _STORED, START_MINUTE) if os.path.exists(database) else []
    return set(map(Record._make, rows))


def given_out(database):
    """Each minute of an export, with its values. An index-only source that is gone has no say."""
    rows = sql(database, _GIVEN_OUT, START_MINUTE) if os.path.exists(database) else []
    return {minute: _values_of(sha256)[minute] for minute, sha256 in rows}


def _values_of(sha256):
    records = _BY_HASH.get(sha256) or _RESCUED_BY_HASH[sha256]
    return {record.minute: record.values for record in records}


def difference(before, after):
    altered = sum(before[minute] != after[minute] for minute in before.keys() & after.keys())
    return len(after.keys() - before.keys()), altered, len(before.keys() - after.keys())


def events_in(database):
    return Counter(
        map(astuple, Archive(database).history(all=True) if os.path.exists(database) else [])
    )


@cache
def _rescued(data):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        Path(folder, "rescued").write_bytes(data)
        read = read_edr(Path(folder, "rescued"))
    versions = [*(float(banner.version) for banner in read.banners), None]
    density = read.samples["density"]
    columns = read.ephemeris["latitude"][::3], density[::60], density[7::60], read.ckl["ckl"][::6]
    records = _RESCUED_BY_HASH[_hash_of(data)] = [
        Record(
            minute, versions[banner], *(None if np.isnan(v) else float(v) for v in values)
        )._replace(is_sound=not read.problems or read.problems[-1].severity != "error")
        for minute, banner, *values in zip(
            minutes(read), read.records["banner"], *columns, strict=True
        )
    ]
    return records


class Keeper(RuleBasedStateMachine):
    """Each value that was ever stored can be had back, but for the rescue rule's exceptions.

    It stays in the database, a source or a rescue file. Only the keeper's own hand on the disk,
    or --no-rescue, may put an end to that. The history of each command counts the minutes by
    which an export changed, and its dry run predicts them.
    """

    sequences = 0

    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp()).resolve()
        self.root, self.moves = self.folder / "root0", 0
        (self.root / "sub").mkdir(parents=True)
        self.archive = Archive(self.folder / "archive.db", progress=Progress())
        self.backup = self.folder / "backup.db"
        self.is_backup_of_a_lost_archive = False

    def teardown(self):
        type(self).sequences += 1
        try:
            if os.path.exists(self.archive.path):
                faults = ("integrity", "foreign_keys", "records", "summary", "values")
                assert [f for f in self.archive.check(deep=True) if f.check in faults] == []
        finally:
            shutil.rmtree(self.folder)

    def rescued(self):
        files = self.folder.glob("archive.db-rescued/*.gz")
        return {record for file in files for record in _rescued(file.read_bytes())}

    def on_disk(self):
        found = set()
        for path in self.folder.glob("root*/**/*.*"):
            with suppress(OSError):
                found.update(CONTENTS[path.read_bytes()])
        return found

    def command(self, call, *arguments, **options):
        """Returns whether it ran."""
        stored, rescued, has_run = stored_in(self.archive.path), self.rescued(), False
        exported, events = given_out(self.archive.path), events_in(self.archive.path)
        if self.backup in arguments:
            events |= events_in(self.backup)  # the past of a lost archive comes back with it
        with suppress(EdrArchiveError), warnings.catch_warnings():
            warnings.simplefilter("ignore", EdrWarning)
            result = call(*arguments, **options)
            has_run = True
        assert rescued <= self.rescued()
        changed = difference(exported, given_out(self.archive.path))
        new_events = list((events_in(self.archive.path) - events).elements())
        assert tuple(sum(event[place] for event in new_events) for place in (-3, -2, -1)) == changed
        if has_run and hasattr(result, "lost"):
            assert (result.gained, result.altered, result.lost) == changed
        if options.get("rescue", True):
            kept = stored_in(self.archive.path) | self.on_disk() | self.rescued()
            assert [r for r in stored if not any(map(r.is_made_up_for_by, kept))] == []
        return has_run

    def rehearsed_command(self, call, *arguments, **options):
        """Like `command`, after a dry run that must tell all that the command then does."""
        stored_before = stored_in(self.archive.path)
        rescued_before = self.rescued()
        foreseen, _ = _told_by(call, *arguments, dry_run=True, **options)
        assert stored_in(self.archive.path) == stored_before
        assert self.rescued() == rescued_before

        def compared(*arguments, **options):
            told, results = _told_by(call, *arguments, **options)
            assert told == foreseen, (told, foreseen)
            if isinstance(told, str):
                raise EdrArchiveError(told)
            return results

        return self.command(compared, *arguments, **options)

    def assert_rows_match_the_disk(self):
        """After an ingest of the root, no file is unread and no row is stale."""
        sound = "status IN ('ok', 'duplicate', 'damaged')"
        rows = dict(sql(self.archive.path, f"SELECT path, iif({sound}, sha256, NULL) FROM files"))
        for path in self.root.glob("**/*.*"):
            if path.exists() and CONTENTS[path.read_bytes()]:
                assert str(path) in rows
        for path, sha256 in rows.items():
            if sha256 and Path(path).parent.resolve().is_relative_to(self.root):
                with suppress(OSError):  # a scan sees to what is gone only under its own root
                    data = Path(path).read_bytes()
                    assert sha256 == _hash_of(data), path

    @initialize(texts=st.lists(TEXTS, min_size=2, max_size=2), index_only=st.booleans())
    def begin(self, texts, index_only):
        for name, text in zip(("a.EDR", DATED), texts, strict=True):
            self.write(name, text, in_place=False, with_old_time=True)
        assert self.rehearsed_command(self.archive.ingest, self.root, index_only=index_only)

    @rule(name=NAMES, text=TEXTS, in_place=st.booleans(), with_old_time=st.booleans())
    def write(self, name, text, in_place, with_old_time):
        path = self.root / name
        if not (in_place and path.exists()):
            path.unlink(missing_ok=True)
        path.write_bytes(list(CONTENTS)[text])
        if with_old_time:  # as tar does
            os.utime(path, ns=(OLD_TIME_NS, OLD_TIME_NS))

    @rule(name=NAMES, text=TEXTS, index_only=st.booleans())
    def replace_and_ingest(self, name, text, index_only):
        self.write(name, text, in_place=True, with_old_time=True)
        self.ingest(index_only, prune=False, rescue=True)

    @rule(name=NAMES, other=NAMES, text=TEXTS)
    def reuse_an_inode(self, name, other, text):
        self.write(name, text, in_place=True, with_old_time=True)
        os.replace(self.root / name, self.root / other)

    @rule(name=NAMES)
    def delete(self, name):
        (self.root / name).unlink(missing_ok=True)

    @rule(name=NAMES, other=NAMES, how=st.sampled_from([os.replace, os.symlink, os.link]))
    def rename_or_link(self, name, other, how):
        with suppress(OSError):
            how(self.root / name, self.root / other)

    @rule(name=NAMES, other=NAMES)
    def swap(self, name, other):
        with suppress(OSError):
            for old, new in ((name, "x.swap"), (other, name), ("x.swap", other)):
                os.replace(self.root / old, self.root / new)

    @rule(index_only=st.booleans(), prune=st.booleans(), rescue=st.sampled_from([1, 1, 1, 0]))
    def ingest(self, index_only, prune, rescue):
        options = {"index_only": index_only, "prune": prune, "rescue": bool(rescue)}
        if self.rehearsed_command(self.archive.ingest, self.root, **options):
            self.assert_rows_match_the_disk()

    @rule(name=NAMES | st.just("../archive.db-rescued"), index_only=st.booleans())
    def ingest_one(self, name, index_only):
        self.rehearsed_command(self.archive.ingest, self.root / name, index_only=index_only)

    @rule(name=NAMES | st.sampled_from(["sub", "", ".."]))
    def remove(self, name):
        self.rehearsed_command(self.archive.remove, self.root / name)

    @rule(name=NAMES, clear=st.booleans())
    def prefer(self, name, clear):
        if self.command(self.archive.prefer, self.root / name, clear=clear) and clear:
            assert str(self.root / name) not in self.preferred()

    @rule(names=st.lists(NAMES, min_size=2, max_size=2, unique=True), text=TEXTS, correction=TEXTS)
    def prefer_a_file_with_a_duplicate_and_correct_it(self, names, text, correction):
        named, copy = (str(self.root / name) for name in names)
        for name in names:
            self.write(name, text, in_place=False, with_old_time=False)
        self.ingest(index_only=True, prune=False, rescue=True)
        self.command(self.archive.prefer, self.folder, clear=True)
        self.command(self.archive.prefer, named)
        self.write(names[0], correction, in_place=False, with_old_time=False)
        self.ingest(index_only=True, prune=False, rescue=True)
        hashes = dict(sql(self.archive.path, "SELECT path, sha256 FROM files WHERE record_count"))
        if copy in self.preferred():
            assert hashes[copy] == hashes[named]

    def preferred(self):
        return {row.path for row in self.archive.files() if row.preferred}

    @rule(kind=st.sampled_from(["index-only", "index-only", "full"]))
    def storage(self, kind):
        assert self.rehearsed_command(self.archive.storage, kind)

    @rule(
        how=st.sampled_from(["move", "copy", "move and leave a link"]),
        ingests=st.booleans(),
        relocates=st.booleans(),
    )
    def move_the_sources(self, how, ingests, relocates):
        self.moves += 1
        old, self.root = self.root, self.folder / f"root{self.moves}"
        shutil.copytree(old, self.root, True) if how == "copy" else os.rename(old, self.root)
        if "link" in how and has("symbolic links"):
            os.symlink(self.root, old)
        if ingests:
            self.ingest(index_only=True, prune=False, rescue=True)
        if relocates:
            self.command(self.archive.relocate, old, self.root)

    @rule()
    def back_up(self):
        earlier = stored_in(self.backup)
        self.archive.backup(self.backup)
        assert stored_in(self.backup) == stored_in(self.archive.path)
        if self.is_backup_of_a_lost_archive:
            assert earlier in map(stored_in, self.folder.glob("backup.*.db"))
        self.is_backup_of_a_lost_archive = False

    @precondition(lambda self: self.backup.exists())
    @rule()
    def restore(self):
        assert self.rehearsed_command(self.archive.restore, self.backup)
        assert stored_in(self.archive.path) == stored_in(self.backup)
        self.is_backup_of_a_lost_archive = False

    @precondition(lambda self: self.backup.exists())
    @rule()
    def swap_the_arguments_of_backup(self):
        assert not self.command(Archive(self.backup).backup, self.archive.path)

    @precondition(lambda self: self.backup.exists())
    @rule(index_only=st.booleans())
    def lose_the_database_and_start_anew(self, index_only):
        for suffix in ("", "-wal", "-shm"):
            Path(self.archive.path + suffix).unlink(missing_ok=True)
        assert self.command(self.archive.ingest, self.root, index_only=index_only)
        self.is_backup_of_a_lost_archive = True


def _told_by(call, *arguments, **options):
    """A command's counts and each file's outcome, rescues and losses; or why it was refused.

    Also returns what the command did.
    """
    try:
        results = call(*arguments, **options)
    except EdrArchiveError as error:
        return str(error), None
    counts = {name: getattr(results, name, None) for name in COUNTS}
    files = sorted(
        (
            result.path,
            result.outcome,
            result.records,
            result.last_copies,
            re.findall(r"(\d+) of the minutes|other values for (\d+)", result.note or ""),
            [problem.code for problem in result.problems],
        )
        for result in (results if isinstance(results, Iterable) else [])
    )
    return (counts, files), results
