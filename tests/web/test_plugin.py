"""The plugin in other people's Datasette."""

import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from datasette.app import Datasette

from edrarchive.web import plugin
from tests.support.processes import running

AS_DATASETTE_1 = "import datasette.version; datasette.version.__version__ = '1.0a41'"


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


def test_serve_says_that_the_version_of_datasette_is_the_cause(demo):
    with running("serve", "--port", "0", "--db", demo.db, before=AS_DATASETTE_1) as server:
        assert server.wait(30) == 2
    [message] = server.log
    assert "needs Datasette 0.65" in message
    assert "1.0a41" in message


def test_another_version_of_datasette_gets_no_hooks_and_is_told_why(demo, other):
    def get(database, page):
        code = f"{AS_DATASETTE_1}; from datasette.cli import cli; cli()"
        command = [sys.executable, "-X", "utf8", "-c", code, database, "--get", page]
        return subprocess.run(command, capture_output=True, encoding="utf-8", check=True)

    home = get(demo.db, "/")
    assert "needs Datasette 0.65" in home.stderr
    assert "Longest gaps" not in home.stdout
    table = get(other, "/other/fruit")
    assert "quince" in table.stdout
    assert "edrarchive" not in table.stderr
