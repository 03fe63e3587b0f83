"""Skip a test only for something that the system lacks."""

import os
import signal
import sys
import tempfile
from contextlib import suppress
from functools import cache

import pytest

IS_WINDOWS = sys.platform == "win32"


@cache
def _has_links():
    """Windows lets only some users make them, and Wine only pretends to."""
    with tempfile.TemporaryDirectory() as folder, suppress(OSError):
        os.symlink(folder, link := os.path.join(folder, "link"))
        return os.path.islink(link)
    return False


_HAS = {
    "symbolic links": _has_links,
    "file modes": lambda: not IS_WINDOWS,
    "signals between processes": lambda: not IS_WINDOWS,
    "any character in a name": lambda: not IS_WINDOWS,
    "renaming of open files": lambda: not IS_WINDOWS,
    "named pipes": lambda: hasattr(os, "mkfifo"),
    "a POSIX shell": lambda: not IS_WINDOWS,
    "any byte in a name": lambda: sys.platform == "linux",
    "Linux's own calls": lambda: sys.platform == "linux",
}


def has(feature):
    return _HAS[feature]()


def needs(*features):
    lacking = [feature for feature in features if not has(feature)]
    return pytest.mark.skipif(bool(lacking), reason=f"this system has no {' or '.join(lacking)}")


def skip_without(feature):
    if not has(feature):
        pytest.skip(f"this system has no {feature}")


def stop(process, how="SIGTERM"):
    if how == "SIGKILL":
        process.kill()
    else:
        skip_without("signals between processes")
        process.send_signal(getattr(signal, how))


LINKS = [pytest.param(os.symlink, marks=needs("symbolic links")), os.link]
KILLED = 9 if IS_WINDOWS else -9  # the status after `os.kill(pid, 9)`
