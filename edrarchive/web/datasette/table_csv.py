"""Send Datasette's CSV completely or not at all, and escape cells that look like formulas."""

import csv
import io
import re
from typing import Any

from edrarchive.common.escaping import for_spreadsheet, for_terminal
from edrarchive.web.datasette.table_filters import Parameters
from edrarchive.web.datasette.whole_reply import (
    HeldReply,
    Respond,
    Send,
    first_values,
    held_reply,
    replaced,
)
from edrarchive.web.limits import TooMuchError

_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]\d+)?")


async def send_all_pages(respond: Respond, parameters: Parameters, send: Send) -> None:
    """Send every row. With `_stream`, Datasette's byte limit applies instead of our row limit."""
    wants_stream = bool(first_values(parameters).get("_stream"))
    parameters = replaced(parameters, _stream="on", _size="max")  # small pages are much slower
    await send_whole(respond, parameters, send, limit_rows=not wants_stream)


async def send_whole(
    respond: Respond, parameters: Parameters, send: Send, limit_rows: bool = False
) -> None:
    """Gather the reply first: Datasette ends a failed stream as if it were complete."""
    failure = ""

    async def gather(message: dict[str, Any]) -> None:
        nonlocal failure
        if message["type"] == "http.response.start" or not _is_csv(reply):
            await reply.take(message)
        elif (text := message.get("body", b"").decode()) and not failure:
            # Each row comes in a message of its own, and a failure as text with no line end.
            if not text.endswith("\r\n"):
                failure = f"The rows could not all be read ({text}): use the Export page."
                return
            try:
                if limit_rows and reply.body.tell():  # the first line is the header
                    reply.count(1)
            except TooMuchError as error:
                failure = str(error)
                raise  # which ends Datasette's loop
            reply.body.write(_escape_cells(text).encode())

    with held_reply() as reply:
        await respond(parameters, gather)
        if failure:
            raise TooMuchError(failure)
        await reply.send_to(send)


def _is_csv(reply: HeldReply) -> bool:
    kind = reply.header(b"content-type")
    return reply.start["status"] == 200 and kind.startswith((b"text/csv", b"text/plain"))


def _escape_cells(text: str) -> str:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    out = io.StringIO()
    csv.writer(out).writerows(
        [cell if _NUMBER.fullmatch(cell) else for_terminal(for_spreadsheet(cell)) for cell in row]
        for row in csv.reader(io.StringIO(text, newline=""))
    )
    return out.getvalue()
