"""Datasette's handle on an archive: always live, never writable, and quick at any size."""

import asyncio
import re
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from datasette.database import Database, QueryInterrupted, Results

from edrarchive.store.access import for_reading
from edrarchive.store.connection import BUSY_SECONDS
from edrarchive.store.summary import row_counts

Result = TypeVar("Result")

# A count is a nicety: a page does without one that takes longer.
_COUNT_MILLISECONDS = 80
_LONGEST_VALUE_BYTES = 1 << 20
_COUNT = re.compile(r"select \(?(?:select )?count\(\*\) from ")
_WHOLE_TABLE_COUNT = re.compile(r'select count\(\*\) from ["\[]?(\w+)["\]]?\s*')
_time_limit: ContextVar[float | None] = ContextVar("time_limit", default=None)


@contextmanager
def interrupted_after(connection: sqlite3.Connection, seconds: float | None) -> Iterator[None]:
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


def _count(rows: int) -> Any:
    return Results([(rows,)], False, (("count(*)",),))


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
            self.ds._prepare_connection(self._local.connection, self.name)
            self._local.state = state
        connection: sqlite3.Connection = self._local.connection
        return connection

    async def execute_fn(self, fn: Callable[[sqlite3.Connection], Result]) -> Result:
        seconds = _time_limit.get()

        def run() -> Result:
            connection = self._connection()
            with interrupted_after(connection, seconds):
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
        if not truncate:  # Datasette's own side queries; a visitor's query is always truncated
            # To suggest facets it would count the rows again, then scan them for each column.
            if sql.startswith("select count(*) from ("):
                return _count(0)
            if custom_time_limit == self.ds.setting("facet_suggest_time_limit_ms"):
                raise QueryInterrupted(None, sql, params)
            if whole := _WHOLE_TABLE_COUNT.fullmatch(sql):
                known = await self.execute_fn(row_counts)
                if whole[1] in known:
                    return _count(known[whole[1]])
            if _COUNT.match(sql):
                custom_time_limit = min(
                    custom_time_limit or _COUNT_MILLISECONDS, _COUNT_MILLISECONDS
                )
        limit = min(custom_time_limit or self.ds.sql_time_limit_ms, self.ds.sql_time_limit_ms)
        token = _time_limit.set(max(limit, 1) / 1000)
        try:
            return await super().execute(sql, params, truncate, custom_time_limit, **options)
        finally:
            _time_limit.reset(token)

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
