"""The study options: their cost against the plain commands, and their memory."""

import gzip
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

from bench.archives import YEAR
from bench.measure import command, medians, peak_memory, ratio, report
from bench.search import NEAR
from bench.way_out import BINS, DAYS
from edrarchive.synthetic.orbit import positions
from edrarchive.synthetic.records import simulate, synthetic_text

STUDY = (
    *("flow", "--define", "flow = horizontal_drift - 10 * kp"),
    *("--percentiles", "25,50,75", *BINS),
)


def write_table(path, rows, step_seconds):
    times = (YEAR * 60 + step_seconds * np.arange(rows)).astype("M8[s]")
    values = np.random.default_rng(1).uniform(0, 8, (2, rows))
    columns = {"kp": values[0].round(1), "f107": (70 + 20 * values[1]).round(1)}
    frame = pd.DataFrame({"time": np.datetime_as_string(times, timezone="UTC"), **columns})
    frame.to_csv(path, index=False)


def _write_f17_day(folder, day):
    minutes = range(YEAR + day * 1440, YEAR + (day + 1) * 1440)
    (folder / f"synthetic_{day}.EDR.gz").write_bytes(
        gzip.compress(synthetic_text(simulate(17, minutes)), 1)
    )


def _write_f17(folder):
    folder.mkdir()
    with ProcessPoolExecutor() as pool:
        list(pool.map(_write_f17_day, [folder] * DAYS, range(DAYS)))


def studies(shop):
    kp = shop.made("kp.csv", lambda path: write_table(path, 8 * 365, 3 * 3600))
    month = "--db", shop.archive_of(DAYS, "index-only")
    sides = {
        "plain": command("stats", "horizontal_drift", *BINS, *month),
        "study": command("stats", *STUDY, "--join", kp, *month),
    }
    seconds = medians(sides, shop.runs)
    ratio("stats with --define, --join and --percentiles", seconds["study"], seconds["plain"])

    files, versions = [*shop.first_days(DAYS), shop.made("f17", _write_f17)], shop.versions()
    both = {
        name: shop.made(
            f"both-{name}.db", lambda db, go=go: go("ingest", *files, "--index-only", "--db", db)()
        )
        for name, go in versions.items()
    }
    meeting = "passes", "-s", "F16", "--near", "F17", "--radius", 800, "--lag", "10m"
    sides = {
        "site": versions["earlier"](*NEAR.split(), "-s", "F16", "--db", both["earlier"]),
        "meeting": versions["now"](*meeting, "--db", both["now"]),
    }
    seconds = medians(sides, shop.runs)
    ratio("conjunctions, against earlier passes near a site", seconds["meeting"], seconds["site"])

    long = "--db", shop.archive_of(10 * DAYS, "index-only")
    track = shop.made("track.csv", _write_track)
    for what, words in {
        "that stats": ("stats", *STUDY, "--join", kp),
        "the same by Kp too": ("stats", *STUDY, "--join", kp, "--by", "kp:1"),
        "passes near a track": ("passes", "--near", track, "--radius", 800, "--lag", "10m"),
    }.items():
        peak, taken, status = peak_memory(*words, *long)
        assert status == 0
        report(f"peak memory, {10 * DAYS} days, {what}", f"{peak:.0f} MiB", f"{taken:.1f} s")


def _write_track(path):
    seconds = YEAR * 60 + np.arange(0, 10 * DAYS * 86400, 60)
    place = positions(17, seconds.astype(float))
    columns = {name: place[name].round(3) for name in ("latitude", "longitude")}
    pd.DataFrame({"time": seconds.astype("M8[s]"), **columns}).to_csv(path, index=False)
