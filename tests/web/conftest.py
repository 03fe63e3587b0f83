import asyncio
import gc
import threading

import pytest

from edrarchive.web import hooks
from edrarchive.web.portal import overview
from edrarchive.web.server import build
from tests.support.system import IS_WINDOWS


@pytest.fixture(autouse=True)
def _no_home_page_kept():
    """One that an earlier test left would skip the work that this test patches."""
    overview._home_at.cache_clear()


@pytest.fixture(autouse=IS_WINDOWS)
def _connections_closed():
    """While a file is locked, Wine keeps a descriptor for every look at it, and runs out."""
    yield
    for archives in hooks._archives.values():
        for archive in archives.values():
            archive._local = threading.local()
    gc.collect()


@pytest.fixture(scope="module")
def site():
    """Gives, for a database or a whole Datasette, a function that requests a page of it."""
    with asyncio.Runner() as runner:

        def open_site(what):
            datasette = what if hasattr(what, "client") else build(str(what))
            return lambda path, method="GET", **options: runner.run(
                datasette.client.request(method, path, **options)
            )

        yield open_site


@pytest.fixture(scope="module")
def get(site, demo):
    return site(demo.db)
