"""The result of `status`. It stands apart so that other commands need not load the inventory."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(slots=True)
class StatusRow:
    satellites: str
    start: datetime | None
    end: datetime | None
    files: int
    duplicate_files: int
    missing_files: int
    index_only_files: int
    records: int
    errors: int
    warnings: int
    database_bytes: int
    last_ingest: datetime | None
    last_change: datetime | None
    outdated_files: int
    acknowledged_files: int
    files_needing_attention: int
