"""Make the CSV that Datasette writes whole or refused, and keep its text from becoming formulas."""

import csv
import io
import re
import tempfile
from collections.abc import Awaitable, Callable
from typing import Any

from edrarchive.text import for_spreadsheet, for_terminal
from edrarchive.web import limits
from edrarchive.web.database import TOO_MANY_ROWS
from edrarchive.web.table_filters import Parameters

Send = Callable[[dict[str, Any]], Awaitable[None]]

_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]\d+)?")
_SENT_BYTES = 1 << 18


def for_all_rows(parameters: Parameters) -> tuple[Parameters, float]:
    """A table's parameters, made to ask for every page unless they name one; and the most rows."""
    given = dict(parameters)
    if given.get("_stream") or given.get("_next") or given.get("_size", "max") != "max":
        return parameters, float("inf")
    return [*parameters, ("_stream", "on")], limits.MOST_TABLE_CSV_ROWS


async def send_whole(
    respond: Callable[[Send], Awaitable[None]], send: Send, most_rows: float
) -> None:
    """Gather the reply first: Datasette ends a failed stream as if it were complete."""
    start: dict[str, Any] = {}
    rows, failure = -1, ""

    async def gather(message: dict[str, Any]) -> None:
        nonlocal rows, failure
        if message["type"] == "http.response.start":
            start.update(message)
        elif not _is_csv(start):
            spool.write(message.get("body", b""))
        elif (text := message.get("body", b"").decode()) and not failure:
            # Each row comes in a message of its own, and a failure as words with no line end.
            if not text.endswith("\r\n"):
                failure = f"The rows could not all be read ({text}): use the Export page."
            elif (rows := rows + 1) > most_rows:
                failure = TOO_MANY_ROWS
                raise limits.TooMuchError(failure)  # which ends Datasette's loop
            else:
                spool.write(_guarded(text).encode())

    with tempfile.SpooledTemporaryFile(8 << 20) as spool:
        await respond(gather)
        if failure:
            raise limits.TooMuchError(failure)
        await send(start)
        spool.seek(0)
        while body := spool.read(_SENT_BYTES):
            await send({"type": "http.response.body", "body": body, "more_body": True})
        await send({"type": "http.response.body", "body": b""})


def _is_csv(start: dict[str, Any]) -> bool:
    kind = {name.lower(): value for name, value in start["headers"]}.get(b"content-type", b"")
    return bool(start["status"] == 200 and kind.startswith((b"text/csv", b"text/plain")))


def _guarded(text: str) -> str:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    out = io.StringIO()
    csv.writer(out).writerows(
        [cell if _NUMBER.fullmatch(cell) else for_terminal(for_spreadsheet(cell)) for cell in row]
        for row in csv.reader(io.StringIO(text, newline=""))
    )
    return out.getvalue()
