"""Answer a failed request with a status and a sentence."""

import sqlite3
from typing import Any

from datasette import Response
from datasette.database import QueryInterrupted
from datasette.utils.asgi import Base400
from datasette.views.base import DatasetteError

from edrarchive.errors import EdrArchiveError
from edrarchive.web.database import ArchiveDatabase
from edrarchive.web.render import page

TOO_LONG = "That took longer than the time limit: narrow it to a satellite and a range of time."


def explain(request: Any, error: Exception) -> tuple[int, str]:
    if request.method not in ("GET", "HEAD"):
        return 405, "The web view is read-only."
    cause = error.__cause__ or error.__context__
    if isinstance(error, QueryInterrupted) or isinstance(cause, QueryInterrupted):
        return 400, TOO_LONG
    if isinstance(error, EdrArchiveError):
        if not isinstance(cause, sqlite3.Error):
            return 400, str(error)
        return (400, TOO_LONG) if str(cause) == "interrupted" else (503, str(error))
    if isinstance(error, Base400):
        message = str(error)
        return error.status, "There is no such page." if message == "404" else message
    if isinstance(error, DatasetteError):
        return 400 if error.status == 500 else error.status, str(error.message)
    if isinstance(error, OSError):
        return 503, f"The database cannot be reached: {error.strerror}."
    # Datasette hands a table's parameters and a row's key to int(), float() and SQLite unchecked.
    if "/-/" not in request.path and (request.query_string or request.path.count("/") > 2):
        return 400, f"A parameter of this address is not valid: {error}."
    return 500, "This page failed; the server's log says why."


def response(archive: ArchiveDatabase, request: Any, status: int, message: str) -> Any:
    if request.path.endswith(".json"):
        return Response.json({"ok": False, "error": message, "status": status}, status=status)
    return page(archive, "error", {"message": message, "status": status}, status)
