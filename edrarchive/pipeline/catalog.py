"""The columns that can be asked for: each one's kind, unit and meaning.

Stored columns are described in schema.sql. Those that are worked out are described here.
"""

from functools import cache
from typing import Literal, NamedTuple

from edrarchive.common.mission import listed
from edrarchive.edr import layout as spec
from edrarchive.errors import EdrArchiveError
from edrarchive.store.schema import table_columns

# A code comes as a float, to allow for NaN. A count is never missing.
Kind = Literal["text", "time", "count", "code", "real"]


class Column(NamedTuple):
    kind: Kind
    unit: str
    meaning: str

    @property
    def is_number(self) -> bool:
        return self.kind not in ("text", "time")


KEYS = {
    "satellite": Column("text", "", "Satellite, such as F16"),
    "time": Column("time", "", "Time, UTC"),
}
TABLES = tuple(sorted(spec.DATA_TABLES, key=lambda name: name != "samples"))
POSITIONS = tuple(spec.TABLES["ephemeris"].columns)
# The column of `records` that says where a table's values came from.
SENSOR_CODES = {
    "samples": "density_source",
    "potentials": "potential_source",
    "ckl": "ckl_source",
    "ep_sweeps": "ep_source",
    "rpa_sweeps": "rpa_source",
}
GROUPS = {
    "quality": {
        "oxygen_fraction": Column("real", "1", "Share of O+ among the ions, by the nearest sweep"),
        "drift_quality": Column("text", "", "good, caution, bad or undetermined; a screening aid"),
    },
    "track": {
        "heading": Column("real", "degrees", "Direction of flight east of north, inertial frame"),
        "ascending": Column("code", "", "1 while the satellite moves north, else 0"),
        "solar_local_time": Column("real", "h", "Mean solar local time"),
        "corotation": Column("real", "m s-1", "The Earth's turning across the track, to the left"),
    },
    "source": {
        "path": Column("text", "", "The record's file"),
        "line": Column("count", "", "Line of the record's header in the decompressed text"),
        "version": Column("text", "", "APGA version of the record"),
    },
    "pass": {"pass_start": Column("time", "", "Start of the row's pass, UTC")},
    "aacgm": {
        "aacgm_latitude": Column("real", "degrees", "AACGM-v2 latitude"),
        "aacgm_longitude": Column("real", "degrees", "AACGM-v2 longitude"),
        "aacgm_local_time": Column("real", "h", "AACGM-v2 magnetic local time"),
    },
}
GROUP_OF = {name: group for group, columns in GROUPS.items() for name in columns}
# The value that stands for a measurement in figures and in the statistics of passes.
MEASURED = {
    "density": ("samples", "density"),
    "horizontal_drift": ("samples", "horizontal_drift"),
    "vertical_drift": ("samples", "vertical_drift"),
    "dm_density": ("samples", "dm_density"),
    "potential": ("potentials", "potential"),
    "ckl": ("ckl", "ckl"),
    "ep": ("ep_sweeps", "electron_temperature"),
    "rpa": ("rpa_sweeps", "ion_temperature"),
}
# For formats of fixed widths.
INTEGER_FILL = -(2**31)
TEXT_LENGTHS = {"satellite": 3, "time": 20, "drift_quality": 12}
DRIFTS = ("horizontal_drift", "vertical_drift")


def checked_table(name: str) -> str:
    if name not in spec.DATA_TABLES:
        raise EdrArchiveError(f"{name!r} is not a data table: use {listed(TABLES)}.")
    return name


@cache
def plain_columns(table: str) -> dict[str, Column]:
    """Those of an export with no options, in their order."""

    def stored(table: str, name: str, kind: Kind) -> tuple[str, Column]:
        return name, Column(kind, *table_columns(table)[name])

    shape = spec.TABLES[table]
    columns = [stored(table, "sweep", "count")] if shape.key == "sweep" else []
    columns += (
        stored(table, name, "code" if format.kind == "I" else "real")
        for name, format in shape.columns.items()
    )
    if table in SENSOR_CODES:
        columns.append(stored("records", SENSOR_CODES[table], "code"))
    return KEYS | dict(columns) | dict(stored("ephemeris", name, "real") for name in POSITIONS)


@cache
def all_columns(table: str) -> dict[str, Column]:
    return plain_columns(table) | {name: GROUPS[group][name] for name, group in GROUP_OF.items()}


def checked_column(table: str, name: str, *, number: bool = False) -> str:
    choices = [
        each for each, column in all_columns(table).items() if column.is_number or not number
    ]
    if name in choices:
        return name
    homes = [each for each in spec.DATA_TABLES if name in spec.TABLES[each].columns]
    hint = f" (it is in {listed(homes)})" if homes else ""
    kind = "numeric column" if number else "column"
    raise EdrArchiveError(f"{name!r} is not a {kind} of {table}{hint}: use {listed(choices)}.")
