"""Datasette's handle on an archive: always live, never writable, and quick at any size."""

import asyncio
import math
import re
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any, Literal, TypeVar

from datasette.database import Database, QueryInterrupted, Results

from edrarchive.errors import EdrArchiveError
from edrarchive.store.access import for_reading
from edrarchive.store.connection import BUSY_SECONDS
from edrarchive.store.coverage_summary import row_counts
from edrarchive.store.schema import relations
from edrarchive.web import limits
from edrarchive.web.permissions import visitor_may_open

Result = TypeVar("Result")

# A count is optional: a page omits it if it takes longer than this.
_COUNT_MILLISECONDS = 80
_LONGEST_VALUE_BYTES = 1 << 20
# Datasette has no hook or setting for a table page's count, so its statement is recognised. A test
# fails if that changes.
_PAGE_COUNT = re.compile(r'select count\(\*\) from ["\[]?(\w+)["\]]?\s*(where .*)?', re.DOTALL)
# Datasette asks this at each check of a permission, which for some pages is hundreds of times.
_SPELLING_OF_TABLE = (
    "select name from sqlite_master where type in ('table', 'view') and name = ? collate nocase"
)
_time_limit: ContextVar[float | None] = ContextVar("time_limit", default=None)
_wanted_rows: ContextVar[str] = ContextVar("wanted_rows", default="a page")


@contextmanager
def giving(rows: Literal["all", "none"]) -> Iterator[None]:
    """Within this, a visitor's query is never cut short; or else it gives only its columns."""
    token = _wanted_rows.set(rows)
    try:
        yield
    finally:
        _wanted_rows.reset(token)


@contextmanager
def _interrupted_after(connection: sqlite3.Connection, seconds: float | None) -> Iterator[None]:
    """Datasette's own limit is checked between steps, and counting a table is a single step."""
    if seconds is None:
        yield
        return
    timer = threading.Timer(seconds, connection.interrupt)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def _with_numbers(parameters: Any) -> Any:
    """Datasette binds a table page's values, p0 and on, as text. Bind the numbers as numbers.

    SQLite 3.40 reads a few of them wrong in the last bit, and an older format's views cast none.
    """
    if type(parameters) is not dict:
        return parameters
    return {
        name: _as_number(value) if re.fullmatch(r"p\d+", name) else value
        for name, value in parameters.items()
    }


def _as_number(value: object) -> object:
    """Only text that comes back the same, since the column may be one of text."""
    if isinstance(value, str) and re.fullmatch(r"0|-?[1-9][0-9]{0,17}", value):
        return int(value)
    with suppress(ValueError):
        if isinstance(value, str) and math.isfinite(float(value)) and repr(float(value)) == value:
            return float(value)
    return value


def _all_rows(sql: str, parameters: Any, connection: sqlite3.Connection) -> Any:
    try:
        cursor = connection.execute(sql, parameters or {})
        rows = cursor.fetchmany(limits.MOST_TABLE_ROWS + 1)
    except sqlite3.DatabaseError as error:
        if error.args == ("interrupted",):
            raise QueryInterrupted(error, sql, parameters) from None
        # Datasette would send its own error as an empty CSV.
        raise EdrArchiveError(str(error)) from None
    limits.refuse_if_many(len(rows))
    return Results(rows, False, cursor.description)


class ArchiveDatabase(Database):  # type: ignore[misc]
    def __init__(self, datasette: Any, original: Any) -> None:
        super().__init__(datasette, path=original.path, is_mutable=True)
        self.name, self.route = original.name, original.route
        self._local = threading.local()

    def connect(self, write: bool = False) -> sqlite3.Connection:
        if write:
            raise sqlite3.OperationalError("the web view is read-only")
        connection = for_reading(str(self.path)).connect(BUSY_SECONDS)
        connection.setlimit(sqlite3.SQLITE_LIMIT_ATTACHED, 0)  # which rules out VACUUM INTO too
        connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LONGEST_VALUE_BYTES)
        connection.execute("PRAGMA query_only = ON")
        return connection

    def _connection(self) -> sqlite3.Connection:
        """This thread's connection, opened again if it could no longer see the file's changes."""
        state = for_reading(str(self.path))
        if getattr(self._local, "state", None) != state:
            self._local.connection = self.connect()
            self.ds._prepare_connection(self._local.connection, self.name)  # noqa: SLF001
            self._local.state = state
        connection: sqlite3.Connection = self._local.connection
        return connection

    async def execute_fn(self, fn: Callable[[sqlite3.Connection], Result]) -> Result:
        seconds = _time_limit.get()

        def run() -> Result:
            connection = self._connection()
            with _interrupted_after(connection, seconds):
                return fn(connection)

        return await asyncio.get_running_loop().run_in_executor(self.ds.executor, run)

    async def execute(
        self,
        sql: str,
        params: Any = None,
        truncate: bool = False,
        custom_time_limit: int | None = None,
        **options: Any,
    ) -> Any:
        if not truncate and sql == _SPELLING_OF_TABLE and params[0] in relations():
            return Results([(params[0],)], False, (("name",),))
        # Datasette always sets `truncate` for a visitor's own query.
        if not truncate and (counted := _PAGE_COUNT.fullmatch(sql)):
            known = {} if counted[2] else await self.execute_fn(row_counts)
            if counted[1] in known:
                return Results([(known[counted[1]],)], False, (("count(*)",),))
            custom_time_limit = min(custom_time_limit or _COUNT_MILLISECONDS, _COUNT_MILLISECONDS)
        params = _with_numbers(params)
        limit = min(custom_time_limit or self.ds.sql_time_limit_ms, self.ds.sql_time_limit_ms)
        token = _time_limit.set(max(limit, 1) / 1000)
        try:
            if truncate and _wanted_rows.get() == "none":
                sql = f"select * from ({sql}) limit 0"
            if truncate and _wanted_rows.get() == "all":
                return await self.execute_fn(partial(_all_rows, sql, params))
            return await super().execute(sql, params, truncate, custom_time_limit, **options)
        finally:
            _time_limit.reset(token)

    async def has_more_rows(self, query: str, parameters: Any, count: int) -> bool:
        """Raises TooMuchError if even stepping over so many takes longer than SQL may."""
        try:
            beyond = f"select 1 from ({query}) limit 1 offset {count:d}"
            return bool((await self.execute(beyond, parameters)).rows)
        except QueryInterrupted:
            raise limits.TooMuchError(f"{limits.TOO_LONG[:-1]}, or use the Export page.") from None
        except sqlite3.OperationalError:
            return False  # the reply itself will fail, and say why

    async def foreign_keys_for_table(self, table: str) -> list[dict[str, str]]:
        """Leave out keys to denied tables: Datasette takes labels from those without a check."""
        return [
            key
            for key in await super().foreign_keys_for_table(table)
            if await visitor_may_open(self.ds, self.name, key["other_table"])
        ]

    async def table_counts(self, limit: int = 10) -> dict[str, int | None]:
        known = await self.execute_fn(row_counts)
        counts: dict[str, int | None] = {}
        for table in await self.table_names():
            try:
                count = f"select count(*) from [{table}] where 1"
                counts[table] = (
                    known.get(table)
                    or (await self.execute(count, custom_time_limit=max(limit, 25))).single_value()
                )
            except QueryInterrupted:
                counts[table] = None
        return counts
