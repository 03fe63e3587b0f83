"""`serve`."""

from contextlib import suppress
from typing import Annotated

from edrarchive.archive import Archive
from edrarchive.cli.shared import Db, option, whole_number
from edrarchive.errors import EdrArchiveError


def serve(
    host: Annotated[
        str, option("--host", metavar="HOST", help="Address to listen on. Default: 127.0.0.1.")
    ] = "127.0.0.1",
    port: Annotated[
        str, option("--port", metavar="PORT", help="Port, or 0 for any free one. Default: 8001.")
    ] = "8001",
    base_url: Annotated[
        str,
        option("--base-url", metavar="PATH", help="Serve under a prefix, such as /ssies/."),
    ] = "/",
    contact: Annotated[
        str | None,
        option("--contact", metavar="TEXT", help="The contact, for the home page and HAPI."),
    ] = None,
    acknowledgement: Annotated[
        str | None,
        option("--acknowledgement", metavar="TEXT", help="How papers should credit this archive."),
    ] = None,
    db: Db = None,
) -> None:
    """Serve the archive as a read-only web portal and over HAPI, until stopped.

    Example: `edrarchive serve --port 8080`
    """
    number = whole_number(port, "--port", 0, 65535) or 0
    with suppress(KeyboardInterrupt):
        from edrarchive.web.datasette.version import why_unsupported

        if problem := why_unsupported():  # first, since the server's imports may fail too
            raise EdrArchiveError(problem)
        from edrarchive.web import server

        site = server.build(Archive(db).path, base_url, contact, acknowledgement)
        server.serve(site, host, number, _announce)


def _announce(address: str) -> None:
    print(f"Serving the archive at {address} (Ctrl-C stops it)", flush=True)
