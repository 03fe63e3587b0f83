"""The machine's cores, memory and processes."""

import os
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from subprocess import Popen

# Beyond this many, the one writer or the interpreter's lock is the limit.
_MOST_CORES = 4


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_CORES)


def keep_freed_memory() -> None:
    """Stop glibc from giving each batch's memory back to the system, only to fault it in anew.

    It raises its thresholds for that once it has seen a large block freed. The block is never
    touched, so this costs nothing, and it does no harm with other allocators.
    """
    import numpy as np

    np.empty(30 << 20, np.uint8)


def start_worker(module: str) -> "Popen[bytes]":
    """A process that runs the module's `serve`, and is spoken to through its standard streams.

    It is no `multiprocessing` one: forking is unsafe beside threads, and spawning would run a
    caller's script again.
    """
    import subprocess

    code = f"import sys; sys.path[:] = sys.argv[1:]; from {module} import serve; serve()"
    return subprocess.Popen(
        [sys.executable, "-c", code, *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # its idle threads spin at start-up
        start_new_session=True,  # Ctrl-C is for the parent to handle
    )


def reap(worker: "Popen[bytes]") -> int:
    for pipe in (worker.stdin, worker.stdout):
        with suppress(OSError):
            if pipe:
                pipe.close()
    return worker.wait()
