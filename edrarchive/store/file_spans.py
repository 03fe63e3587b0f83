"""The spans of time that a file's records cover."""

from collections import defaultdict

import numpy as np

from edrarchive.common.arrays import Flags, Integers
from edrarchive.common.intervals import runs_of
from edrarchive.store.parsed_file import Minutes, Span


def spans_and_minutes(
    banner: Integers, satellite: Integers, minute: Integers, stray: Flags
) -> tuple[list[Span], Minutes]:
    """Compute the time spans and the covered minutes of a file's records.

    A stray record is counted with the previous valid record, or with the first if none precedes it.
    """
    if stray.any():
        sound = np.flatnonzero(~stray)
        stand_in = sound[np.maximum(np.cumsum(~stray) - 1, 0)]
        banner, satellite, minute = banner[stand_in], satellite[stand_in], minute[stand_in]
    # Plain Python, which for the few records of a small file is far quicker than NumPy.
    by_banner: dict[tuple[int, int], list[int]] = defaultdict(list)
    for index, number, at in zip(banner.tolist(), satellite.tolist(), minute.tolist(), strict=True):
        by_banner[index, number].append(at)
    spans: list[Span] = []
    by_satellite: dict[int, list[int]] = defaultdict(list)
    for (index, number), held in sorted(by_banner.items()):
        spans.append(Span(index, number, min(held), max(held) + 1, len(held)))
        by_satellite[number] += held
    return spans, {number: runs_of(sorted(held)) for number, held in sorted(by_satellite.items())}
