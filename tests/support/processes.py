"""Run the real command, and wait for conditions."""

import os
import re
import shutil
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec

import psutil
import pytest

from tests.support.system import skip_without

COMMAND = [sys.executable, "-m", "edrarchive"]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result


def run(*arguments, prefix=(), **options):
    command = [*prefix, *COMMAND, *map(str, arguments)]
    options = {"encoding": "utf-8", **options}
    return subprocess.run(command, capture_output=True, timeout=120, **options)


@contextmanager
def running(*arguments, prefix=(), before=""):
    """A background command, after the Python code `before`. `log` collects what it prints."""
    patched = [sys.executable, "-c", f"{before}\nfrom edrarchive.__main__ import run; run()"]
    process = subprocess.Popen(
        [*prefix, *(patched if before else COMMAND), *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    process.log = []
    collector = threading.Thread(
        target=lambda: [process.log.append(line) for line in process.stdout]
    )
    collector.start()
    try:
        yield process
    finally:
        process.kill()
        process.wait()
        collector.join()
        process.stdout.close()


def logged(process, words):
    return wait_until(lambda: next((line for line in process.log if words in line), None))


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def _end_for_want_of(name):
    end = pytest.fail if os.environ.get("EDRARCHIVE_REQUIRE_TOOLS") else pytest.skip
    end(f"{name} is not installed")


def tool(*names):
    """The path of a program that the test needs. Without it the test skips, or in CI fails."""
    return next(filter(None, map(shutil.which, names)), None) or _end_for_want_of(names[0])


def library(name):
    """A module that needs a compiler to install. Without it the test skips, or in CI fails."""
    return import_module(name) if find_spec(name) else _end_for_want_of(name)


def obeying_permissions():
    """A command prefix under which even root cannot ignore a file's mode."""
    skip_without("file modes")
    if os.geteuid():
        return []
    drop = "-dac_override,-dac_read_search"
    return [tool("setpriv"), f"--bounding-set={drop}", f"--inh-caps={drop}"]


def address_of(server):
    return re.search(r"http://127\.0\.0\.1:\d+/\S*", logged(server, "Serving"))[0]
