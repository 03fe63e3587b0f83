"""The columns that can be asked for: each one's kind, unit and meaning.

Stored columns are described in schema.sql. Derived ones are declared in derived.py.
"""

from collections.abc import Collection
from functools import cache

from edrarchive.common.choices import parse_choices, split_words
from edrarchive.common.filters import Names
from edrarchive.common.wording import listed
from edrarchive.edr import layout as spec
from edrarchive.edr import validity
from edrarchive.errors import EdrArchiveError
from edrarchive.pipeline import derived  # noqa: F401  (which declares its columns)
from edrarchive.pipeline.declarations import (
    COLUMNS,
    GROUP_OF,
    STEPS,
    Column,
    Kind,
    check_declarations,
    inputs_of,
)
from edrarchive.pipeline.inputs import BUILT_IN
from edrarchive.store.schema import table_columns
from edrarchive.system.installation import is_installed

KEYS = {
    "satellite": Column("text", "", "Satellite, such as F16", 3),
    "time": Column("time", "", "Time, UTC", 20),
}
# What `stats` can bin a row's time by.
CALENDAR = {
    "year": Column("count", "", "Year"),
    "month": Column("count", "", "Month of the year, 1 to 12"),
    "day": Column("time", "", "Start of the day, UTC"),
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
MODES = {"ep_mode", "dm_mode"}  # which `engineering` stores, and the other tables derive
GROUPS = tuple(dict.fromkeys(GROUP_OF.values()))
# The value that stands for a measurement in figures and in the statistics of passes.
MEASURED = {name: keys[0] for name, keys in validity.MEASURED.items()}
# For formats of fixed widths.
MISSING_CODE = -(2**31)
TEXT_LENGTHS = {name: each.length for name, each in (KEYS | COLUMNS).items() if each.length}
DRIFTS = ("horizontal_drift", "vertical_drift")  # the drift meter's
ALL_DRIFTS = {*DRIFTS, "drift_minus_corotation", "ram_drift", "nearest_ram_drift"}
POSITIVE_WAYS = {
    **dict.fromkeys(
        ("horizontal_drift", "drift_minus_corotation", "corotation"), "to the left of the track"
    ),
    "vertical_drift": "upward",
    **dict.fromkeys(("ram_drift", "nearest_ram_drift"), "forward"),
}


check_declarations(
    {*KEYS, "sweep", *(field.column for field in spec.FIELDS if field.table != "identity")} - MODES,
    {*BUILT_IN},
)


def checked_table(name: str) -> str:
    if name not in spec.DATA_TABLES:
        raise EdrArchiveError(f"{name!r} is not a data table: use {listed(TABLES)}.")
    return name


def parse_columns(given: Names) -> list[str] | None:
    """None stands for the usual columns. A request checks the names, since it knows its table."""
    return None if given is None else split_words(given)


def parse_groups(given: Names) -> tuple[str, ...]:
    return parse_choices(given or (), GROUPS, "a column group")


@cache
def plain_columns(table: str) -> dict[str, Column]:
    """The default columns of an export, in order."""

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
def derived_columns(table: str) -> dict[str, Column]:
    """The derived columns whose inputs this table has."""
    plain = plain_columns(table)
    known = {*plain, *BUILT_IN, *STEPS}
    return {
        name: column
        for name, column in COLUMNS.items()
        if name not in plain and inputs_of([name], STEPS) <= known
    }


@cache
def all_columns(table: str) -> dict[str, Column]:
    return plain_columns(table) | derived_columns(table)


def group_columns(table: str, groups: Collection[str]) -> dict[str, Column]:
    return {name: each for name, each in derived_columns(table).items() if GROUP_OF[name] in groups}


def tables_with(name: str) -> list[str]:
    return [table for table in spec.DATA_TABLES if name in all_columns(table)]


def is_shared(name: str) -> bool:
    """Whether several tables store a column of this name, each with a meaning of its own."""
    return sum(name in spec.TABLES[table].columns for table in spec.DATA_TABLES) > 1


def is_available(name: str) -> bool:
    """False for a derived column that needs a library which is not installed."""
    extras = (STEPS[step].extra for step in inputs_of([name], STEPS) & STEPS.keys())
    return all(is_installed(extra[0]) for extra in extras if extra)
