"""Figures, searches and downloads run in worker processes.

In threads they would hold the interpreter's lock, and every page would wait for it at each row
that it reads. A process can also be stopped at once when its visitor leaves.
"""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable, Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import asynccontextmanager
from typing import Any

from edrarchive.system.machine import usable_cores
from edrarchive.system.worker_process import PIPE_ERRORS, WorkerProcess
from edrarchive.web import limits
from edrarchive.web.serving.jobs import WorkerError

Job = Callable[..., None]

_MOST_IDLE = 2
_CACHE_BYTES = 64 << 20


class _Worker(WorkerProcess):
    def __init__(self) -> None:
        super().__init__("edrarchive.web.serving.jobs")
        self.is_busy = False

    @property
    def is_ready(self) -> bool:
        return not self.is_busy and self.process.poll() is None

    def run(self, job: Job, path: str, options: dict[str, Any]) -> Iterator[bytes]:
        self.is_busy = True
        try:
            self.send((job, path, options))
            while isinstance(message := self.receive(), bytes):
                yield message
        except PIPE_ERRORS:
            raise WorkerError("The worker process ended before its work was done.") from None
        self.is_busy = False
        if message:
            raise message

    def end(self) -> None:
        self.process.terminate()
        threading.Thread(target=self.wait, daemon=True).start()


class _Pool:
    """Workers of one kind, kept between jobs because they are slow to start."""

    def __init__(self, at_once: int) -> None:
        self._idle: list[_Worker] = []
        self._lock = threading.RLock()
        self._threads = ThreadPoolExecutor(at_once, "edrarchive-web")
        self._busy: set[_Worker] = set()

    def _take(self) -> _Worker:
        with self._lock:
            while self._idle and not self._idle[-1].is_ready:
                self._idle.pop().end()
            worker = self._idle.pop() if self._idle else _Worker()
            self._busy.add(worker)
            return worker

    def _release(self, worker: _Worker) -> None:
        with self._lock:
            self._busy.discard(worker)
            if worker.is_ready and len(self._idle) < _MOST_IDLE:
                self._idle.append(worker)
            else:
                worker.end()

    def stop(self) -> None:
        """End all workers at shutdown, which would otherwise wait for the running jobs."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            for worker in (*self._idle, *self._busy):
                worker.end()


class Results(_Pool):
    """A pool for jobs that return one complete result. Jobs are queued, and results cached."""

    def __init__(self, at_once: int) -> None:
        super().__init__(at_once)
        self._futures: dict[Hashable, Future[bytes]] = {}

    def start(self, job: Job, path: str, options: dict[str, Any], state: Hashable) -> Future[bytes]:
        """Start a job, or reuse a cached one. `state` must change whenever the job's data does."""
        key = job, path, repr(sorted(options.items())), state
        with self._lock:
            future = self._futures.pop(key, None)
            if not future or (future.done() and future.exception()):
                if sum(not each.done() for each in self._futures.values()) >= limits.MOST_WAITING:
                    raise limits.BusyError("The server is busy: try again in a minute.")
                future = self._threads.submit(self._run, job, path, options)
            self._forget_oldest()
            self._futures[key] = future
            return future

    async def of(self, job: Job, path: str, options: dict[str, Any], state: Hashable) -> bytes:
        # Shielded, because other visitors may be waiting for the same result.
        return await asyncio.shield(asyncio.wrap_future(self.start(job, path, options, state)))

    def _run(self, job: Job, path: str, options: dict[str, Any]) -> bytes:
        worker = self._take()
        try:
            return b"".join(worker.run(job, path, options))
        finally:
            self._release(worker)

    def _forget_oldest(self) -> None:
        room = _CACHE_BYTES
        for key, future in reversed(list(self._futures.items())):
            if future.done():
                room -= _CACHE_BYTES // 1000 + (0 if future.exception() else len(future.result()))
                if room < 0 or future.exception():
                    del self._futures[key]


class Streams(_Pool):
    """A pool for jobs that stream their output. A worker waits while its pipe is full."""

    @asynccontextmanager
    async def of(
        self, job: Job, path: str, options: dict[str, Any], instead: str
    ) -> AsyncIterator[AsyncIterator[bytes]]:
        with self._lock:
            if len(self._busy) >= limits.MOST_DOWNLOADS:
                raise limits.BusyError(
                    f"This site runs {limits.MOST_DOWNLOADS} downloads at once, and is full: try "
                    f"again in a minute, or on the archive's machine run: {instead}"
                )
            worker = self._take()
        messages = worker.run(job, path, options)

        async def blocks() -> AsyncIterator[bytes]:
            loop = asyncio.get_running_loop()
            while block := await loop.run_in_executor(self._threads, next, messages, b""):
                yield block

        worker.is_busy = True  # so that it is ended if the visitor leaves before it starts
        try:
            yield blocks()
        finally:
            self._release(worker)


FIGURES = Results(max(usable_cores() - 1, 1))
SEARCHES = Results(2)
DOWNLOADS = Streams(2 * limits.MOST_DOWNLOADS)


def stop_all() -> None:
    for pool in (FIGURES, SEARCHES, DOWNLOADS):
        pool.stop()
