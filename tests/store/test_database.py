"""OpenOptions, refusing and upgrading a database, and reading it with other clients."""

import os
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from edrarchive.store import schema
from tests.support.database import sql
from tests.support.processes import obeying_permissions, run, tool
from tests.support.system import has
from tests.support.text import edr, stamp, with_line

VIEWS = ("ephemeris", "samples", "potentials", "ckl", "ep_sweeps", "rpa_sweeps", "engineering")


def change(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(script)


def folder_content(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("kind", ["other database", "other database in WAL mode", "text", "newer"])
@pytest.mark.parametrize(
    "command", ["ingest data", "coverage", "remove data", "watch data", "serve", "demo"]
)
def test_a_foreign_or_newer_database_is_refused_untouched(
    archive, cli, put, tmp_path, kind, command
):
    put("a.EDR", edr())
    if kind == "text":
        Path(archive.path).write_text("my notes\n" * 100)
    elif kind == "newer":
        archive.ingest("data")
        change(archive.path, "PRAGMA user_version = 99")
    else:
        mode = "WAL" if "WAL" in kind else "DELETE"
        change(archive.path, f"PRAGMA journal_mode = {mode}; CREATE TABLE files (name)")
    before = folder_content(tmp_path)
    result = cli(*command.split())
    assert result.status == 2
    assert ("upgrade edrarchive" if kind == "newer" else "not an edrarchive database") in result.err
    assert folder_content(tmp_path) == before


def test_reports_do_not_create_a_database(cli, tmp_path):
    result = cli("status")
    assert result.status == 2
    assert list(tmp_path.iterdir()) == []
    assert "There is no archive at" in result.err


def test_the_sqlite_shell_reads_every_table_and_view(demo):
    names = [
        name
        for (name,) in sql(
            demo.db, "SELECT name FROM sqlite_master WHERE type IN ('table', 'view')"
        )
    ]
    script = "".join(f"SELECT * FROM {name} LIMIT 2;" for name in names) + "SELECT 'read all';"
    command = [tool("sqlite3"), "-readonly", "-bail", demo.db, script]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert result.stderr == ""
    assert result.stdout.splitlines()[-1] == "read all"
    assert set(names) == set(schema.relations())


@pytest.mark.parametrize("view", [*VIEWS, "records"])
@pytest.mark.parametrize("satellite", ["", "satellite = 16 AND"])
def test_views_use_the_index_for_a_time_range(demo, view, satellite):
    query = f"SELECT * FROM {view}_view WHERE {satellite} time >= ? AND time < ?"
    plan = [row[3] for row in sql(demo.db, f"EXPLAIN QUERY PLAN {query}", stamp(0), stamp(1))]
    assert "SEARCH r USING INDEX records_by_time (satellite=? AND time>? AND time<?)" in plan
    assert {step for step in plan if step.startswith("SCAN")} <= {"SCAN s"}


def test_views_decode_codes_and_times(archive, put):
    put("old.EDR", edr([0], satellite=15))
    put("new.EDR", with_line(edr([1440], dc=True), 84, lambda old: b" 86399" + old[6:]))
    archive.ingest("data")
    assert sql(
        archive.path, "SELECT dm_mode_name, ep_mode_name, sensor_voltage_name FROM engineering_view"
    ) == [
        ("H+", "A", "DM offset voltage"),
        ("normal", "C", "RPA plasma plate potential"),
    ]
    columns = "exact_time, light_ion, hydrogen_fraction, analysis, rpa_source"
    assert sql(
        archive.path, f"SELECT {columns} FROM rpa_sweeps_view WHERE satellite = 16 LIMIT 1"
    ) == [(stamp(1439, 59), "H+ and He+", 0.75, "successful", "on-board microprocessor")]
    query = "SELECT exact_time, density, ep_density FROM samples_view WHERE second = 7"
    assert sql(archive.path, query) == [(stamp(0, 7), 10007, None), (stamp(1440, 7), 10007, 30007)]
    sweeps = sql(archive.path, "SELECT sweep FROM ep_sweeps_view WHERE satellite = 16")
    assert sweeps == [(1,), (2,), (3,)]


def test_stored_numbers_equal_float_of_their_text(archive, put):
    tokens = [f"{sign}0.12347E{power:+03}" for power in range(-99, 38) for sign in " -"][:270]
    text = edr(range(7))
    for start in range(0, len(tokens), 6):
        line = 114 * (1 + start // 60) + 12 + start % 60 // 6
        text = with_line(text, line, " ".join(tokens[start : start + 6]).encode())
    archive.ingest(put("a.EDR", text))
    stored = sql(archive.path, "SELECT density FROM samples LIMIT 270 OFFSET 60")
    assert stored == [(float(token),) for token in tokens]


@pytest.mark.parametrize("alone", [False, True], ids=["as ingest leaves it", "the file alone"])
def test_a_finished_database_opens_from_a_read_only_folder(cli, put, tmp_path, alone):
    shelf = tmp_path / "shelf"
    shelf.mkdir()
    cli("ingest", put("a.EDR", edr()), "--db", shelf / "a.db")
    for path in shelf.iterdir():
        path.unlink() if alone and path.name != "a.db" else path.chmod(0o444)
    shelf.chmod(0o555)
    prefix = obeying_permissions()
    try:
        assert "100%" in run("coverage", "--db", shelf / "a.db", prefix=prefix).stdout
        refused = run("ingest", put("b.EDR", edr([9])), "--db", shelf / "a.db", prefix=prefix)
        assert refused.returncode == 2
        assert "Traceback" not in refused.stderr
        if not alone:
            shell = [*prefix, tool("sqlite3"), shelf / "a.db", "SELECT count(*) FROM records"]
            assert subprocess.check_output(shell) == b"5\n"
    finally:
        shelf.chmod(0o755)


def test_a_database_name_is_not_taken_for_a_uri(cli, put):
    name = os.fsdecode(b"a?mode=ro#%41 \xff.db") if has("any byte in a name") else "a#%41 é.db"
    assert cli("ingest", put("a.EDR", edr()), "--db", name).status == 0
    assert cli.rows("status", "--db", name)[0]["records"] == 5
    assert os.path.exists(name)
