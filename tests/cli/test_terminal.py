"""Reports in a terminal, with a real mirror's names."""

import os
import re
import shlex
import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest

from edrarchive import Archive
from edrarchive.cli.main import COMMANDS
from edrarchive.common import times
from tests.support import mirror as files
from tests.support.text import START, edr

DOCS = Path(__file__).resolve().parents[2] / "docs"
REPORTS = [
    "coverage",
    "coverage -m all",
    "coverage -m all --by day",
    "coverage --by month --start 2009 --end 2016",
    "gaps -m all",
    "status -s 16",
    "files",
    "versions",
    "versions --totals",
    "overlaps",
    "problems",
    "check",
    "history",
    "skipped",
    "storage",
    "passes --polar 70 -s 17",
    "passes --near 69,19 --radius 900 -s 15,17 -m horizontal_drift,density --stats",
    "passes -s 16 --near F17 --radius 300 --end 2015-03-18",
    "stats density -s 17 --by satellite,day,apex_latitude:60 --percentiles 2.5,50,97.5 --above 1",
]


@pytest.fixture
def terminal(cli, monkeypatch):
    def run(columns, *arguments):
        with monkeypatch.context() as patch:
            patch.setenv("COLUMNS", str(columns))
            patch.setattr("sys.stdout.isatty", lambda: True)
            patch.setattr("sys.stderr.isatty", lambda: True)
            patch.setattr("edrarchive.cli.shared.Messages.start", lambda *_: None)  # no bar
            return cli(*arguments)

    return run


@pytest.fixture(scope="module")
def kept_mirror(mirror, tmp_path_factory):
    """The mirror's archive, with an overlap, a preference and an acknowledgement."""
    folder = tmp_path_factory.mktemp("kept")
    archive = Archive(shutil.copy(mirror.db, folder))
    (again := folder / "reprocessed" / files.NEXT_DAY).parent.mkdir(parents=True)
    again.write_bytes(files.text(17, 20150318, range(30), version="4.16"))
    archive.ingest(again)
    archive.prefer(again)
    archive.acknowledge(mirror.top / files.CUT)
    return archive.path


@pytest.mark.parametrize("columns", [80, 100, 120])
@pytest.mark.parametrize("command", REPORTS)
def test_a_report_fits(kept_mirror, terminal, command, columns):
    result = terminal(columns, *command.split(), "--db", kept_mirror)
    assert result.out
    assert [line for line in (result.out + result.err).splitlines() if len(line) > columns] == []


@pytest.mark.parametrize("command", ["gaps -m all", "files", "overlaps", "versions --totals"])
def test_the_usual_reports_keep_their_columns_at_80(mirror, kept_mirror, terminal, command):
    for database in (mirror.db, kept_mirror)[: 1 if "versions" in command else 2]:
        assert "No room" not in terminal(80, *command.split(), "--db", database).out


def test_a_column_that_must_go_is_named(mirror, terminal):
    percentiles = "5,25,50,75,95"
    shown = terminal(
        80, "stats", "density", "-s17", "--percentiles", percentiles, "--db", mirror.db
    )
    assert "p95" in shown.out.splitlines()[0]
    assert "No room for minimum" in shown.out


def test_gaps_have_times_to_the_minute(mirror, terminal):
    lines = terminal(80, "gaps", "--db", mirror.db).out.splitlines()
    assert " ".join(lines[2].split()) == "F16 record 2015-03-18 05:00 2015-03-18 18:39 819 damaged"


def test_files_are_told_apart_by_their_dates(mirror, terminal):
    shown = terminal(80, "files", "-s", "16", "--db", mirror.db).out
    assert "satellite: F16" in shown
    assert str((mirror.top / files.CUT).parent) in re.sub(r"\n +", "", shown).replace("In\n", "")
    names = [line.split()[-1] for line in shown.splitlines() if line.startswith("2015")]
    assert [re.search(r"201503\d\d", name)[0][-2:] for name in names] == ["17", "18", "19", "22"]
    assert [name.endswith("gz") for name in names] == [True, False, True, False]


def test_files_of_one_name_are_told_apart_by_their_folders(archive, put, terminal):
    name = Path(files.WITH_DROPOUT).name
    for number, folder in enumerate(["downloads/first-attempt/f16", "downloads/later-attempt/f16"]):
        put(f"{folder}/{name}", edr([number]))
    archive.ingest("data")
    shown = terminal(80, "files").out
    assert "first" in shown
    assert "later" in shown


@pytest.mark.parametrize("columns", [80, 100, 120, 140])
@pytest.mark.parametrize("command", ["files", "overlaps"])
def test_long_folders_that_differ_in_the_middle(archive, put, terminal, command, columns):
    for year in (2019, 2024):
        put(f"mirror-from-ncei-downloaded-{year}/{files.WITH_DROPOUT}", edr([0, year % 100]))
    archive.ingest("data")
    shown = terminal(columns, command).out
    assert "2019" in shown
    assert "2024" in shown
    assert shown.count("20150317") == 2


def test_a_folder_that_is_left_out_leaves_a_mark(archive, put, terminal):
    archive.ingest(put("deep/" + "n" * 90 + ".EDR", edr()), put("b.EDR", edr([0, 9])))
    assert f"second …{os.sep}nnn" in terminal(80, "overlaps").out


def test_releases_that_differ_in_the_middle(archive, put, terminal):
    for minute, word in enumerate(["first", "second"]):
        banner = f"APGA Version 3.15 - {'long ' * 9}{word}{' release' * 9} health 1"
        archive.ingest(put(f"{word}.EDR", edr([minute], banner=banner)))
    shown = terminal(80, "versions", "--totals").out
    assert "first" in shown
    assert "second" in shown


def test_a_file_is_named_once_above_its_problems(mirror, terminal):
    shown = terminal(80, "problems", "--db", mirror.db).out
    [block] = [block for block in shown.split("\n\n") if "20150318" in block]
    assert block.count("20150318") == 1
    assert len(re.findall(r"^  line \d+: ", block, re.MULTILINE)) == 2
    for problem in mirror.archive.problems():
        assert " ".join(problem.message.split()) in " ".join(shown.split())


def test_wide_characters_and_long_banners_fit(archive, put, terminal):
    archive.ingest(put("電離圏" * 20 + ".EDR", edr(banner="APGA Version 3 - " + "release " * 40)))
    archive.ingest(put("b.EDR", edr([9])), put("観測" * 30 + ".EDR", b""))
    for command in ("files", "versions", "problems"):
        for line in terminal(80, command).out.splitlines():
            assert len(line) + len(re.findall("[電離圏観測]", line)) <= 80


@pytest.mark.parametrize("command", ["files", "problems", "check"])
def test_nothing_is_cut_in_a_pipe(mirror, cli, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    assert str(mirror.top / files.WITH_HOLE) in cli(command, "--db", mirror.db).out


def cell_of(label, axis):
    return axis.index(f"|{label}")


@pytest.mark.parametrize("columns", [None, 80, 120])
def test_the_axis_dates_a_hole(mirror, cli, terminal, columns):
    command = "coverage", "-s", "16", "--db", mirror.db
    _, bar, axis, *_ = (terminal(columns, *command) if columns else cli(*command)).out.splitlines()
    # The files of the 20th and the 21st gave no record.
    assert bar[cell_of("Mar 19", axis) + 1 : cell_of("Mar 20", axis)].strip("█") == ""
    assert bar[cell_of("Mar 20", axis) + 1 : cell_of("Mar 21", axis)].strip("·") == ""
    assert bar[cell_of("Mar 20", axis) - 1] == "█"


def test_the_days_of_a_timeline_share_one_axis(mirror, terminal):
    lines = terminal(80, "coverage", "-s", "16", "--by", "day", "--db", mirror.db).out.splitlines()
    axis, with_hole, last = lines[7], lines[2], lines[6]
    midnight = cell_of("00h", axis)
    cells_an_hour = (cell_of("12h", axis) - midnight) // 12
    assert with_hole.index("·") == midnight + 5 * cells_an_hour
    assert last[midnight:] == "█" * 2 * cells_an_hour


@pytest.mark.parametrize(
    ("end", "labels"),
    [
        ("2015-03-17T00:10", r"\|Mar 17 .*\|00:04 "),
        ("2015-04-17", r"\|Apr 1 "),
        ("2016-03", r"\|2015-07 "),
        ("2035", r"\|2020 "),
    ],
)
def test_the_axis_suits_the_window(archive, put, terminal, end, labels):
    archive.ingest(put("a.EDR", edr()))
    assert re.search(labels, terminal(80, "coverage", "--end", end).out.splitlines()[2])


def test_versions_totals(mirror, cli):
    rows = cli.rows("versions", "--totals", "-s", "17", "--db", mirror.db)
    assert [list(row.values())[1:3] + list(row.values())[5:] for row in rows] == [
        ["2015-03-17T00:00:00Z", "2015-03-19T00:00:00Z", 7, 2, 1320 + 120, 1320 + 120],
        ["2015-03-17T08:00:00Z", "2015-03-17T10:00:00Z", 9, 1, 120, 120],
    ]


@pytest.fixture
def on_march_18(monkeypatch):
    monkeypatch.setattr(times, "now", lambda: datetime(2015, 3, 18, 0, 30, tzinfo=UTC))


def test_today_and_yesterday(mirror, on_march_18):
    [today] = mirror.archive.coverage(satellite=16, during="today")
    [yesterday] = mirror.archive.coverage(satellite=16, during="Yesterday")
    assert today.covered_minutes == 31
    assert today.expected_minutes == 31  # the rest of the day has not come yet
    assert yesterday.start == START
    assert yesterday.end == today.start


def test_the_manual_s_check_that_data_arrives(mirror, cli, on_march_18, monkeypatch):
    [line] = re.findall(r"^edrarchive (gaps .*) >", (DOCS / "running.md").read_text("utf-8"), re.M)
    command = *shlex.split(line.replace("F17,F18", "F16,F17")), "--db", mirror.db
    result = cli(*command)  # F15 is retired, and F16 has a dropout
    assert result.status == 0
    assert result.err == ""
    monkeypatch.setattr(times, "now", lambda: datetime(2015, 3, 21, tzinfo=UTC))
    result = cli(*command)
    assert result.status == 1
    assert "2 gaps, 2,880 minutes in all" in result.err  # cron mails only what is printed


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_shows_no_python_types(cli, command):
    shown = cli(*command.split(), "--help").out
    assert "Usage" in shown
    assert not re.search(r"<(bool|str|list)|\[\[|\.\.\.[]}]\.\.\.", shown)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("export --columns densty", "the nearest are density,"),
        ("export --where horizontal>1", "the nearest is horizontal_drift."),
        ("stats tempreature", "ion_temperature"),
        ("stats density --by lat:2", "the nearest are latitude,"),
        ("stats density --by mlat:2", "the nearest is apex_latitude;"),
        ("stats xyzzy", "use one such as density,"),
    ],
)
def test_a_wrong_column_gets_the_nearest_few(demo, cli, arguments, advice):
    message = cli(*arguments.split(), "--db", demo.db).err
    assert advice in message
    assert message.count(",") < 6


@pytest.mark.parametrize(
    "command",
    [
        "coverage",
        "gaps",
        "files",
        "problems",
        "passes --polar 60",
        "export",
        "stats density",
        "plot",
    ],
)
def test_an_empty_result_names_the_demo_s_database(demo, mirror, cli, command):
    assert (
        f"the demo's synthetic archive, {demo.db}"
        in cli(*command.split(), "-s", "9", "--db", demo.db).err
    )
    assert "demo" not in cli(*command.split(), "-s", "9", "--db", mirror.db).err
