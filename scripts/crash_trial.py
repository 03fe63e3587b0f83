#!/usr/bin/env python3
"""Kill an ingest at random moments, and require the same archive as one clean run gives.

Run it with the tests' interpreter: .venv-dev/bin/python scripts/crash_trial.py [--kills 100]
"""

import argparse
import gzip
import random
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from edrarchive import Archive, EdrArchiveError
from edrarchive.synthetic.records import simulate, synthetic_text
from tests.support.database import snapshot
from tests.support.processes import COMMAND, has_ended, wait_until

START = 23_775_840  # 2015-03-17


def write_files(folder, version):
    """Overlapping synthetic files, with a twin and a truncated one."""
    folder.mkdir(exist_ok=True)
    for number in range(16 if version == "3.15" else 6):
        first = START + number * 90
        text = synthetic_text(simulate(16, range(first, first + 100)), version)
        (folder / f"{number:02}.EDR").write_bytes(text[:-2000] if number == 9 else text)
        if number == 3:
            (folder / "twin.EDR.gz").write_bytes(gzip.compress(text, 1))


def ingest(data, database, kill_after=None):
    """Returns whether it was killed before its end."""
    command = [*COMMAND, "ingest", data, "--workers", "2", "--db", database]
    process = psutil.Popen(command, stderr=subprocess.DEVNULL)
    with suppress(psutil.TimeoutExpired):
        assert process.wait(kill_after) == 1  # because of the truncated file
        return False
    workers = process.children()
    process.kill()
    killed = process.wait() < 0
    wait_until(lambda: all(map(has_ended, workers)))
    return killed


def require_whole_files(database):
    try:
        findings = Archive(database).check()
    except EdrArchiveError as error:
        assert "There is no archive" in str(error)  # killed before it was made
        return
    # Files that the killed run had yet to replace differ from the disk, as they should.
    assert not [finding for finding in findings if finding.check not in ("changed", "damaged")], (
        findings
    )


def trial(folder, kills, rng):
    data, older, home = folder / "data", folder / "older.db", folder / "home"
    write_files(data, "3.9")
    Archive(older).ingest(data)
    write_files(data, "3.15")
    started = time.monotonic()
    ingest(data, folder / "clean.db")
    duration, expected = time.monotonic() - started, snapshot(folder / "clean.db")

    done = rounds = 0
    while done < kills:
        home.mkdir()
        database = home / "trial.db"
        if rounds % 2:  # every other round replaces files as well as adding them
            shutil.copy(older, database)
        for _ in range(min(3, kills - done)):
            if not ingest(data, database, kill_after=rng.uniform(0.05, 1) * duration):
                break
            done += 1
            require_whole_files(database)
        ingest(data, database)
        assert snapshot(database) == expected, "the archive differs from that of a clean run"
        own = {f"trial.db{suffix}" for suffix in ("", "-wal", "-shm", "-lock")}
        left = {path.name for path in home.iterdir()} - own
        assert not left, f"left behind: {left}"
        shutil.rmtree(home)
        rounds += 1
    print(f"{done} kills in {rounds} rounds: each round ended with the archive of a clean run.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        trial(Path(folder).resolve(), options.kills, random.Random(options.seed))


if __name__ == "__main__":
    main()
