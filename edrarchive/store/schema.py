"""schema.sql: its statements, and the descriptions and units in its comments."""

import os
import re
import sqlite3
from functools import cache
from typing import NamedTuple

APPLICATION_ID = 0x45445241  # "EDRA"
FORMAT_VERSION = 5
# The tables that each format added. A reader of an older database uses empty ones instead.
_ADDED_TABLES = {
    2: ("preferred_files", "file_hashes", "history", "stray_records", "text_runs"),
    3: ("last_reads", "acknowledgements", "changes", "minute_summaries"),
    4: ("damaged_spans", "named_files", "settings"),
    5: ("blamed_spans", "damaged_texts", "gap_runs"),
}

# The tables of values that every file has, and those that --index-only leaves empty.
INDEX_TABLES = ("ephemeris", "engineering")
MEASUREMENT_TABLES = ("samples", "potentials", "ckl", "ep_sweeps", "rpa_sweeps")
RECORD_TABLES = (*INDEX_TABLES, *MEASUREMENT_TABLES, "negative_zeros", "stray_records", "text_runs")

_HEADING = re.compile(r"^CREATE (TABLE|VIEW) (\w+) (?:\(|AS) -- (.+)$", re.MULTILINE)
_COMMENT = r",? -- (?:\[([^\]\n]+)\] )?(.+)$"
_TABLE_COLUMN = re.compile(r'^    "?(\w+)"? [A-Z].*?' + _COMMENT, re.MULTILINE)
_VIEW_COLUMN = re.compile(r'^.* "?(\w+)"?' + _COMMENT, re.MULTILINE)
_CAST_COLUMN = re.compile(r"^ *CAST\(.* AS (\w+)\) AS (\w+)", re.MULTILINE)


class Column(NamedTuple):
    unit: str
    meaning: str


class Relation(NamedTuple):
    is_view: bool
    meaning: str
    columns: dict[str, Column]
    casts: dict[str, str]  # the types of a view's computed numbers, which SQLite does not report


@cache
def schema_text() -> str:
    package = os.path.dirname(os.path.dirname(__file__))
    path = os.path.join(package, "schema.sql")
    if not os.path.exists(path):  # in a checkout it stands beside the package
        path = os.path.join(os.path.dirname(package), "schema.sql")
    with open(path, encoding="utf-8") as file:
        return file.read()


def statements() -> list[str]:
    found, pending = [], ""
    for line in schema_text().splitlines(keepends=True):
        if pending or line.startswith(("CREATE", "INSERT")):
            pending += line
            if line.endswith(";\n") and sqlite3.complete_statement(pending):
                found.append(pending)
                pending = ""
    return found


def additions(version: int) -> list[str]:
    """The statements that create the tables that a database of this format lacks."""
    return creating(
        *(name for step in range(version, FORMAT_VERSION) for name in _ADDED_TABLES[step + 1])
    )


def creating(*names: str) -> list[str]:
    return [statement for statement in statements() if statement.split()[2] in names]


def view_names() -> list[str]:
    return [name for kind, name, _ in _HEADING.findall(schema_text()) if kind == "VIEW"]


def blank_database() -> sqlite3.Connection:
    """An empty archive in memory."""
    database = sqlite3.connect(":memory:")
    database.executescript(schema_text())
    return database


@cache
def table_columns(name: str) -> dict[str, Column]:
    body = schema_text().partition(f"CREATE TABLE {name} (")[2].partition(";\n")[0]
    return {column: Column(unit, text) for column, unit, text in _TABLE_COLUMN.findall(body)}


@cache
def relations() -> dict[str, Relation]:
    """Every table and view, with each of its columns described."""
    scratch = blank_database()
    found: dict[str, Relation] = {}
    for statement in statements():
        if not (heading := _HEADING.match(statement)):
            continue
        kind, name, meaning = heading.groups()
        described = table_columns(name)
        if kind == "VIEW":
            body = statement[heading.end() :]
            described = {
                each: Column(unit, text) for each, unit, text in _VIEW_COLUMN.findall(body)
            }
            # A column without a comment of its own is described where it comes from.
            sources = (
                "files",
                "banners",
                "software_versions",
                "records",
                name.removesuffix("_view"),
            )
            for source in reversed(sources):
                described = (found[source].columns if source in found else {}) | described
        names = [row[1] for row in scratch.execute(f"PRAGMA table_info({name})")]
        casts = {column: type for type, column in _CAST_COLUMN.findall(statement)}
        columns = {each: described[each] for each in names}
        found[name] = Relation(kind == "VIEW", meaning, columns, casts)
    scratch.close()
    return found
