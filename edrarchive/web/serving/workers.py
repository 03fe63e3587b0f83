"""Figures, searches and downloads run in worker processes.

In threads they would hold the interpreter's lock, and every page would wait for it at each row
that it reads. A process can also be stopped at once when its visitor leaves.
"""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable, Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from edrarchive.system.machine import usable_cores
from edrarchive.system.temporary import remove_abandoned_loose
from edrarchive.system.worker_process import PIPE_ERRORS, WorkerProcess
from edrarchive.web import limits
from edrarchive.web.serving.jobs import WorkerError

Job = Callable[..., None]

_MOST_IDLE = 2
_GRACE_SECONDS = 1.0
_CACHE_BYTES = 64 << 20


class _Worker(WorkerProcess):
    def __init__(self, niceness: int) -> None:
        super().__init__("edrarchive.web.serving.jobs", niceness)
        self.is_busy = self._is_ended = False

    @property
    def is_ready(self) -> bool:
        return not self.is_busy and self.process.poll() is None

    def run(
        self, job: Job, path: str, options: dict[str, Any], is_one_of_many: bool = False
    ) -> Iterator[bytes]:
        self.is_busy = True
        try:
            self.send((job, path, options, is_one_of_many))
            while isinstance(message := self.receive(), bytes):
                yield message
        except PIPE_ERRORS:
            raise WorkerError("The worker process ended before its work was done.") from None
        self.is_busy = self._is_ended
        if message:
            raise message

    def end(self) -> None:
        self.is_busy = self._is_ended = True
        self.process.kill()  # Windows has no gentler way, so we clear up for it
        threading.Thread(target=self._clear_up, daemon=False).start()

    def _clear_up(self) -> None:
        self.wait()
        remove_abandoned_loose()


class _Pool:
    """Workers of one kind, kept between jobs because they are slow to start."""

    _NICENESS = 15  # pages and small downloads come first

    def __init__(self, at_once: int) -> None:
        self._idle: list[_Worker] = []
        self._lock = threading.RLock()
        self._threads = ThreadPoolExecutor(at_once, "edrarchive-web")
        self._busy: set[_Worker] = set()

    def _take(self) -> _Worker:
        with self._lock:
            while self._idle and not self._idle[-1].is_ready:
                self._idle.pop().end()
            worker = self._idle.pop() if self._idle else _Worker(self._NICENESS)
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


@dataclass
class _Task:
    """A job that some visitors wait for, or whose result is kept."""

    future: Future[bytes] = field(init=False)
    waiting: int = 0
    worker: _Worker | None = None


class Results(_Pool):
    """A pool for jobs that return one complete result. Jobs are queued, and results cached."""

    def __init__(self, at_once: int) -> None:
        super().__init__(at_once)
        self._tasks: dict[Hashable, _Task] = {}

    def start(self, job: Job, path: str, options: dict[str, Any], state: Hashable) -> _Task:
        """Start a job, or reuse a cached one. `state` must change whenever the job's data does."""
        key = job, path, repr(sorted(options.items())), state
        with self._lock:
            self._forget_oldest()
            if not (task := self._tasks.pop(key, None)):
                unfinished = sum(not each.future.done() for each in self._tasks.values())
                if unfinished >= limits.MOST_WAITING:
                    raise limits.BusyError("The server is busy: try again in a minute.")
                task = _Task()
                task.future = self._threads.submit(self._run, task, job, path, options)
            self._tasks[key] = task
            task.waiting += 1
            return task

    async def of(self, job: Job, path: str, options: dict[str, Any], state: Hashable) -> bytes:
        task = self.start(job, path, options, state)
        result = asyncio.wrap_future(task.future)
        result.add_done_callback(lambda done: done.cancelled() or done.exception())  # or it logs
        try:
            return await asyncio.shield(result)  # since other visitors may be waiting for it too
        finally:
            with self._lock:
                task.waiting -= 1
                if not task.waiting and not task.future.cancel() and not task.future.done():
                    # A short job ends sooner than a new worker would start.
                    timer = threading.Timer(_GRACE_SECONDS, self._end_if_unwanted, [task])
                    timer.daemon = True
                    timer.start()

    def _end_if_unwanted(self, task: _Task) -> None:
        with self._lock:
            if task.worker and not task.waiting:
                self._tasks = {key: each for key, each in self._tasks.items() if each is not task}
                task.worker.end()

    def _run(self, task: _Task, job: Job, path: str, options: dict[str, Any]) -> bytes:
        task.worker = worker = self._take()
        try:
            return b"".join(worker.run(job, path, options))
        finally:
            with self._lock:
                task.worker = None
                self._release(worker)

    def _forget_oldest(self) -> None:
        room = _CACHE_BYTES
        for key, task in reversed(list(self._tasks.items())):
            if task.future.done():
                has_failed = task.future.cancelled() or task.future.exception()
                room -= 0 if has_failed else _CACHE_BYTES // 1000 + len(task.future.result())
                if room < 0 or has_failed:
                    del self._tasks[key]


class Spools(_Pool):
    """A pool for small downloads. Each is written to a file, so a slow visitor holds no worker."""

    _NICENESS = 2

    def __init__(self, at_once: int) -> None:
        super().__init__(at_once)
        self._count = 0

    @property
    def is_full(self) -> bool:
        return self._count >= limits.MOST_SMALL_DOWNLOADS

    @asynccontextmanager
    async def of(
        self, job: Job, path: str, options: dict[str, Any], instead: str
    ) -> AsyncIterator[AsyncIterator[bytes]]:
        async def blocks() -> AsyncIterator[bytes]:
            while block := file.read(1 << 18):
                yield block

        if self.is_full:
            raise _full(limits.MOST_SMALL_DOWNLOADS, instead)
        self._count += 1
        try:
            with await asyncio.wrap_future(
                self._threads.submit(self._run, job, path, options)
            ) as file:
                yield blocks()
        finally:
            self._count -= 1

    def _run(self, job: Job, path: str, options: dict[str, Any]) -> IO[bytes]:
        worker, file = self._take(), SpooledTemporaryFile(1 << 20)  # noqa: SIM115
        try:
            for block in worker.run(job, path, options):
                file.write(block)
        finally:
            self._release(worker)
        file.seek(0)
        return file


def _full(most: int, instead: str) -> limits.BusyError:
    return limits.BusyError(
        f"This site runs {most} such downloads at once, and is full: try again in a minute, or on "
        f"the archive's machine run: {instead}"
    )


class Streams(_Pool):
    """A pool for jobs that stream their output. A worker waits while its pipe is full.

    There may be many, so each keeps to one core and little memory.
    """

    @property
    def is_full(self) -> bool:
        return len(self._busy) >= limits.MOST_DOWNLOADS

    @asynccontextmanager
    async def of(
        self, job: Job, path: str, options: dict[str, Any], instead: str
    ) -> AsyncIterator[AsyncIterator[bytes]]:
        with self._lock:
            if self.is_full:
                raise _full(limits.MOST_DOWNLOADS, instead)
            worker = self._take()
        messages = worker.run(job, path, options, is_one_of_many=True)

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
SEARCHES, LISTS = Results(2), Results(1)
SMALL_DOWNLOADS = Spools(2)
DOWNLOADS = Streams(2 * limits.MOST_DOWNLOADS)


def has_room() -> bool:
    return not (DOWNLOADS.is_full or SMALL_DOWNLOADS.is_full)


def stop_all() -> None:
    for pool in (FIGURES, SEARCHES, LISTS, SMALL_DOWNLOADS, DOWNLOADS):
        pool.stop()
