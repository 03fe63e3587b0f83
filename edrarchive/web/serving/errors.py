"""Answer a failed request with a status and a sentence."""

import os
import textwrap
import traceback
from typing import Any

from datasette import Response
from datasette.database import QueryInterrupted
from datasette.utils import add_cors_headers
from datasette.utils.asgi import Base400
from datasette.views.base import DatasetteError

from edrarchive.errors import EdrArchiveError, UnavailableError
from edrarchive.web import permissions
from edrarchive.web.datasette.database import ArchiveDatabase
from edrarchive.web.limits import TOO_LONG, BusyError
from edrarchive.web.serving.jobs import WorkerError
from edrarchive.web.serving.render import HEADERS, page, part


async def explain(database: ArchiveDatabase, request: Any, error: Exception) -> tuple[int, str]:
    if isinstance(error, UnavailableError | OSError) and not os.access(database.path, os.R_OK):
        return 503, "The database cannot be reached just now: tell the archive's keeper."
    if isinstance(error, UnavailableError):
        # Such a message names source files.
        if await permissions.denied_among(database.ds, request.actor, database.name, ["files"]):
            return 503, "Some of that data cannot be read just now: tell the archive's keeper."
        return 503, f"{error} Tell the archive's keeper."
    status, message = _explained(request, error)
    if status == 500 and not isinstance(error, WorkerError):
        traceback.print_exception(error)
    return status, message


def _explained(request: Any, error: Exception) -> tuple[int, str]:
    if request.method not in ("GET", "HEAD"):
        return 405, "The web view is read-only."
    cause = error.__cause__ or error.__context__
    if isinstance(error, QueryInterrupted) or isinstance(cause, QueryInterrupted):
        return 400, TOO_LONG
    if isinstance(error, EdrArchiveError):
        return {WorkerError: 500, BusyError: 503}.get(type(error), 400), str(error)
    if isinstance(error, Base400):
        message = str(error)
        return error.status, "There is no such page." if message == "404" else message
    if isinstance(error, DatasetteError):
        return 400 if error.status == 500 else error.status, str(error.message)
    if isinstance(error, OSError):
        return 503, f"The database cannot be reached: {error.strerror}."
    # Datasette hands a table's parameters and a row's key to int(), float() and SQLite unchecked.
    is_ours = "/-/" in request.path or "/hapi" in request.path
    if not is_ours and (request.query_string or request.path.count("/") > 2):
        return 400, f"A parameter of this address is not valid: {error}."
    return 500, "This page failed; the server's log says why."


def response(database: ArchiveDatabase, request: Any, status: int, message: str) -> Any:
    if request.path.endswith(".json"):
        reply = Response.json({"ok": False, "error": message, "status": status}, status=status)
    elif request.headers.get("accept", "").startswith("image/"):
        # A browser draws a picture whatever its status, but would show a page as a broken one.
        picture = part("error_picture", lines=textwrap.wrap(message, 48))
        reply = Response(str(picture), status, dict(HEADERS), "image/svg+xml")
    else:
        reply = page(database, "error", {"message": message, "status": status}, status)
    if database.ds.cors:
        add_cors_headers(reply.headers)
    return reply
