"""Copy the values of new records from the scratch database, for many small files at once."""

import sqlite3
from functools import cache

from edrarchive.edr import layout as spec

# Appending to a WITHOUT ROWID table leaves an eighth of each page empty. Holding back every ninth
# row for a second pass fills that room. Where rows are short and many, it costs too much time.
_PACKED_TABLES = ("ephemeris", "ckl", "ep_sweeps", "rpa_sweeps")


class WaitingValues:
    """Call `copy` before reading or deleting any values, and before the transaction ends."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._tables: tuple[str, ...] = ()
        self._staged = range(0)
        self._shift = 0

    def add(self, tables: tuple[str, ...], staged: range, shift: int) -> None:
        """The `staged` records have the ids that `shift` makes of their places."""
        if (tables, staged.start, shift) == (self._tables, self._staged.stop, self._shift):
            staged = range(self._staged.start, staged.stop)
        else:
            self.copy()
        self._tables, self._staged, self._shift = tables, staged, shift

    def copy(self) -> None:
        for table in self._tables:
            for statement in _merge_statements(table):
                self._db.execute(statement, [self._shift, self._staged.start, self._staged.stop])
        self.discard()

    def discard(self) -> None:
        self._tables = ()


@cache
def _merge_statements(table: str) -> list[str]:
    # OR FAIL spares SQLite a statement journal. A failure rolls back the whole file anyway.
    insert = f"INSERT OR FAIL INTO main.{table}"
    shape = spec.TABLES[table]
    keys = shape.key_values
    sources = {"record_id": f"? + (rowid - 1) / {len(keys)}"}
    if shape.key:
        sources[shape.key] = f"(rowid - 1) % {len(keys)} * {keys.step} + {keys.start}"
    sources |= {column: column for column in shape.columns}
    condition = f"rowid > ? * {len(keys)} AND rowid <= ? * {len(keys)}"
    if shape.key == "sweep":
        condition += " AND ut_seconds IS NOT 'padding'"
    statement = (
        f"{insert} ({', '.join(sources)})"
        f" SELECT {', '.join(sources.values())} FROM scratch.{table} WHERE {condition}"
    )
    if table in _PACKED_TABLES:
        return [f"{statement} AND rowid % 9 != 0", f"{statement} AND rowid % 9 = 0"]
    return [statement]
