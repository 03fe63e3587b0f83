"""Stream a worker's output. Never let a failure look complete."""

import asyncio
import logging
import re
from collections.abc import Callable, Mapping
from typing import Any

from isal import isal_zlib

from edrarchive.common.times import MINUTES_A_DAY
from edrarchive.errors import EdrArchiveError
from edrarchive.web.serving.visit import Visit
from edrarchive.web.serving.workers import DOWNLOADS, SMALL_DOWNLOADS, Job

_TAKES_GZIP = re.compile(r"\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))")
# For a client or a proxy that cannot tell a broken connection from a finished one.
_BROKEN_OFF = b"\nERROR: this download broke off, and is incomplete.\n"


async def stream(
    visit: Visit,
    job: Job,
    options: dict[str, Any],
    headers: Mapping[str, str],
    instead: str,
    minutes: int,
    around: Callable[[bool], tuple[bytes, bytes]] = lambda has_bytes: (b"", b""),
    is_packable: bool = False,
) -> None:
    """Run `job` and stream its output. A failure before the first byte is raised.

    `minutes` counts the records asked for. `around` gives what goes before and after the output.
    """
    compressor = None
    if is_packable:
        headers = {**headers, "vary": "Accept-Encoding"}
        if _TAKES_GZIP.search(visit.request.headers.get("accept-encoding", "")):
            headers["content-encoding"] = "gzip"
            compressor = isal_zlib.compressobj(1, wbits=31)
    start = {
        "type": "http.response.start",
        "status": 200,
        # x-accel-buffering asks nginx to pass the bytes on, and not to buffer them on its disk.
        "headers": [
            (n.encode(), v.encode()) for n, v in {**headers, "x-accel-buffering": "no"}.items()
        ],
    }

    async def send(body: bytes, more: bool = True) -> None:
        if compressor:
            body = await asyncio.to_thread(compressor.compress, body)
            body += compressor.flush(isal_zlib.Z_SYNC_FLUSH if more else isal_zlib.Z_FINISH)
        await visit.send({"type": "http.response.body", "body": body, "more_body": more})

    if visit.request.method == "HEAD":
        await visit.send(start)
        await visit.send({"type": "http.response.body", "body": b""})
        return
    # A day that starts within a minute touches one minute more.
    pool = SMALL_DOWNLOADS if minutes <= MINUTES_A_DAY + 1 else DOWNLOADS
    async with pool.of(job, visit.archive.path, options, instead) as blocks:
        first = await anext(blocks, b"")
        before, after = around(bool(first))
        await visit.send(start)
        await send(before + first)
        try:
            async for block in blocks:
                await send(block)
        except EdrArchiveError as error:
            # Returning with the body unfinished makes the server cut the connection.
            logging.getLogger("edrarchive").error("A download failed: %s", error)
            await send(_BROKEN_OFF)
            return
    await send(after, more=False)
