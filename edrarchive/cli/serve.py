"""`serve`."""

from contextlib import suppress
from typing import Annotated

from edrarchive.archive import Archive
from edrarchive.cli.shared import Db, option, whole_number


def serve(
    host: Annotated[
        str, option("--host", metavar="HOST", help="Address to listen on. Default: 127.0.0.1.")
    ] = "127.0.0.1",
    port: Annotated[
        str, option("--port", metavar="PORT", help="Port, or 0 for any free one. Default: 8001.")
    ] = "8001",
    db: Db = None,
) -> None:
    """Browse the archive in a read-only web view, until stopped.

    Example: `edrarchive serve --port 8080`
    """
    number = whole_number(port, "--port", 0, 65535) or 0
    with suppress(KeyboardInterrupt):
        from edrarchive.web import server

        server.serve(Archive(db).path, host, number, _announce)


def _announce(address: str) -> None:
    print(f"Serving the archive at {address} (Ctrl-C stops it)", flush=True)
