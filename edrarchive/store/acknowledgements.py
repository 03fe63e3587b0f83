"""File faults that the user has acknowledged, so that they no longer fail a check."""

import sqlite3
from typing import Literal

from edrarchive.common.times import iso, now

Fault = Literal["errors", "absence"]


def _is_acknowledged(fault: Fault) -> str:
    return f"f.id IN (SELECT file_id FROM acknowledgements WHERE fault = '{fault}')"


# Conditions on `files f`. An outdated file always has an error.
ERRORS_ACKNOWLEDGED = _is_acknowledged("errors")
IS_UNACKNOWLEDGED_ABSENCE = f"(f.missing AND NOT {_is_acknowledged('absence')})"
NEEDS_ATTENTION = f"((f.error_count AND NOT {ERRORS_ACKNOWLEDGED}) OR {IS_UNACKNOWLEDGED_ABSENCE})"
ALL_ACKNOWLEDGED = f"((f.error_count OR f.missing) AND NOT {NEEDS_ATTENTION})"


def faults_of(db: sqlite3.Connection, file_id: int) -> set[Fault]:
    rows = db.execute("SELECT fault FROM acknowledgements WHERE file_id = ?", [file_id])
    return {fault for (fault,) in rows}


def add(db: sqlite3.Connection, file_id: int, fault: Fault) -> bool:
    """Acknowledge a fault. Returns False if it was already acknowledged."""
    statement = "INSERT OR IGNORE INTO acknowledgements VALUES (?, ?, ?)"
    return db.execute(statement, [file_id, fault, iso(now())]).rowcount > 0


def clear(db: sqlite3.Connection, file_id: int, fault: Fault) -> bool:
    """Remove an acknowledgement. Returns whether there was one."""
    statement = "DELETE FROM acknowledgements WHERE file_id = ? AND fault = ?"
    return db.execute(statement, [file_id, fault]).rowcount > 0
