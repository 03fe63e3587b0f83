"""The plugin in other people's Datasette."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from datasette.app import Datasette

from edrarchive.web import plugin


@pytest.fixture
def other():
    with closing(sqlite3.connect("other.db")) as db:
        db.executescript("CREATE TABLE fruit (name); INSERT INTO fruit VALUES ('quince')")
    return "other.db"


def test_datasette_keeps_its_own_templates(site, other):
    # From Python 3.12 on, Datasette uses the folders of these names beside a plugin's module.
    beside_plugin = {path.name for path in Path(plugin.__file__).parent.iterdir()}
    assert not beside_plugin & {"templates", "static"}
    get = site(Datasette([other]))
    assert "quince" in get("/other/fruit").text
    assert get("/other/absent").status_code == 404
