"""Run Datasette on one archive."""

import re
import socket
from collections.abc import Callable
from typing import Any

import uvicorn
from datasette.plugins import pm

from edrarchive.errors import EdrArchiveError
from edrarchive.store.connection import reading
from edrarchive.web import plugin
from edrarchive.web.datasette.base_url import PrefixedDatasette
from edrarchive.web.serving import jobs, workers


def build(
    path: str, base_url: str = "/", contact: str | None = None, acknowledgement: str | None = None
) -> Any:
    with reading(path):
        pass  # refuses a missing or foreign database
    if not pm.is_registered(plugin):  # as when run from a checkout that is not installed
        pm.register(plugin, "edrarchive")
    settings = {
        "base_url": _prefix(base_url),
        "sql_time_limit_ms": 2000,
        "max_returned_rows": 1000,
        "facet_time_limit_ms": 2000,
        "suggest_facets": False,  # it would scan the rows for each column
        "default_cache_ttl": 0,
        "allow_download": False,
    }
    metadata = {"plugins": {"edrarchive": {"contact": contact, "acknowledgement": acknowledgement}}}
    return PrefixedDatasette([path], settings=settings, metadata=metadata)


def _prefix(given: str) -> str:
    names = [name for name in given.split("/") if name]
    if not all(re.fullmatch(r"[\w~-][\w.~-]*", name, re.ASCII) for name in names):
        raise EdrArchiveError(f"The base URL must be a path such as /ssies/, not {given!r}.")
    return "".join(f"/{name}" for name in names) + "/"


def serve(datasette: Any, host: str, port: int, announce: Callable[[str], None]) -> None:
    """Serve until interrupted. `announce` gets the address once it accepts connections."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise EdrArchiveError(f"Cannot listen on {host}, port {port}: {cause}.") from None
    with listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if hasattr(socket, "TCP_NOTSENT_LOWAT"):  # megabytes in buffers would hide a visitor's pace
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, 1 << 16)
        config = uvicorn.Config(
            datasette.app(), log_level="warning", lifespan="on", timeout_graceful_shutdown=2
        )
        address = f"[{host}]" if ":" in host else host
        try:
            workers.FIGURES.start(jobs.warm_up, "", {}, None)  # so the first figure is quick too
            announce(f"http://{address}:{listener.getsockname()[1]}{datasette.setting('base_url')}")
            uvicorn.Server(config).run(sockets=[listener])
        finally:
            workers.stop_all()
