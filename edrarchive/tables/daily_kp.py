"""A row for a day, with `kp1` to `kp8`, becomes eight rows of three hours that also have `kp`."""

from typing import NamedTuple

import numpy as np

from edrarchive.common.arrays import Floats, Integers
from edrarchive.common.times import SECONDS_A_DAY
from edrarchive.tables.cells import is_more_than_a_stray
from edrarchive.tables.timed_rows import TimedRows

_NAMES = [f"kp{number}" for number in range(1, 9)]
_PERIOD_SECONDS = SECONDS_A_DAY // len(_NAMES)
_GREATEST_KP = 9
_TENTHS_BELOW_ONE = (0, 3, 7)  # 0o, 0+ and 1-


class ThreeHourly(NamedTuple):
    rows: Integers  # the row of the table that each comes from
    start: Floats
    end: Floats
    kp: Floats


def three_hourly(timed: TimedRows, values: dict[str, Floats]) -> ThreeHourly | None:
    """None for any other table."""
    table, start = timed.table, timed.start
    if "kp" in table.columns or not all(name in values for name in _NAMES):
        return None
    is_daily = timed.end is None or (timed.end == start + SECONDS_A_DAY).all()
    if not is_daily or is_more_than_a_stray((start - (table.told.shift or 0)) % SECONDS_A_DAY > 0):
        return None
    kp = np.column_stack([values[name] for name in _NAMES]).ravel()
    divisor = table.declared.kp_divisor or _divisor_shown_by(kp[~np.isnan(kp)])
    if not divisor:
        table.note("it gives no kp, since kp1 to kp8 are not clearly from 0 to 9, or in tenths")
        return None
    starts = np.add.outer(start, np.arange(0, SECONDS_A_DAY, _PERIOD_SECONDS)).ravel()
    rows = np.repeat(np.arange(len(start)), len(_NAMES))
    return ThreeHourly(rows, starts, starts + _PERIOD_SECONDS, kp / divisor)


def _divisor_shown_by(kp: Floats) -> int | None:
    if np.isin(kp, _TENTHS_BELOW_ONE).all() or kp.min() < 0:
        return None
    if kp.max() <= _GREATEST_KP:
        return 1
    is_tenths = kp.max() <= 10 * _GREATEST_KP and np.isin(kp % 10, _TENTHS_BELOW_ONE).all()
    return 10 if is_tenths else None
