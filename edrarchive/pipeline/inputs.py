"""The built-in inputs of derived columns: what a chunk can supply beside the columns themselves.

`Chunk._input` supplies each.
"""

from typing import NamedTuple

from edrarchive.common.arrays import Floats, Integers
from edrarchive.edr.layout import TABLES, Key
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
    "potentials_around": ("potentials",),  # a Potentials
    "densities_around": ("samples",),  # a Densities
    "record_modes": ("engineering",),  # by name, those of each row's own record
    "record_counters": ("records",),  # likewise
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


class Potentials(NamedTuple):
    """The satellite's potentials around the rows, without the missing ones."""

    seconds: Integers
    potential: Floats


class Densities(NamedTuple):
    seconds: Integers
    density: Floats


# The inputs that may come from other records. After `seconds`, their fields are stored columns.
AROUND: dict[str, type[RpaSweeps | RpaFits | EpFits | Potentials | Densities]] = {
    "rpa_sweeps": RpaSweeps,
    "rpa_fits": RpaFits,
    "ep_fits": EpFits,
    "potentials_around": Potentials,
    "densities_around": Densities,
}
OF_RECORD: dict[str, list[Key]] = {
    "record_modes": [("engineering", "ep_mode"), ("engineering", "dm_mode")],
    "record_counters": [("identity", "record_number"), ("identity", "edr_number")],
}


def keys_around(name: str) -> list[Key]:
    """The stored columns that one of `AROUND` is made from."""
    [table] = BUILT_IN[name]
    of_sweep = ("ut_seconds", "qualifier") if TABLES[table].key == "sweep" else ()
    return [(table, column) for column in (*of_sweep, *AROUND[name]._fields[1:])]


class RowFiles(NamedTuple):
    """Where each row was read from."""

    path: Categorical
    line: Integers
    version: Categorical
    health: Floats
