"""Read files in worker processes, a few ahead of the writer."""

import math
import os
import sqlite3
import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, pairwise

from edrarchive.ingest.task import Group, Reply, Task, unreadable
from edrarchive.system.machine import usable_cores
from edrarchive.system.worker_process import PIPE_ERRORS, WorkerProcess

# Below these limits, reading in this process is quicker than starting workers.
_WORTH_WORKERS_BYTES = 8 << 20
_WORTH_WORKERS_FILES = 100
# Small files share a scratch database and a transaction, up to these limits.
_GROUP_BYTES = 4 << 20
_GROUP_FILES = 128
_NICENESS = 5  # all work passes through the one writer, so it should never wait for a core


class _ReaderFailedError(Exception):
    """The reader itself failed, which a file that is merely damaged does not cause."""


def read_all(
    tasks: list[Task], folder: str, workers: int | None, near_end: Callable[[], object]
) -> Generator[Group]:
    """Read the files, in order. Close the generator to end the workers.

    `near_end` is called while workers read the last files, when the caller would only wait.
    """
    count = min(workers or _default_workers(tasks), len(tasks))
    groups = _grouped(tasks, min(_GROUP_FILES, math.ceil(len(tasks) / count)))
    jobs = [(group, os.path.join(folder, str(index))) for index, group in enumerate(groups)]
    if count == 1:
        for job in jobs:
            yield from _read_group(_read_here, *job)
        return
    pool = _Pool()
    executor = ThreadPoolExecutor(count)
    try:
        ahead: deque[Future[list[Group]]] = deque()
        for job in jobs:
            ahead.append(executor.submit(_read_group, pool.read, *job))
            if len(ahead) > 2 * count:
                yield from ahead.popleft().result()
        near_end()
        while ahead:
            yield from ahead.popleft().result()
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
        pool.kill()
        executor.shutdown()
        pool.reap()


def _grouped(tasks: list[Task], most_files: int) -> list[list[Task]]:
    groups, size = [[tasks[0]]], tasks[0].size
    for before, task in pairwise(tasks):
        size += task.size
        is_full = size > _GROUP_BYTES or len(groups[-1]) == most_files
        # These two decide the staged tables, and give a dry run the groups of the real one.
        if is_full or (task.index_only, task.was_full) != (before.index_only, before.was_full):
            groups.append([])
            size = task.size
        groups[-1].append(task)
    return groups


def _read_group(
    read: Callable[[list[Task], str], list[Reply]], tasks: list[Task], scratch_path: str
) -> list[Group]:
    """If the reader fails, read each file alone: one file must not end the run, or harm others."""
    try:
        return [Group(tasks, read(tasks, scratch_path), scratch_path)]
    except _ReaderFailedError as failure:
        if len(tasks) == 1:
            return [Group(tasks, [unreadable(tasks[0], str(failure))], scratch_path)]
    alone = (_read_group(read, [task], f"{scratch_path}-{n}") for n, task in enumerate(tasks))
    return list(chain.from_iterable(alone))


def _default_workers(tasks: list[Task]) -> int:
    size = sum(task.size for task in tasks)
    if size < _WORTH_WORKERS_BYTES and len(tasks) < _WORTH_WORKERS_FILES:
        return 1
    return usable_cores()


def _read_here(tasks: list[Task], scratch_path: str) -> list[Reply]:
    from edrarchive.ingest.worker import read_files  # only readers need NumPy

    try:
        return read_files(tasks, scratch_path)
    except sqlite3.Error:
        raise
    except Exception as error:
        raise _ReaderFailedError(f"the reader failed with {error!r}") from error


class _Pool:
    """One worker for each thread that calls `read`, replaced if it dies."""

    def __init__(self) -> None:
        self._workers: dict[int, WorkerProcess] = {}
        self._lock = threading.Lock()
        self._killed = False

    def read(self, tasks: list[Task], scratch_path: str) -> list[Reply]:
        thread = threading.get_ident()
        with self._lock:
            if self._killed:
                raise _ReaderFailedError("the run was stopped")
            if thread not in self._workers:
                self._workers[thread] = WorkerProcess("edrarchive.ingest.worker", _NICENESS)
            worker = self._workers[thread]
        try:
            worker.send((tasks, scratch_path))
            replies: list[Reply] | sqlite3.Error = worker.receive()
        except PIPE_ERRORS:
            with self._lock:
                del self._workers[thread]
            message = f"the worker reading it ended with status {worker.wait()}"
            raise _ReaderFailedError(message) from None
        if isinstance(replies, sqlite3.Error):
            raise replies
        return replies

    def kill(self) -> None:
        with self._lock:
            self._killed = True
            for worker in self._workers.values():
                worker.process.kill()

    def reap(self) -> None:
        for worker in self._workers.values():
            worker.wait()
