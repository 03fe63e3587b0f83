"""Sets of whole numbers, kept as sorted, separate, half-open intervals."""

from collections.abc import Iterable

Interval = tuple[int, int]


def merged(intervals: Iterable[Interval]) -> list[Interval]:
    """The union of intervals that may overlap, touch or be empty, in any order."""
    result: list[Interval] = []
    for start, end in sorted(intervals):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(end, result[-1][1]))
        elif start < end:
            result.append((start, end))
    return result


def without(kept: list[Interval], removed: list[Interval]) -> list[Interval]:
    """What is in `kept` and not in `removed`. Both must be merged already."""
    result = []
    first = 0
    for start, end in kept:
        while first < len(removed) and removed[first][1] <= start:
            first += 1
        index = first
        while index < len(removed) and removed[index][0] < end:
            if start < removed[index][0]:
                result.append((start, removed[index][0]))
            start = removed[index][1]
            index += 1
        if start < end:
            result.append((start, end))
    return result


def clipped(runs: Iterable[Interval], window: Interval) -> list[Interval]:
    """The parts of the runs that lie in the window."""
    parts = ((max(start, window[0]), min(end, window[1])) for start, end in runs)
    return [(start, end) for start, end in parts if start < end]


def total_length(runs: Iterable[Interval]) -> int:
    return sum(end - start for start, end in runs)


def runs_of(ascending: Iterable[int]) -> list[Interval]:
    """The intervals that cover exactly these numbers. Repeats are allowed."""
    result = []
    start = end = None
    for number in ascending:
        if end is None or number > end:
            if start is not None and end is not None:
                result.append((start, end))
            start = number
        end = number + 1
    if start is not None and end is not None:
        result.append((start, end))
    return result
