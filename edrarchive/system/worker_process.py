"""Worker processes, and the pipes that carry their requests and replies.

`multiprocessing` is not used: forking is unsafe beside threads, and spawning would run the
caller's script again.
"""

import gc
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any

from edrarchive.system.operating_system import beyond_ctrl_c, lower_priority

# What a broken pipe raises, at either end.
PIPE_ERRORS = (EOFError, OSError, ValueError, pickle.UnpicklingError)

_READY = b"\0edrarchive worker ready\n"


class WorkerProcess:
    """A process that runs a module's `serve`, which takes a `Parent`."""

    def __init__(self, module: str, niceness: int = 0) -> None:
        code = (
            f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import Parent;"
            f" parent = Parent({niceness:d}); from {module} import serve; serve(parent)"
        )
        self.process = subprocess.Popen(
            [sys.executable, "-c", code, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # its idle threads spin at start-up
            **beyond_ctrl_c(),
        )
        assert self.process.stdin and self.process.stdout
        self._requests, self._replies = self.process.stdin, self.process.stdout
        self._is_ready = False

    def send(self, request: object) -> None:
        self._requests.write(pickle.dumps(request))
        self._requests.flush()

    def receive(self) -> Any:
        while not self._is_ready:  # skip whatever Python printed as it started
            if not (line := self._replies.readline()):
                raise EOFError
            self._is_ready = line.endswith(_READY)
        return pickle.load(self._replies)

    def wait(self) -> int:
        """Close the pipes, which ends an idle worker. Returns its exit status."""
        for pipe in (self._requests, self._replies):
            with suppress(OSError):
                pipe.close()
        return self.process.wait()


class Parent:
    """The worker's end of the pipes. Replies use their own descriptor, safe from `print`."""

    def __init__(self, niceness: int) -> None:
        lower_priority(niceness)  # before the imports, which are work too
        gc.set_threshold(50_000)  # imports and rows make many objects, and few cycles
        self._replies = os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        with suppress(OSError):  # the parent has ended, which `receive` will find
            os.write(self._replies.fileno(), _READY)

    def receive(self) -> Any:
        return pickle.load(sys.stdin.buffer)

    def send(self, reply: object) -> None:
        self._replies.write(pickle.dumps(reply))
        self._replies.flush()
