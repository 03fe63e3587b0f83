"""The docs are true: their examples run, and their reference parts match the code."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import get_args
from urllib.request import urlopen

import numpy as np
import pandas as pd
import pytest

from edrarchive import Archive
from edrarchive.cli.main import COMMANDS
from edrarchive.edr.problems import Code
from edrarchive.ingest import pool
from edrarchive.store.schema import FORMAT_VERSION
from tests.support.manual import BLOCK, PAGES, ROOT, shell, shell_blocks, start_block
from tests.support.omni import CDAWEB, omni_stand_in
from tests.support.processes import address_of, library, running, tool
from tests.support.system import has, skip_without
from tests.support.text import edr

EXAMPLES = [
    pytest.param(*found, id=f"{page}-{number}")
    for page in ("recipes.md", "python.md")
    for number, found in enumerate(BLOCK.findall(PAGES[page]), 1)
]
GUIDES = ("guide.md", "exports.md", "studies.md", "science.md")
# A `console` block shows commands, each after "$ ", and what an 80-column terminal then shows.
SHOWN = [
    pytest.param(command, output, id=f"{page}-{command.split()[0]}")
    for page, text in PAGES.items()
    for block in re.findall(r"```console\n(.*?)```", text, re.DOTALL)
    for command, output in re.findall(r"^\$ edrarchive (.*)\n((?:(?!\$ ).*\n)*)", block, re.M)
]


@pytest.mark.parametrize(("language", "code", "output"), EXAMPLES)
def test_an_example_runs_on_the_demo_and_prints_what_is_shown(demo, capsys, language, code, output):
    shutil.copy(demo.db, "edrarchive.db")
    if has("symbolic links"):
        os.symlink(demo.folder / "edrarchive-demo", "edrarchive-demo")
    else:
        shutil.copytree(demo.folder / "edrarchive-demo", "edrarchive-demo")
        Archive().relocate(demo.folder / "edrarchive-demo", "edrarchive-demo")
    if "__main__" in code:
        Path("script.py").write_text(code)
        printed = subprocess.check_output([sys.executable, "script.py"], text=True)
    elif CDAWEB in code:
        with omni_stand_in() as address:
            exec(code.replace(CDAWEB, address), names := {})
        assert names["by_bz"]["bz_gsm"].tolist() == [-10, 0]
        printed = ""
    elif language == "python":
        exec(code, {})
        printed = capsys.readouterr().out
    else:
        if code.startswith("sqlite3"):
            skip_without("a POSIX shell")
            tool("sqlite3")
        if "foot_" in code:
            library("aacgmv2")
        printed = shell(code).stdout
    assert printed.split() == output.split()
    assert all(os.path.exists(name) for name in re.findall(r"-o (\S+)", code))


def test_the_recipe_for_duckdb_gives_the_bins_of_stats(demo):
    shutil.copy(demo.db, "edrarchive.db")
    [code] = [code for code in shell_blocks("recipes.md") if "duckdb" in code]
    shell(code)
    found = pd.read_csv("convection.csv")
    expected = Archive().stats(
        "drift_minus_corotation",
        by="apex_latitude:2,apex_local_time:1",
        polar=50,
        quality="good",
        sweep_reach=4,
        percentiles=50,
        min_count=30,
    )
    np.testing.assert_equal(found["latitude"].values, expected["apex_latitude"])
    np.testing.assert_equal(found["local_time"].values, expected["apex_local_time"])
    np.testing.assert_equal(found["count"].values, expected["count"])
    np.testing.assert_allclose(found["median"], expected["p50"], rtol=1e-3)


@pytest.mark.parametrize("flying", ["north", "south"])
def test_the_recipe_for_components_turns_the_drifts_rightly(archive, put, cli, flying):
    def along_a_meridian(second):
        """In the inertial frame, so the heading is exactly north or south."""
        latitude = 70 + (second if flying == "north" else -second) * 0.059
        return latitude, (100 - second * 360 / 86164) % 360, latitude, 0, 6, 850

    archive.ingest(put("a.EDR", edr([0], 17, position=along_a_meridian)))
    [code] = [code for code in shell_blocks("recipes.md") if "components.csv" in code]
    assert cli(*shlex.split(code.replace("\\\n", ""))[1:]).status == 0
    first, sign = pd.read_csv("components.csv").iloc[0], 1 if flying == "north" else -1
    left, forward = archive.series()["horizontal_drift"][0], -70.5
    rotation = 2 * np.pi / 86164 * 7221e3 * np.cos(np.radians(70))
    assert first.north == pytest.approx(sign * forward, abs=0.5)
    assert first.east == pytest.approx(-sign * left - rotation, abs=0.5)  # left of north is west


@pytest.mark.parametrize(("command", "output"), SHOWN)
def test_a_terminal_shows_what_the_page_shows(demo, cli, monkeypatch, command, output):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("EDRARCHIVE_DB", str(demo.db))
    shutil.copytree(demo.folder / "edrarchive-demo" / "tables", "edrarchive-demo/tables")
    result = cli(*shlex.split(command))
    shown = re.sub(r"\x1b\[[\d;]*m", "", result.out + result.err)
    assert [line for line in shown.splitlines() if "the demo's" not in line] == output.splitlines()


@pytest.mark.parametrize("command", ["coverage", "gaps"])
def test_the_readme_shows_output(command):
    assert f"README.md-{command}" in [each.id for each in SHOWN]


@pytest.mark.parametrize(
    "code",
    [
        *(code for page in GUIDES for code in shell_blocks(page)),
        *(code for code in shell_blocks("start.md") if " -o " in code),
    ],
    ids=lambda code: code.split()[-1],
)
def test_a_guide_s_commands_run_on_the_demo(demo, cli, code):
    shutil.copytree(demo.folder / "edrarchive-demo" / "tables", "edrarchive-demo/tables")
    for line in code.replace("\\\n", "").splitlines():
        result = cli(*shlex.split(line)[1:], "--db", demo.db)
        assert result.status == 0, result.err
        assert "No rows" not in result.err
    assert [name for name in re.findall(r"-o (\S+)", code) if not os.path.exists(name)] == []


@pytest.fixture
def downloaded(demo):
    shutil.copytree(demo.folder / "edrarchive-demo" / "F18", "ssies")


def test_the_first_ingest_reports_no_errors(downloaded):
    result = shell(start_block("ingest ssies\n"))
    assert " 0 with errors" in result.stdout + result.stderr


def test_the_nightly_job_is_silent_when_all_is_well(downloaded):
    result = shell(start_block("backup"))
    assert result.stdout + result.stderr == ""


def test_the_nightly_job_names_a_damaged_file(downloaded):
    Path("ssies/empty.EDR").touch()
    assert "empty.EDR" in shell(f"set +e\n{start_block('backup')}").stderr


def test_the_web_view_starts(demo):
    command = start_block("edrarchive serve").split()[1:]
    with (
        running(*command, "--port", 0, "--db", demo.db) as server,
        urlopen(address_of(server)) as home,
    ):
        assert b"F17" in home.read()


def test_the_check_of_corotation_gives_a_slope_of_one_on_the_demo(demo, cli):
    command = shlex.split(start_block("corotation").replace("\\\n", "").partition(" -o ")[0])[1:]
    bins = cli.rows(*command, "--db", demo.db)
    slope, _ = np.polyfit([row["corotation"] for row in bins], [row["p50"] for row in bins], 1)
    assert slope == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("column", "options", "bands"),
    [
        ("horizontal_drift", {}, ["± one standard deviation"]),
        ("density", {"percentiles": [25, 50, 75]}, ["percentiles 25 to 75"]),
        ("density", {}, []),
        ("horizontal_drift", {"percentiles": [50]}, []),
        ("horizontal_drift", {"above": 0}, []),
    ],
)
def test_which_curves_have_a_band(demo, column, options, bands):
    bins = Archive(demo.db).stats(column, by="latitude:30", satellite=18, **options)
    _, labels = bins.plot().axes[0].get_legend_handles_labels()
    assert [label.partition(",")[0] for label in labels] == bands


def test_the_manual_s_question_finds_what_changed_in_an_export(archive, put):
    [code] = [code for code in shell_blocks("running.md") if "history" in code]
    archive.ingest(put("march.EDR", edr([0])), put("april.EDR", edr([30_000])))
    listed = shell(code.replace("2026-10-01", "1d")).stdout
    assert "march.EDR" in listed
    assert "april.EDR" not in listed


def test_the_size_of_a_transaction_is_the_one_in_force():
    limits = f"up to {pool._GROUP_FILES} files or {pool._GROUP_BYTES >> 20} MiB"
    assert limits in " ".join(PAGES["running.md"].split())


def test_a_larger_file_has_a_transaction_of_its_own():
    sizes = [1, 1, pool._GROUP_BYTES + 1, 1]
    tasks = [SimpleNamespace(size=size, index_only=False, was_full=False) for size in sizes]
    assert [len(group) for group in pool._grouped(tasks, pool._GROUP_FILES)] == [2, 1, 1]


def test_the_format_version_is_the_one_in_force():
    assert f"format version, now {FORMAT_VERSION}." in " ".join(PAGES["schema.md"].split())


def test_the_reference_pages_are_current():
    for path, text in runpy.run_path(ROOT / "scripts" / "make_docs.py")["pages"]():
        assert path.read_text("utf-8") == text, "run scripts/make_docs.py"


def test_each_command_has_an_example_and_each_problem_code_is_listed():
    commands = (ROOT / "docs" / "commands.md").read_text("utf-8")
    assert [name for name in COMMANDS if f"Example: `edrarchive {name}" not in commands] == []
    listed = re.findall(
        r"^\| `(\w+)` \| (?:error|warning|either)",
        (ROOT / "docs" / "format.md").read_text("utf-8"),
        re.M,
    )
    assert sorted(listed) == sorted(get_args(Code))


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
                ]
