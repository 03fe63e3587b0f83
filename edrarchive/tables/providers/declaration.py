"""What a provider's file says of itself, beyond what any table does."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from edrarchive.tables.header import Header

# Where in its period a row's time lies. Some files say "centre" even when it is the start.
Stamp = Literal["start", "centre", "end", "centre if halfway"]


class Declaration(NamedTuple):
    provider: str = ""
    header: Header | None = None  # if the general reader cannot find it
    mending: tuple[bytes, bytes] | None = None  # a pattern below the header, and its replacement
    is_time_first: bool = False  # whatever the names of the columns are
    fills: Sequence[float] = ()  # of every column
    named_fills: Mapping[str, float] = {}  # of single columns
    column_fills: Sequence[float | None] = ()
    stamp: Stamp = "start"
    periods: Sequence[float] = ()  # that a row may have, in seconds. By default, the usual step
    kp_divisor: int | None = None  # which brings `kp1` to `kp8` to Kp's own units
