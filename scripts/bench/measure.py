"""Timing, memory and printing."""

import statistics
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

EDRARCHIVE = str(Path(sys.executable).with_name("edrarchive"))


def run(*command, cwd=None):
    quiet = subprocess.DEVNULL
    subprocess.run(command, check=True, stdout=quiet, stderr=quiet, cwd=cwd)


def command(*arguments):
    return lambda: run(EDRARCHIVE, *map(str, arguments))


def command_in(checkout, *arguments):
    return lambda: run(sys.executable, "-m", "edrarchive", *map(str, arguments), cwd=checkout)


def medians(sides, runs, before=lambda name: None):
    """Each side's median seconds. The sides take turns, so that drift touches them alike."""
    seconds = {name: [] for name in sides}
    for _ in range(runs):
        for name, side in sides.items():
            before(name)
            started = time.perf_counter()
            side()
            seconds[name].append(time.perf_counter() - started)
    return {name: statistics.median(times) for name, times in seconds.items()}


def peak_memory(*arguments, **options):
    """Run edrarchive. Gives the peak of its processes' summed resident MiB, seconds and status."""
    started, peak = time.perf_counter(), 0
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
    process = psutil.Popen([EDRARCHIVE, *map(str, arguments)], **options)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.02)
    return peak / 2**20, time.perf_counter() - started, process.returncode


def report(what, value, detail=""):
    print(f"{what:<58} {value:>10}  {detail}", flush=True)


def ratio(what, top, bottom):
    report(what, f"{top / bottom:.2f}x", f"{top:.3f} s against {bottom:.3f} s")
