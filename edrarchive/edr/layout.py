"""The one description of an EDR record, which drives both readers and the writer.

In memory a record is a row of float64, with NaN for a missing value. Each field has a fixed slot
in that row. A column's slots are adjacent, so `values[:, span(table, column)]` is a view.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal, NamedTuple

HEADER = b"RECORD, EDR OF RECORD, DMSP #, DATE, TIME"
LINES_A_RECORD = 114
REAL_FILL = 1e37
INTEGER_FILL = 99999


class Format(NamedTuple):
    """A Fortran edit descriptor."""

    kind: Literal["E", "F", "I"]
    width: int
    decimals: int = 0


def _integer(width: int) -> Format:
    return Format("I", width)


REAL = Format("E", 12, 5)
_ANGLE = Format("F", 9, 4)
_CODE = _integer(2)
SPECTRUM = [f"pds_{number:02}" for number in range(1, 16)]


class Table(NamedTuple):
    """Fields that repeat together. `key` tells one record's rows apart, and takes `key_values`."""

    columns: dict[str, Format]
    key: str | None = None
    key_values: range = range(1)


# The order of the slots feeds records.digest, so it is part of the database format.
TABLES = {
    "identity": Table(
        {
            "record_number": _integer(4),
            "edr_number": _CODE,
            "satellite": _integer(3),
            "date": _integer(9),
            "hhmm": _integer(5),
        }
    ),
    "sensor_codes": Table(
        {f"{name}_source": _CODE for name in ("potential", "density", "ckl", "ep", "rpa")}
    ),
    "ephemeris": Table(
        {
            **dict.fromkeys(("latitude", "longitude", "apex_latitude", "apex_longitude"), _ANGLE),
            "apex_local_time": Format("F", 13, 9),
            "altitude": Format("F", 8, 3),
        },
        "second",
        range(0, 60, 20),
    ),
    "potentials": Table({"potential": REAL}, "second", range(0, 60, 4)),
    "samples": Table(
        dict.fromkeys(
            ("density", "horizontal_drift", "vertical_drift", "dm_density", "ep_density"), REAL
        ),
        "second",
        range(60),
    ),
    "ckl": Table(
        {**dict.fromkeys(("rms", "t1", "p1", "ckl", *SPECTRUM), REAL), "qualifier": _CODE},
        "second",
        range(5, 60, 10),
    ),
    "ep_sweeps": Table(
        {
            "ut_seconds": _integer(6),
            **dict.fromkeys(("electron_density", "electron_temperature", "potential"), REAL),
            "qualifier": _integer(3),
            "photoelectron_surrogate": REAL,
        },
        "sweep",
        range(1, 16),
    ),
    "rpa_sweeps": Table(
        {
            "ut_seconds": _integer(6),
            "oxygen_density": REAL,
            "light_ion_density": REAL,
            "light_ion_flag": _integer(6),
            "ion_temperature": REAL,
            "ram_drift": REAL,
            "qualifier": _integer(1),
            "total_density": REAL,
        },
        "sweep",
        range(1, 16),
    ),
    "engineering": Table(
        {
            **dict.fromkeys(("unused", "adc_temperature", "sep_temperature"), REAL),
            "sensor_voltage": REAL,
            "dm_mode": _CODE,
            "ep_mode": _CODE,
            "vip": REAL,
            **{f"filler_{number}": REAL for number in range(1, 8)},
        }
    ),
}
DATA_TABLES = tuple(name for name in TABLES if name not in ("identity", "sensor_codes"))


Key = tuple[str, str]  # a table and one of its columns


class Field(NamedTuple):
    table: str
    column: str
    format: Format


FIELDS = [
    Field(name, column, format)
    for name, table in TABLES.items()
    for column, format in table.columns.items()
    for _ in table.key_values
]
_FIRST_SLOT = {field[:2]: index for index, field in reversed(list(enumerate(FIELDS)))}


def keys_of(table: str) -> list[Key]:
    return [(table, column) for column in TABLES[table].columns]


def code_keys(sweep_table: str) -> list[Key]:
    """The columns that hold a code, which is zero on a padding line."""
    columns = TABLES[sweep_table].columns
    return [key for key in keys_of(sweep_table)[1:] if columns[key[1]].kind == "I"]


def table_of(record_number: str) -> str:
    """The table that holds one of the record's own numbers or source codes."""
    return "sensor_codes" if record_number.endswith("_source") else "identity"


def slot(table: str, column: str, row: int = 0) -> int:
    return _FIRST_SLOT[table, column] + row


@cache
def span(table: str, column: str | None = None) -> slice:
    """The slots of one column, or of the whole table."""
    columns = [column] if column else list(TABLES[table].columns)
    return slice(slot(table, columns[0]), slot(table, columns[-1], len(TABLES[table].key_values)))


@dataclass(frozen=True)
class Section:
    """A label and the lines of values under it, each line a list of slots."""

    label: bytes
    lines: list[list[int]]
    one_row_a_line: bool = False

    @cached_property
    def slots(self) -> list[int]:
        return [index for line in self.lines for index in line]


def _row(table: str, row: int = 0) -> list[int]:
    return [slot(table, column, row) for column in TABLES[table].columns]


def _column(table: str, column: str) -> list[int]:
    return list(range(len(FIELDS))[span(table, column)])


def _wrap(slots: list[int], per_line: int) -> list[list[int]]:
    return [slots[start : start + per_line] for start in range(0, len(slots), per_line)]


def _sensor_code(name: str) -> list[int]:
    return [slot("sensor_codes", f"{name}_source")]


def _samples(column: str) -> list[list[int]]:
    return _wrap(_column("samples", column), 6)


# A layout is a sum of these flags. It is stored in records.layout.
DC_MODE = 1
NO_SURROGATE = 2

EP_DENSITIES = Section(b"EP AVERAGE DENSITIES", _samples("ep_density"))
EP_SWEEPS_LABEL = b"EP SWEEP ANALYSES SETS"


def _sections(layout: int) -> list[Section]:
    analyses = [_row("ckl", row) for row in range(6)]
    ckl_lines = [line for row in analyses for line in (row[:4], *_wrap(row[4:], 8))]
    ep_lines = [
        _row("ep_sweeps", row)[: 5 if layout & NO_SURROGATE else 6]
        for row in range(4 if layout & DC_MODE else 15)
    ]
    rpa_lines = [_row("rpa_sweeps", row) for row in range(15)]
    potentials = _column("potentials", "potential") + _sensor_code("potential")
    engineering, filler = _wrap(_row("engineering"), 7)
    return [
        Section(HEADER, [_row("identity")]),
        Section(b"EPHEMERIS", [_row("ephemeris", row) for row in range(3)], one_row_a_line=True),
        Section(b"SATELLITE POTENTIAL, LAST = SOURCE", _wrap(potentials, 8)),
        Section(
            b"PRIMARY PLASMA DENSITY, THEN SOURCE", [*_samples("density"), _sensor_code("density")]
        ),
        Section(b"HORIZONTAL ION DRIFT VELOCS", _samples("horizontal_drift")),
        Section(b"VERTICAL ION DRIFT VELOCS", _samples("vertical_drift")),
        Section(b"CKL ANALYSES, THEN SOURCE", [*ckl_lines, _sensor_code("ckl")]),
        *([EP_DENSITIES] if layout & DC_MODE else []),
        Section(EP_SWEEPS_LABEL, ep_lines, one_row_a_line=True),
        Section(b"EP ANALYSES SOURCE", [_sensor_code("ep")]),
        Section(
            b"RPA SWEEP ANALYSES SETS, THEN SOURCE",
            [*rpa_lines, _sensor_code("rpa")],
            one_row_a_line=True,
        ),
        Section(b"DM ION DENSITY", _samples("dm_density")),
        Section(b"ENGINEERING DATA", [engineering]),
        Section(b"FILLER", [filler]),
    ]


LAYOUTS = [_sections(layout) for layout in range((DC_MODE | NO_SURROGATE) + 1)]


def header_with(banner: str | None) -> bytes:
    return HEADER + b" - " + banner.encode() if banner else HEADER


def blank_record(layout: int, newline: bytes = b"\n") -> tuple[bytes, dict[int, int]]:
    """A regular record from its header to its last line end, with spaces for its values.

    Also gives the offset of each slot's field.
    """
    text = bytearray()
    offsets = {}
    for section in LAYOUTS[layout]:
        text += section.label + newline
        for line in section.lines:
            for index in line:
                offsets[index] = len(text)
                text += b" " * (FIELDS[index].format.width + 1)
            text[-1:] = newline
    return bytes(text), offsets
