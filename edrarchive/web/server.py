"""Run Datasette on one archive."""

import socket
from collections.abc import Callable
from importlib import import_module
from typing import Any

import uvicorn
from datasette.app import Datasette
from datasette.plugins import pm

from edrarchive.errors import EdrArchiveError
from edrarchive.store.connection import reading
from edrarchive.web import plugin


def build(path: str) -> Any:
    with reading(path):
        pass  # refuses a missing or foreign database
    if not pm.is_registered(plugin):  # as when run from a checkout that is not installed
        pm.register(plugin, "edrarchive")
    settings = {
        "sql_time_limit_ms": 2000,
        "max_returned_rows": 1000,
        "facet_time_limit_ms": 150,
        "default_cache_ttl": 0,
        "allow_download": False,
    }
    return Datasette([path], settings=settings)


def serve(path: str, host: str, port: int, announce: Callable[[str], None]) -> None:
    """Serve until interrupted. `announce` gets the address once it accepts connections."""
    app = build(path).app()
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise EdrArchiveError(f"Cannot listen on {host}, port {port}: {cause}.") from None
    with listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        import_module("edrarchive.output.figures.panels")  # so that the first figure is quick too
        address = f"[{host}]" if ":" in host else host
        announce(f"http://{address}:{listener.getsockname()[1]}/")
        config = uvicorn.Config(
            app, log_level="warning", lifespan="on", timeout_graceful_shutdown=3
        )
        uvicorn.Server(config).run(sockets=[listener])
