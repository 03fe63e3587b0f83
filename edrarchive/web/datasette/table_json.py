"""Join a table's pages, for the shapes of JSON that cannot say there is a next page."""

import json
from urllib.parse import parse_qs, urlsplit

from edrarchive.web.datasette.table_filters import Parameters
from edrarchive.web.datasette.whole_reply import (
    HeldReply,
    Respond,
    Send,
    first_values,
    held_reply,
    replaced,
)

# What opens the rows, goes between them, and closes them.
_DELIMITERS = {
    "array": (b"[", b", ", b"]"),
    "arrayfirst": (b"[", b", ", b"]"),
    "object": (b"{", b", ", b"}"),
}
_LINE_DELIMITERS = (b"", b"\n", b"")


def is_only_rows(parameters: Parameters) -> bool:
    return first_values(parameters).get("_shape") in _DELIMITERS


async def send_all_pages(respond: Respond, parameters: Parameters, send: Send) -> None:
    """Datasette streams only CSV, so ask it for each page in turn."""
    given = first_values(parameters)
    is_lines = given["_shape"] == "array" and bool(given.get("_nl"))
    opening, between, closing = _LINE_DELIMITERS if is_lines else _DELIMITERS[given["_shape"]]
    parameters = replaced(parameters, _size="max", _nocount="1", _nofacet="1", _nosuggest="1")
    with held_reply() as whole:
        whole.body.write(opening)
        while True:
            with held_reply() as page:
                await respond(parameters, page.take)
                text = page.read()
                if (rows := _row_count(page, text, is_lines)) is None:
                    await page.send_to(send)
                    return
            whole.body.write(between if whole.rows and rows else b"")
            whole.body.write(text.removeprefix(opening).removesuffix(closing))
            whole.count(rows)
            if not (token := _next_token(page)):
                break
            parameters = replaced(parameters, _next=token)
        whole.body.write(closing)
        whole.start = page.start  # the last page's headers name no next one
        await whole.send_to(send)


def _row_count(page: HeldReply, text: bytes, is_lines: bool) -> int | None:
    """The number of rows in a page, or None if it is an error or a redirect."""
    if page.start["status"] != 200:
        return None
    if is_lines:
        return len(text.splitlines())
    rows = json.loads(text)
    # Datasette refuses `object` for a view with a status of 200.
    return None if isinstance(rows, dict) and rows.get("ok") is False else len(rows)


def _next_token(page: HeldReply) -> str:
    url = page.header(b"link").decode("latin-1").removeprefix("<").partition(">")[0]
    return parse_qs(urlsplit(url).query).get("_next", [""])[-1]
