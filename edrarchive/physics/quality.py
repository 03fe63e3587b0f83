"""The quality of the drift meter's values, judged from the RPA's ion composition."""

import numpy as np

from edrarchive.common.arrays import Floats, Integers

QUALITIES = ("good", "caution", "bad", "undetermined")
GOOD, CAUTION, BAD, UNDETERMINED = range(len(QUALITIES))
# How far away the nearest sweep may be: by default half of their usual step, and at most.
NEAREST_SWEEP_SECONDS, FURTHEST_SWEEP_SECONDS = 2, 60
# Sweeps up to this far apart still follow each other, and have no real gap between them.
_LONGEST_STEP_SECONDS = 16


def oxygen_fraction(oxygen: Floats, light_ions: Floats, total: Floats) -> Floats:
    whole = np.where(np.isnan(light_ions), total, oxygen + light_ions)
    return np.asarray(oxygen / np.where(whole > 0, whole, np.nan))


def drift_quality(fraction: Floats, total_density: Floats) -> Integers:
    """Indexes into QUALITIES."""
    return np.select(
        [
            np.isnan(fraction),
            (fraction < 0.75) | (total_density < 100),
            (fraction > 0.85) & (total_density > 1000),
        ],
        [UNDETERMINED, BAD, GOOD],
        CAUTION,
    )


def nearest_sweeps(sweep_seconds: Integers, seconds: Integers, reach: int) -> Integers:
    """For each time, the index of the nearest sweep within reach, or -1. The earlier wins a tie."""
    if not len(sweep_seconds):
        return np.full(len(seconds), -1)
    times, first = np.unique(sweep_seconds, return_index=True)
    # Each sweep serves a stretch of seconds. A table of all seconds is quicker than a search.
    halfway = (times[:-1] + times[1:]) // 2 + 1
    starts = np.maximum(times - reach, np.append(times[0] - reach, halfway))
    ends = np.minimum(times + reach + 1, np.append(halfway, times[-1] + reach + 1))
    edges = np.concatenate(
        [[starts[0] - 1], np.column_stack([starts, ends]).ravel(), [ends[-1] + 1]]
    )
    sweeps = np.append(-1, np.column_stack([first, np.full(len(first), -1)]))
    return np.asarray(np.repeat(sweeps, np.diff(edges)).take(seconds - edges[0], mode="clip"))


def steps_around(sweep_seconds: Integers, seconds: Integers) -> Integers:
    """For those of the times that lie between two close sweeps, how far apart the two are."""
    times = np.sort(sweep_seconds, kind="stable")  # which is quick, as they are nearly in order
    after = np.searchsorted(times, seconds)
    after = after[(after > 0) & (after < len(times))]
    steps = times[after] - times[after - 1]
    return np.asarray(steps[steps <= _LONGEST_STEP_SECONDS])
