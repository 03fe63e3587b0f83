"""The built-in inputs of derived columns: what a chunk can supply beside the columns themselves.

`Chunk._input` supplies each.
"""

from typing import NamedTuple

from edrarchive.common.arrays import Floats, Integers
from edrarchive.physics.track import Track
from edrarchive.pipeline.row_batch import Categorical

FILE_TABLES = ("files", "banners", "software_versions")
# Each input's name, and the tables that it is read from.
BUILT_IN: dict[str, tuple[str, ...]] = {
    "satellite_number": (),  # an int
    "row_seconds": (),  # each row's time, in whole seconds from 1970
    "row_clock": (),  # a RowClock
    "is_selected": (),  # whether each row can bear on the result: others need no values
    "track_places": ("ephemeris",),  # a TrackPlaces
    "pass_starts": ("ephemeris",),  # the second at which each pass of the request starts
    "pass_ends": ("ephemeris",),  # and the second after its last
    "reach_of_sweeps": (),  # how many seconds away the nearest sweep may be
    "rpa_sweeps": ("rpa_sweeps",),  # an RpaSweeps
    "rpa_fits": ("rpa_sweeps",),  # an RpaFits
    "ep_fits": ("ep_sweeps",),  # an EpFits
    "intervals": (),  # the request's table of intervals
    "row_files": FILE_TABLES,  # a RowFiles
}


class TrackPlaces(NamedTuple):
    """Where the rows lie on the track: each one's 20-second step, and how far along it."""

    track: Track
    steps: Integers
    fractions: Floats


class RpaSweeps(NamedTuple):
    """The successful RPA sweeps around the rows, with an entry for each sweep."""

    seconds: Integers
    oxygen_density: Floats
    light_ion_density: Floats
    total_density: Floats


class RpaFits(NamedTuple):
    """The same sweeps, with other columns."""

    seconds: Integers
    ion_temperature: Floats
    ram_drift: Floats


class EpFits(NamedTuple):
    """The electron probe's sweeps around the rows."""

    seconds: Integers
    electron_temperature: Floats


# After `seconds`, the fields of each are columns of its table.
SWEEPS: dict[str, type[RpaSweeps | RpaFits | EpFits]] = {
    "rpa_sweeps": RpaSweeps,
    "rpa_fits": RpaFits,
    "ep_fits": EpFits,
}


def sweep_keys(name: str) -> list[tuple[str, str]]:
    """The stored columns that one of `SWEEPS` is made from."""
    [table] = BUILT_IN[name]
    return [(table, column) for column in ("ut_seconds", "qualifier", *SWEEPS[name]._fields[1:])]


class RowFiles(NamedTuple):
    """Where each row was read from."""

    path: Categorical
    line: Integers
    version: Categorical
