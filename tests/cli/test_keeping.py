"""A keeper's reports, and the surroundings that commands run in."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.processes import run, running, tool, wait_until
from tests.support.system import needs, stop
from tests.support.text import edr, with_line


@pytest.mark.parametrize("status", ["missing", "outdated", "damaged", "failed"])
def test_status_check_and_files_by_status(archive, cli, put, status):
    archive.ingest(path := put("a.EDR", edr()), put("b.EDR", edr([9])))
    assert cli("status", "--check").status == 0
    assert cli("check").status == 0
    if status == "missing":
        path.unlink()
    else:
        name = "a.EDR" if status == "outdated" else "c.EDR"
        path = put(name, b"" if status == "failed" else edr()[:20000])
    archive.ingest("data")
    assert [cli(*words.split()).status for words in ("status", "status --check", "check")] == [
        0,
        1,
        1,
    ]
    assert cli("files", "--status", status, "--paths").out == f"{path}\n"
    assert "use ok, duplicate" in cli("files", "--status", "lost").err


def test_check_names_what_was_never_ingested_and_skipped_says_why(archive, cli, put):
    for name in ("a.EDR", ".b.EDR", "c.EDR.part", ".hidden/d.EDR"):
        put(name, edr([0]))
    put("notes.txt", b"hello")
    archive.ingest("data")
    late = [str(put(name, edr([1]))) for name in ("late.EDR", "late.dat")]
    put("more.txt", b"hello")
    found = cli.rows("check", "data")
    assert [(row["check"], row["subject"]) for row in found] == [("not_ingested", p) for p in late]
    reasons = {Path(row["path"]).name: row["reason"] for row in cli.rows("skipped", "data")}
    assert list(reasons) == [".b.EDR", ".hidden", "c.EDR.part", "more.txt", "notes.txt"]
    assert "partial download" in reasons["c.EDR.part"]
    assert "no record header" in reasons["more.txt"]
    assert [Path(row["path"]).name for row in cli.rows("skipped")] == ["notes.txt"]


@pytest.mark.parametrize(
    ("harm", "index_only"),
    [
        ("UPDATE samples SET density = density + 1 WHERE record_id = 2 AND second = 9", False),
        ("UPDATE ckl SET pds_07 = NULL WHERE record_id = 2", False),
        ("DELETE FROM rpa_sweeps WHERE record_id = 2 AND sweep = 3", False),
        ("UPDATE ep_sweeps SET potential = 0 WHERE record_id = 3", False),
        ("UPDATE records SET density_source = 2", False),
        ("UPDATE ephemeris SET latitude = 11 WHERE record_id = 2", True),
    ],
)
def test_a_deep_check_holds_the_rows_against_their_digests(archive, cli, put, harm, index_only):
    # The last record's padding line has a missing code, which no row remembers.
    last = with_line(edr([2], dc=True), 80, lambda old: old.replace(b"   0 ", b" *** "))
    archive.ingest(put("a.EDR", edr([0, 1]) + last), index_only=index_only)
    assert cli("check", "--deep").status == 0
    with closing(sqlite3.connect(archive.path)) as db:
        db.executescript(harm)
    assert [row["check"] for row in cli.rows("check", "--deep")] == ["values"]


@pytest.mark.parametrize("name", ["paper.parquet", "paper.nc", "paper.csv.gz", "paper/"])
def test_check_refuses_an_export_and_gives_the_command_that_answers(archive, cli, put, name):
    archive.ingest(source := put("a.EDR", edr([0])))
    archive.export(name)
    archive.ingest(put("b.EDR", edr([0], bias=1, banner="APGA Version 9")))
    result = cli("check", name)
    assert result.status == 2
    assert cli.rows(*result.err.split("`")[1].split()[1:])[-1]["altered"] == 1
    assert cli("check", source).status == 0
    assert "leaves out 1 file of another kind" in cli("check", "data", name).err


def test_sighup_leaves_no_partial_file(demo):
    with running("export", "--db", demo.db, "-o", "out.json.gz") as export:
        wait_until(lambda: list(Path().glob(".out*")))
        stop(export, "SIGHUP")
        assert export.wait() == 130
    assert list(Path().iterdir()) == []


@needs("any byte in a name")
@pytest.mark.parametrize("locale", ["C", "latin"])
def test_paths_mean_the_same_in_every_locale(archive, put, tmp_path, locale):
    if locale == "latin":
        define = [tool("localedef"), "-f", "ISO-8859-1", "-i", "POSIX", tmp_path / "latin"]
        subprocess.run(define, capture_output=True)
    env = os.environ | {"LC_ALL": locale, "LOCPATH": str(tmp_path), "PYTHONUTF8": "0"}
    probe = [sys.executable, "-c", "import sys; print(sys.getfilesystemencoding())"]
    assert b"utf" not in subprocess.check_output(probe, env=env)
    archive.ingest(put("Tromsø/東.EDR", edr()), index_only=True)
    assert "1 unchanged" in run("ingest", "data", "--index-only", env=env).stderr
    assert run("files", "--paths", env=env).stdout.endswith("Tromsø/東.EDR\n")
    assert (
        run("export", "ephemeris", "-o", "data/Tromsø/ø.nc", env=env, errors="replace").returncode
        == 0
    )
    assert os.path.exists("data/Tromsø/ø.nc")


def test_a_piped_table_does_not_wrap(demo, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = cli("coverage", "--db", demo.db, "-m", "horizontal_drift").out.splitlines()
    rows = [line for line in lines if not line.startswith(" ")]  # but for the time axes
    assert [line[:3] for line in rows[:4]] == ["sat", "F16", "F17", "F18"]


def test_a_notebook_s_backend_does_not_matter(archive, put):
    archive.ingest(put("a.EDR", edr([0])))
    env = os.environ | {"MPLBACKEND": "inline_of_a_notebook"}
    assert run("plot", "-m", "density", env=env).stderr == "Wrote plot.png.\n"


def test_no_statement_has_numbered_placeholders(archive, put, monkeypatch):
    """Python 3.12.1 warns for each one that it binds, which made ingest six times slower."""
    statements = []

    class Noting(sqlite3.Connection):
        def execute(self, statement, *parameters):
            statements.append(statement)
            return super().execute(statement, *parameters)

        def executemany(self, statement, rows):
            statements.append(statement)
            return super().executemany(statement, rows)

    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda *a, **k: connect(*a, **k, factory=Noting))
    archive.ingest(put("a.EDR", edr()), put("b.EDR", edr([1])))
    archive.overlaps()
    archive.remove("data")
    assert len(statements) > 100
    assert [text for text in statements if "?1" in text or "?2" in text] == []
