"""Keep text from becoming a formula in the CSV that Datasette writes."""

import csv
import io
import re
from collections.abc import Awaitable, Callable
from typing import Any

from edrarchive.text import for_spreadsheet, for_terminal

Send = Callable[[dict[str, Any]], Awaitable[None]]

_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]\d+)?")


def guarded(send: Send) -> Send:
    """Datasette sends a row at a time, so each message can be parsed on its own."""
    is_csv = False

    async def send_guarded(message: dict[str, Any]) -> None:
        nonlocal is_csv
        if message["type"] == "http.response.start":
            kind = {name.lower(): value for name, value in message["headers"]}.get(
                b"content-type", b""
            )
            is_csv = message["status"] == 200 and kind.startswith((b"text/csv", b"text/plain"))
        elif is_csv and message.get("body"):
            message = message | {"body": _guard(message["body"].decode()).encode()}
        await send(message)

    return send_guarded


def _guard(text: str) -> str:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    out = io.StringIO()
    csv.writer(out).writerows(
        [cell if _NUMBER.fullmatch(cell) else for_terminal(for_spreadsheet(cell)) for cell in row]
        for row in csv.reader(io.StringIO(text, newline=""))
    )
    return out.getvalue()
