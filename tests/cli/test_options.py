"""The shared options, exit statuses, and the demo."""

import inspect
import os
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from typer.core import TyperArgument, TyperOption

import edrarchive
from edrarchive import EdrArchiveError
from edrarchive.common.times import parse_duration, parse_period, parse_time
from tests.support.processes import run
from tests.support.text import at, edr


@pytest.mark.parametrize(
    ("given", "minute"),
    [
        *(
            (text, 0)
            for text in ("2015-03-17", "20150317", "2015/3/17", "2015.03.17", "2015-076", "2015076")
        ),
        *(
            (f"2015-03-17{text}", 360)
            for text in (" 06:00", " 6:00", "T06", "t06:00:00z", " 0600", " 06:00 UTC")
        ),
        ("2015-03-17T06:00:00.000Z", 360),
        ("20150317T060000Z", 360),
        ("2015-03-17T08:30+02:30", 360),
        ("2015-03-16T19:00-0500", 0),
        ("2015-076 06:00", 360),
        ("2015-03-16 24:00", 0),
        ("2015-03-16T23:59:60.5Z", 0),
        (np.datetime64("2015-03-17T06:00:00.000000000"), 360),
        (np.datetime64("2015-03-17T06"), 360),
        (pd.Timestamp("2015-03-17 08:00", tz="Europe/Helsinki"), 360),
        (date(2015, 3, 17), 0),
        (at(5).replace(tzinfo=None), 5),
    ],
)
def test_times_as_people_type_them(given, minute):
    assert parse_time(given) == at(minute)


def test_times_back_from_now_periods_and_durations():
    assert abs(datetime.now(UTC) - timedelta(7) - parse_time("7d")) < timedelta(minutes=5)
    lengths = {"2016": 366, "2016-02": 29, "2015-12": 31, "2015-03-17": 1, "2016-366": 1}
    assert {
        text: -(parse_period(text)[0] - parse_period(text)[1]).days for text in lengths
    } == lengths
    minutes = {"10": 10, "10m": 10, "1.5h": 90, "1h30m": 90, "2 days": 2880, "1w": 10080}
    assert {text: parse_duration(text) for text in minutes} == minutes


@pytest.mark.parametrize(
    "text",
    ["2015-02-29", "2015-366", "2015-13", "2015-03-17 25:00", "201503", "", "999999999w", pd.NaT],
)
def test_impossible_times(text):
    with pytest.raises(EdrArchiveError):
        parse_time(text)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("gaps --start 03/04/2015", "ambiguous"),
        ("gaps --start yesterdayish", "not a time"),
        ("gaps --start 2016 --end 2015", "must come after"),
        ("gaps --during 2015 --end 2016", "not both"),
        ("gaps --during 2015-03-17T06:00", "whole year, month or day"),
        ("gaps --during 201503", "whole year, month or day"),
        ("gaps --during 2015-76", "as in 2015-076"),
        ("gaps --during 03/04/2015", "ambiguous"),
        ("gaps --start 6M", "ambiguous"),
        ("gaps --during 2015 --during 2016", "only once"),
        ("passes --mlat 60,90 --mlat -90,-60", "only once"),
        ("passes --lat 40 70", "with a comma"),
        ("gaps --start 2015-03-17 06:00", "quote a time"),
        ("export --columns speed", "use one such as density,"),
        ("export --columns ion_temperature", "(it is in rpa_sweeps)"),
        ("export --with weather", "use quality, track, source, pass, aacgm, drift,"),
        ("export --with pass", "needs a place filter"),
        ("export --quality fine", "use good, caution, bad or undetermined"),
        ("export --where density", "one of <, <=, >, >=, = or !="),
        ("export --where 1=1;DROP", "not a condition"),
        ("export --where time>0", "not a numeric column"),
        ("stats speed", "use one such as density, horizontal_drift"),
        ("stats density --by week", "year, month or day alone"),
        ("stats density --by latitude", "needs a width above zero"),
        ("stats density --by latitude:0", "needs a width above zero"),
        ("stats density --above lots", "must be a number"),
        ("stats density --by latitude:0.01,longitude:0.01", "limit of 2,000,000 bins"),
        ("stats ckl --by ckl:1", "limit of 2,000,000 bins"),
        ("stats density -o a.png", "one or two columns"),
        ("passes --polar 60 --stats", "use -m density,"),
        ("passes --polar 60 --quality good", "add --stats"),
        ("serve --base-url http://x/", "a path such as /ssies/"),
        ("gaps -s F99", "F8 to F20"),
        ("gaps -m speed", "horizontal_drift"),
        ("gaps --min-duration long", "not a duration"),
        ("gaps --format xml", "table, csv or json"),
        ("coverage --by week", "day, month or year"),
        ("ingest . --workers 0", "from 1 to"),
        ("serve --port http", "from 0 to 65535"),
        ("watch nowhere", "no folder"),
    ],
)
def test_a_mistake_gets_one_sentence_and_status_2(demo, cli, arguments, words):
    result = cli(*arguments.split(), "--db", demo.db)
    assert result.status == 2
    assert result.out == ""
    assert result.err.count("\n") == 1
    assert words in result.err


def test_satellites_and_measurements_repeat_or_take_commas(demo, cli):
    rows = cli.rows(
        "coverage", "--db", demo.db, "-s", "f17,16", "-s", "F16", "-m", "ep", "-m", "ckl,ep"
    )
    found = [(row["satellite"], row["measurement"]) for row in rows]
    assert found == [("F16", "ckl"), ("F16", "ep"), ("F17", "ckl"), ("F17", "ep")]


def test_csv(demo, cli):
    assert cli("coverage", "--db", demo.db, "-s", "18", "--format", "csv").out == (
        "satellite,measurement,start,end,expected_minutes,covered_minutes,percent\n"
        "F18,record,2015-03-17T06:00:00Z,2015-03-17T14:00:00Z,480,480,100.0\n"
    )


def test_the_database_comes_from_the_option_then_the_environment(demo, cli, monkeypatch):
    monkeypatch.setenv("EDRARCHIVE_DB", str(demo.db))
    assert cli("status").status == 0
    assert cli("status", "--db", "absent.db").status == 2


def test_version_help_and_a_missing_argument(cli):
    assert run("--version").stdout == f"edrarchive {edrarchive.__version__}\n"
    assert "--min-duration" in cli("gaps", "--help").out
    assert cli("ingest").status == 2


@pytest.mark.parametrize(
    "command", ["coverage", "gaps", "status", "files", "versions", "overlaps", "problems"]
)
def test_reports_import_nothing_heavy(demo, command):
    arguments = [sys.executable, "-X", "importtime", "-m", "edrarchive", command, "--db", demo.db]
    log = subprocess.run(arguments, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("| ")[2].strip() for line in log.splitlines()}
    assert "sqlite3" in imported
    assert not imported & {
        "numpy",
        "matplotlib",
        "datasette",
        "sqlite_utils",
        "pydantic",
        "rich",
        "pyarrow",
    }


def test_the_demo_is_labelled_synthetic_and_has_every_cause_of_a_gap(demo, cli):
    assert all(word in demo.output.stdout for word in ("synthetic", "no_file", "dropout", "fill"))
    assert all("synthetic" in row["release"] for row in cli.rows("versions", "--db", demo.db))
    assert cli.rows("overlaps", "--db", demo.db)[0]["differing_minutes"] == 0


def test_synthetic_data_is_kept_apart_from_real_data(demo, cli, put):
    cli("ingest", put("a.EDR", edr(banner=None)))
    assert "must not mix" in cli("demo").err
    assert (
        "warning: this archive mixes synthetic"
        in cli("ingest", demo.folder / "edrarchive-demo/F18").err
    )


@pytest.mark.parametrize(
    ("typed", "offered"), [("ackn", "acknowledge"), ("export --apex-la", "--apex-latitude")]
)
def test_the_shell_completes_commands_and_options(typed, offered):
    words = f"edrarchive {typed}"
    asked = {"COMP_WORDS": words, "COMP_CWORD": str(words.count(" "))}
    env = os.environ | asked | {"_EDRARCHIVE_COMPLETE": "complete_bash"}
    assert run(env=env).stdout.split() == [offered]


def test_the_writer_of_an_ingest_leaves_numpy_to_its_workers(put):
    put("a.EDR", edr([0]))
    put("b.EDR", edr([1]))
    arguments = [sys.executable, "-X", "importtime", "-m", "edrarchive", "ingest", "data"]
    log = subprocess.run([*arguments, "--workers", "2"], capture_output=True, text=True).stderr
    assert "2 new" in log
    assert "numpy" not in log


@pytest.mark.parametrize(
    ("method", "arguments"),
    [("process_value", ["ctx", "value"]), ("display_type_rich", ["ctx"])],
)
@pytest.mark.parametrize("kind", [TyperOption, TyperArgument])
def test_typer_has_the_insides_that_we_replace(kind, method, arguments):
    advice = f"Typer has changed {kind.__name__}.{method}: adapt `_unchecked` in cli/main.py"
    assert hasattr(kind, method), advice
    assert list(inspect.signature(getattr(kind, method)).parameters)[1:] == arguments, advice


@pytest.mark.parametrize("text", ["March 2015", "mar 2015", "Mar. 2015", "MARCH, 2015", "Mar-2015"])
def test_a_month_by_its_name(text):
    assert parse_period(text) == (at(-16 * 1440), at(15 * 1440))


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("--near 69.6,19.2 --radius 1,500", "--near 69.6,19.2 --radius 1500"),
        ("--near 69.6,19.2 --radius 1500km", "--near 69.6,19.2 --radius 1500"),
        ("--polar 60°", "--polar 60"),
        ("--lat \u221270°,\u221240°", "--lat -70,-40"),
        ("--where density>20,000", "--where density>20000"),
    ],
)
def test_numbers_as_people_type_them(demo, cli, typed, plain):
    export = "export", "-s", "F16", "--end", "2015-03-17 06:00", "--db", demo.db
    expected = cli(*export, *plain.split()).out
    assert expected.count("\n") > 100
    assert cli(*export, *typed.split()).out == expected


@pytest.mark.parametrize("radius", ["1,5", "0,500", "1500 m", "1,50,0", "60°", "1e999", "1_500"])
def test_a_number_that_could_mean_something_else_is_refused(demo, cli, radius):
    result = cli("passes", "--near", "69.6,19.2", "--radius", radius, "--db", demo.db)
    assert result.status == 2
    assert radius in result.err
