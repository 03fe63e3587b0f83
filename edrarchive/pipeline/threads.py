"""Work on the chunks of a request in threads.

Threads suit this work, because gunzip, SQLite and NumPy all release the interpreter's lock.
Processes would have to start, and to copy their results back.
"""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

from edrarchive.store.connection import Readers
from edrarchive.system.machine import keep_freed_memory, usable_cores

Job = TypeVar("Job")
Result = TypeVar("Result")


def in_order(
    database: str, work: Callable[[Readers, Job], Result], jobs: list[Job]
) -> Iterator[Result]:
    """Yield each job's result in order. Threads run only a few jobs ahead, to limit memory."""
    keep_freed_memory()
    with Readers(database) as readers:
        yield from _in_threads(partial(work, readers), jobs)


def _in_threads(work: Callable[[Job], Result], jobs: list[Job]) -> Iterator[Result]:
    threads = min(usable_cores(), len(jobs))
    if threads <= 1:
        yield from map(work, jobs)
        return
    from concurrent.futures import Future, ThreadPoolExecutor  # small requests skip this import

    executor = ThreadPoolExecutor(threads, "edrarchive")
    try:
        ahead: deque[Future[Result]] = deque()
        for job in jobs:
            ahead.append(executor.submit(work, job))
            if len(ahead) > threads + 1:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
    finally:
        executor.shutdown(cancel_futures=True)
