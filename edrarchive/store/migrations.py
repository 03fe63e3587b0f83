"""Upgrades of older databases, through sqlite-utils migrations."""

import sqlite3
from collections.abc import Callable
from functools import partial

from sqlite_utils import Database, Migrations

# STEPS[n] takes a database from format n - 1 to format n. A new database needs none of them,
# since schema.sql always describes the newest format.
STEPS: dict[int, Callable[[Database], None]] = {}


def upgrade(connection: sqlite3.Connection, found_version: int) -> None:
    """Apply the steps after `found_version`, each in one transaction with its version number."""
    migrations = Migrations("edrarchive")
    for version in sorted(STEPS):
        if version > found_version:
            step = partial(_take_step, version)
            migrations(name=f"format_{version}")(step)  # type: ignore[type-var]
    migrations.apply(Database(connection, execute_plugins=False))


def _take_step(version: int, database: Database) -> None:
    STEPS[version](database)
    database.execute(f"PRAGMA user_version = {version}")
