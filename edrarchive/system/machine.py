"""The machine's cores and memory."""

import os

# More cores do not help: the single writer or the interpreter's lock becomes the bottleneck.
_MOST_CORES = 4

# True in a process that is one of many, such as that of a download. It then uses one core and less
# memory, at some cost in speed.
is_shared = False


def set_shared(value: bool) -> None:
    global is_shared
    is_shared = value


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return 1 if is_shared else min(cores or 1, _MOST_CORES)


def keep_freed_memory() -> None:
    """Stop glibc from giving each batch's memory back to the system, which costs page faults.

    glibc raises its thresholds for that after a large block is freed. The block is never
    touched, so this costs nothing, and it does no harm with other allocators.
    """
    import numpy as np

    np.empty(30 << 20, np.uint8)
