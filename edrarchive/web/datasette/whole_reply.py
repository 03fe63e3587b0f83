"""Buffer a reply until it is complete, for formats that cannot show that they were truncated."""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from edrarchive.web import limits
from edrarchive.web.datasette.table_filters import Parameters

Send = Callable[[dict[str, Any]], Awaitable[None]]
# Runs Datasette's page with these parameters.
Respond = Callable[[Parameters, Send], Awaitable[None]]

_SENT_BYTES = 1 << 18


def first_values(parameters: Parameters) -> dict[str, str]:
    """The first value of each parameter, which is the one that Datasette reads."""
    return dict(reversed(parameters))


def replaced(parameters: Parameters, **changes: str) -> Parameters:
    return [*((key, text) for key, text in parameters if key not in changes), *changes.items()]


def names_one_page(parameters: Parameters) -> bool:
    given = first_values(parameters)
    has_size = given.get("_size", "") not in ("", "max") and not given.get("_stream")
    return has_size or bool(given.get("_next"))


@dataclass
class HeldReply:
    body: IO[bytes]
    start: dict[str, Any] = field(default_factory=dict)  # the status and the headers
    rows: int = 0

    def header(self, name: bytes) -> bytes:
        return next((text for key, text in self.start["headers"] if key.lower() == name), b"")

    def count(self, rows: int) -> None:
        self.rows += rows
        limits.refuse_if_many(self.rows)

    async def take(self, message: dict[str, Any]) -> None:
        if message["type"] == "http.response.start":
            self.start = message
        else:
            self.body.write(message.get("body", b""))

    def read(self) -> bytes:
        self.body.seek(0)
        return self.body.read()

    async def send_to(self, send: Send) -> None:
        await send(self.start)
        self.body.seek(0)
        while body := self.body.read(_SENT_BYTES):
            await send({"type": "http.response.body", "body": body, "more_body": True})
        await send({"type": "http.response.body", "body": b""})


@contextmanager
def held_reply() -> Iterator[HeldReply]:
    with SpooledTemporaryFile(8 << 20) as body:
        yield HeldReply(body)
