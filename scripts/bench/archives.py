"""The synthetic files and databases that the benchmarks share, each made once."""

import gzip
import os
import random
import shutil
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from isal import igzip

from bench.measure import command
from edrarchive.synthetic.records import simulate, synthetic_text
from edrarchive.times import minute_of, moment_of, parse_time

ROOT = Path(__file__).resolve().parents[2]
YARDSTICK = ROOT.parent / "shared" / "yardstick.py"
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


def _write_short_files(folder, satellite, records):
    text = synthetic_text(simulate(satellite, range(MISSION, MISSION + records)))
    for day in range(MISSION_DAYS):
        date = f"{moment_of(MISSION + day * 1440):%Y%m%d}"
        path = folder / f"f{satellite}" / date[:4] / date[4:6] / f"synthetic_{date}.EDR.gz"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(igzip.compress(text.replace(b" 20000101 ", f" {date} ".encode()), 1))


def delete_database(path):
    for suffix in ("", "-wal", "-shm"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


@dataclass
class Workshop:
    folder: Path
    runs: int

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

    def days(self, count):
        """So many day files of one year, in a shuffled order that is the same for any count."""
        days = random.Random(1).sample(range(365), 365)[:count]
        paths = [self.folder / "days" / f"synthetic_{n:03}.EDR.gz" for n in range(count)]

        def make(marker):
            paths[0].parent.mkdir(exist_ok=True)
            todo = [(path, day) for path, day in zip(paths, days, strict=True) if not path.exists()]
            with ProcessPoolExecutor() as pool:
                for job in [pool.submit(_write_day, *each) for each in todo]:
                    job.result()

        self.made(f"days-{count}", make)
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
                    pool.submit(_write_short_files, folder, s, records) for s in MISSION_SATELLITES
                ]
                for job in jobs:
                    job.result()

        folder = self.made(f"mission-{records}", make)
        database = self.made(
            f"mission-{records}.db",
            lambda db: command("ingest", folder, "--index-only", "--db", db)(),
        )
        return folder, database
