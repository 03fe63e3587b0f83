"""The synthetic files and databases that the benchmarks share, each made once."""

import compileall
import gzip
import os
import random
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from isal import igzip

from bench.measure import command, command_in, run
from edrarchive.common.times import minute_of, moment_of, parse_time
from edrarchive.synthetic.records import simulate, synthetic_text

ROOT = Path(__file__).resolve().parents[2]
# Speeds are against the plain loader, and also against another that may lie beside the checkout.
LOADERS = {"the plain loader": Path(__file__).with_name("plain_loader.py")}
if (_YARDSTICK := ROOT.parent / "shared" / "yardstick.py").exists():
    LOADERS["the yardstick"] = _YARDSTICK
YEAR = minute_of(parse_time("2015"))
MISSION = minute_of(parse_time("2000"))
MISSION_DAYS = 7305
MISSION_SATELLITES = (15, 16, 17, 18)


def day_text(day, dropout=True):
    """A day of F16 with every field filled, which is the most work and the largest database."""
    lost = range(day * 37 % 1400, day * 37 % 1400 + 3) if dropout else ()
    minutes = (YEAR + day * 1440 + minute for minute in range(1440) if minute not in lost)
    return synthetic_text(simulate(16, minutes, ckl_threshold=0))


def _write_day(path, day):
    path.write_bytes(gzip.compress(day_text(day), 6))


def write_short_files(folder, satellite, records, days=MISSION_DAYS):
    write_daily_files(folder, satellite, [range(records)], days)


def write_daily_files(folder, satellite, patterns, days):
    """The days take turns at the patterns, each of which lists some minutes of a day."""
    texts = [synthetic_text(simulate(satellite, [MISSION + m for m in each])) for each in patterns]
    for day in range(days):
        text = texts[day % len(texts)]
        date = f"{moment_of(MISSION + day * 1440):%Y%m%d}"
        path = folder / f"f{satellite}" / date[:4] / date[4:6] / f"synthetic_{date}.EDR.gz"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(igzip.compress(text.replace(b" 20000101 ", f" {date} ".encode()), 1))


def baseline_sides(database, paths):
    return {
        name: partial(run, sys.executable, script, database, *paths)
        for name, script in LOADERS.items()
    }


def delete_database(path):
    for suffix in ("", "-wal", "-shm"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


@dataclass
class Workshop:
    folder: Path
    runs: int
    earlier_commit: str

    def made(self, name, make):
        """The path `name`, made by `make` unless an earlier part or run has finished it."""
        path, done = self.folder / name, self.folder / f"{name}.done"
        if not done.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            if path.is_dir():
                shutil.rmtree(path)
            delete_database(path)
            make(path)
            os.sync()
            done.touch()
        return path

    def versions(self):
        """Like `command`, for an earlier commit and for this checkout, started in the same way."""

        def check_out(folder):
            folder.mkdir()
            run("git", "-C", ROOT, "archive", "-o", folder / "tree.tar", self.earlier_commit)
            shutil.unpack_archive(folder / "tree.tar", folder)
            compileall.compile_dir(folder / "edrarchive", quiet=1)

        roots = {"earlier": self.made(self.earlier_commit, check_out), "now": ROOT}
        return {name: partial(command_in, root) for name, root in roots.items()}

    def for_each_version(self, name, paths):
        """An index-only database of these files, made by each version."""
        names = {"earlier": f"{name}-{self.earlier_commit}.db", "now": f"{name}.db"}
        return {
            version: self.made(
                names[version],
                lambda db, start=start: start("ingest", *paths, "--index-only", "--db", db)(),
            )
            for version, start in self.versions().items()
        }

    def short_files(self, satellite, records):
        name = f"short-{satellite}-{records}"
        return self.made(name, lambda folder: write_short_files(folder, satellite, records))

    def orbit_files(self, day_count):
        """The year's first days, cut into files of 100 minutes."""

        def make(folder):
            folder.mkdir()
            for start in range(0, day_count * 1440, 100):
                minutes = range(YEAR + start, YEAR + start + 100)
                text = synthetic_text(simulate(16, minutes, ckl_threshold=0))
                (folder / f"synthetic_{start:06}.EDR.gz").write_bytes(gzip.compress(text, 6))

        return self.made(f"orbits-{day_count}", make)

    def days(self, count):
        """So many day files of one year, in a shuffled order that is the same for any count."""
        return self._day_files(f"days-{count}", random.Random(1).sample(range(365), 365)[:count])

    def first_days(self, count):
        return self._day_files(f"first-days-{count}", range(count))

    def archive_of(self, count, kind):
        """A `full` or `index-only` database of the year's first days."""
        options = ["--index-only"] if kind == "index-only" else []
        return self.made(
            f"{kind}-{count}.db",
            lambda path: command("ingest", *self.first_days(count), *options, "--db", path)(),
        )

    def _day_files(self, name, days):
        paths = [self.folder / "days" / f"synthetic_{day:03}.EDR.gz" for day in days]

        def make(marker):
            paths[0].parent.mkdir(exist_ok=True)
            todo = [(path, day) for path, day in zip(paths, days, strict=True) if not path.exists()]
            with ProcessPoolExecutor() as pool:
                for job in [pool.submit(_write_day, *each) for each in todo]:
                    job.result()

        self.made(name, make)
        return paths

    def year(self):
        """A database with a year of one satellite's full data."""
        return self.made("year.db", lambda path: command("ingest", *self.days(365), "--db", path)())

    def demo(self):
        return self.made("demo.db", lambda db: command("demo", self.folder / "demo", "--db", db)())

    def mission(self, records):
        """A short file a day for 4 satellites and 20 years, so a gap a day; and its database."""

        def make(folder):
            with ProcessPoolExecutor() as pool:
                jobs = [
                    pool.submit(write_short_files, folder, s, records) for s in MISSION_SATELLITES
                ]
                for job in jobs:
                    job.result()

        folder = self.made(f"mission-{records}", make)
        database = self.made(
            f"mission-{records}.db",
            lambda db: command("ingest", folder, "--index-only", "--db", db)(),
        )
        return folder, database
