"""The spans of time that a file's records cover."""

import numpy as np

from edrarchive.common.intervals import runs_of
from edrarchive.edr.batch import Flags, Integers
from edrarchive.store.parsed_file import Minutes, Span


def spans_and_minutes(
    banner: Integers, satellite: Integers, minute: Integers, stray: Flags
) -> tuple[list[Span], Minutes]:
    """Compute the time spans and the covered minutes of a file's records.

    A stray record is counted with the previous valid record, or with the first if none precedes it.
    """
    sound = np.flatnonzero(~stray)
    stand_in = sound[np.maximum(np.cumsum(~stray) - 1, 0)]
    banner, satellite, minute = banner[stand_in], satellite[stand_in], minute[stand_in]
    spans = []
    for key in sorted(set(zip(banner.tolist(), satellite.tolist(), strict=True))):
        held = minute[(banner == key[0]) & (satellite == key[1])]
        spans.append(Span(*key, int(held.min()), int(held.max()) + 1, len(held)))
    return spans, {
        number: runs_of(sorted(minute[satellite == number].tolist()))
        for number in sorted(set(satellite.tolist()))
    }
