"""The keyword arguments that mean the same in every call."""

from collections.abc import Iterable, Sequence
from typing import TypedDict

from edrarchive.common.mission import Measurements, Satellites
from edrarchive.common.times import Time

Pair = str | Sequence[float]
Names = str | Iterable[str] | None


class Filters(TypedDict, total=False):
    """Each takes what the command line option of the same name takes. Times may be objects."""

    satellite: Satellites
    measurement: Measurements
    start: Time | None
    end: Time | None
    during: Time | int | None


class PlaceFilters(Filters, total=False):
    """Ranges are `(low, high)`. Longitudes and local times may wrap, as in `(22, 2)`."""

    latitude: Pair | None
    longitude: Pair | None
    apex_latitude: Pair | None
    apex_local_time: Pair | None
    polar: float | str | None
    near: Pair | None
    radius: float | str | None


class DataFilters(PlaceFilters, total=False):
    """`where` takes conditions such as "density > 1e4", all of which must hold."""

    quality: Names
    where: Names
    allow_missing: bool
