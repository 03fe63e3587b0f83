import asyncio

import pytest

from edrarchive.web.server import build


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
