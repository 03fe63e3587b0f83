"""Read files in worker processes, a few ahead of the writer."""

import os
import sqlite3
import threading
from collections import deque
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor

from edrarchive.ingest.task import Reply, Task, unreadable
from edrarchive.system.machine import usable_cores
from edrarchive.system.worker_process import PIPE_ERRORS, WorkerProcess

Result = tuple[Task, Reply, str]

# Below these limits, reading in this process is quicker than starting workers.
_WORTH_WORKERS_BYTES = 8 << 20
_WORTH_WORKERS_FILES = 100


def read_all(tasks: list[Task], folder: str, workers: int | None) -> Generator[Result]:
    """Yield (task, reply, scratch path) in order. Close the generator to end the workers."""
    jobs = [(task, os.path.join(folder, f"{index}.db")) for index, task in enumerate(tasks)]
    count = min(workers or _default_workers(tasks), len(tasks))
    if count == 1:
        for job in jobs:
            yield job[0], _read_here(*job), job[1]
        return
    pool = _Pool()
    executor = ThreadPoolExecutor(count)
    try:
        ahead: deque[Future[Result]] = deque()
        for job in jobs:
            ahead.append(executor.submit(pool.read, *job))
            if len(ahead) > 2 * count:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
        pool.kill()
        executor.shutdown()
        pool.reap()


def _default_workers(tasks: list[Task]) -> int:
    size = sum(task.size for task in tasks)
    if size < _WORTH_WORKERS_BYTES and len(tasks) < _WORTH_WORKERS_FILES:
        return 1
    return usable_cores()


def _read_here(task: Task, scratch_path: str) -> Reply:
    from edrarchive.ingest.worker import read_file  # only readers need NumPy

    try:
        return read_file(task, scratch_path)
    except sqlite3.Error:
        raise
    except Exception as error:  # as when a worker dies: one file must not end the run
        return unreadable(task, f"the reader failed with {error!r}")


class _Pool:
    """One worker for each thread that calls `read`, replaced if it dies."""

    def __init__(self) -> None:
        self._workers: dict[int, WorkerProcess] = {}
        self._lock = threading.Lock()
        self._killed = False

    def read(self, task: Task, scratch_path: str) -> Result:
        thread = threading.get_ident()
        with self._lock:
            if self._killed:
                return task, unreadable(task, "the run was stopped"), scratch_path
            if thread not in self._workers:
                self._workers[thread] = WorkerProcess("edrarchive.ingest.worker")
            worker = self._workers[thread]
        try:
            worker.send((task, scratch_path))
            reply = worker.receive()
        except PIPE_ERRORS:
            with self._lock:
                del self._workers[thread]
            reply = unreadable(task, f"the worker reading it ended with status {worker.wait()}")
        if isinstance(reply, sqlite3.Error):
            raise reply
        return task, reply, scratch_path

    def kill(self) -> None:
        with self._lock:
            self._killed = True
            for worker in self._workers.values():
                worker.process.kill()

    def reap(self) -> None:
        for worker in self._workers.values():
            worker.wait()
