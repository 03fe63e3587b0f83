"""Keep one request from holding the server: end it when its visitor leaves, or reads too slowly."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from edrarchive.web import limits
from edrarchive.web.serving import workers

Message = dict[str, Any]
Send = Callable[[Message], Awaitable[None]]
Receive = Callable[[], Awaitable[Message]]

_PIECE_BYTES = 1 << 15
_STOPPING = b"The server is stopping.\n"
_RETRY_AFTER = b"retry-after", b"30"


async def guarded(
    serve: Callable[[Receive, Send], Awaitable[None]],
    receive: Receive,
    send: Send,
    is_proxied: bool = False,
) -> None:
    """Run `serve`, for a request with no body to speak of, until the reply is whole or unwanted."""
    reply, has_left = _PacedReply(send, is_proxied), asyncio.Event()
    bodies = [{"type": "http.request"}]

    async def own_receive() -> Message:
        if bodies:
            return bodies.pop()
        await has_left.wait()
        return {"type": "http.disconnect"}

    async def watch() -> None:
        while (await receive())["type"] != "http.disconnect":
            pass
        has_left.set()
        reply.give_up()

    reply.work = work = asyncio.ensure_future(serve(own_receive, reply.send))
    watcher = asyncio.create_task(watch())
    try:
        await asyncio.wait([work])
    except asyncio.CancelledError:  # the server is stopping, which is no fault to be logged
        work.cancel()
        with suppress(asyncio.CancelledError):  # the loop cancels once more as it closes
            if not reply.has_started:
                await reply.send({"type": "http.response.start", "status": 503, "headers": []})
                await reply.send({"type": "http.response.body", "body": _STOPPING})
            await asyncio.wait([work])
        return
    finally:
        watcher.cancel()
    # Returning with the body unfinished makes the server cut the connection.
    if not work.cancelled():
        work.result()


class _PacedReply:
    """Only time spent waiting for the visitor counts, so slow work is not held against them."""

    def __init__(self, send: Send, is_proxied: bool) -> None:
        self._is_proxied = is_proxied
        self._send, self.has_started, self._is_whole = send, False, False
        self.work: asyncio.Future[None] | None = None
        self._waits: deque[tuple[int, float]] = deque()  # bytes and seconds of the latest pieces
        self._bytes, self._seconds = 0, 0.0

    def give_up(self) -> None:
        if self.work and not self._is_whole:
            self.work.cancel()

    def _end_if_too_slow(self, began: float) -> None:
        loop = asyncio.get_running_loop()
        waited = self._seconds + loop.time() - began
        # A proxy takes megabytes at once, and then nothing for minutes, even for a steady visitor.
        if self._is_proxied and waited < limits.PROXY_PACE_SECONDS and workers.has_room():
            self._timer = loop.call_later(1, self._end_if_too_slow, began)
        else:
            logging.getLogger("edrarchive").warning("Ending a download that is read too slowly.")
            self.give_up()

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.has_started = True
            if message["status"] == 503:
                message = message | {"headers": [*message["headers"], _RETRY_AFTER]}
            await self._send(message)
            return
        body = message.get("body", b"")
        for start in range(0, len(body) or 1, _PIECE_BYTES):
            more = start + _PIECE_BYTES < len(body) or message.get("more_body", False)
            await self._send_piece(body[start : start + _PIECE_BYTES], more)

    async def _send_piece(self, piece: bytes, more: bool) -> None:
        loop = asyncio.get_running_loop()
        began = loop.time()
        left = limits.PACE_SECONDS - self._seconds
        self._timer = loop.call_later(left, self._end_if_too_slow, began)
        try:
            await self._send({"type": "http.response.body", "body": piece, "more_body": more})
        finally:
            self._timer.cancel()
        self._is_whole = not more
        self._waits.append((len(piece), loop.time() - began))
        self._bytes, self._seconds = self._bytes + len(piece), self._seconds + self._waits[-1][1]
        while self._bytes > limits.LEAST_BYTES_A_SECOND * limits.PACE_SECONDS:
            size, seconds = self._waits.popleft()
            self._bytes, self._seconds = self._bytes - size, self._seconds - seconds
