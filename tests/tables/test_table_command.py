"""`table` and `read_table` show how a table is read, and take what its file does not say."""

import re
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from edrarchive import Archive, EdrArchiveError, EdrWarning, read_table
from tests.support.tables import intervals_of, joined_at, saved

LISTING = "2015  76  0   1.5  -10\n2015  76  1 999.9  -20\n2015  76  2  -2.5  -30\n"
NAMES = "year,doy,hour,bz [nT],dst"


def test_it_shows_the_times_and_each_column(cli):
    result = cli("table", saved(LISTING), "--names", NAMES, "--fill", "999.9")
    assert result.out.splitlines() == [
        "t.csv has 3 rows.",
        "The time is from year, doy and hour.",
        "The times run from 2015-03-17T00:00:00Z to 2015-03-17T02:00:00Z.",
        "The commonest step is 1 h.",
        "",
        "column  unit  missing  least  greatest",
        "bz      nT          1   -2.5       1.5",
        "dst                 0    -30       -10",
    ]
    assert result.err == ""


def test_the_clean_file(cli):
    options = "--names", NAMES, "--fill", "999.9", "--fill", "-30", "--shift", "-30m"
    assert cli("table", saved(LISTING), *options, "-o", "clean.csv").status == 0
    expected = (
        "time,bz [nT],dst\n"
        "2015-03-16T23:30:00Z,1.5,-10\n2015-03-17T00:30:00Z,,-20\n2015-03-17T01:30:00Z,-2.5,\n"
    )
    assert Path("clean.csv").read_text() == expected
    assert cli("table", "t.csv", *options, "-o", "-").out == expected


@pytest.mark.parametrize("above", ["", "OMNI data\n", "YEAR DOY HR 1 2\n", "# a b c\n", "y d\n"])
def test_names_replace_any_header_and_lose_no_row(above):
    read = read_table(saved(above + LISTING), names=NAMES, fill=999.9)
    assert read["dst"].tolist() == [-10, -20, -30]


def test_a_first_row_that_starts_with_text_is_no_header():
    path = saved("F16 2015 76 1\nF17 2015 76 2\n")
    read = read_table(path, names=iter(["satellite", "year", "doy", "x"]))
    assert read["satellite"].tolist() == ["F16", "F17"]


def test_a_fill_is_compared_to_six_digits():
    table = {
        "time": ["2015-03-17", "2015-03-18", "2015-03-19"],
        "x": [9999.990234375, 9999.98, 1e7],
    }
    np.testing.assert_equal(
        read_table(table, fill=[9999.99, "9999999"])["x"], [np.nan, 9999.98, np.nan]
    )


def test_the_advised_fills_are_each_for_one_column(cli):
    path = saved("time,speed,heat\n2015-03-17,9999,9999\n2015-03-18,400,80000\n2015-03-19,5,7")
    assert "--fill speed=9999 " in cli("table", path).err
    assert joined_at(read_table(path, fill="Speed=9999"), "2015-03-17") == {
        "speed": None,
        "heat": 9999,
    }


@pytest.mark.parametrize("window", ["-1h,2h", (timedelta(hours=-1), np.timedelta64(2, "h"))])
def test_a_window_round_each_onset(demo, window):
    path = saved("Date_UTC,MLT\n2015-03-17 06:00:00,23\n2015-03-17 06:00:00,22\n")
    with pytest.raises(EdrArchiveError, match=r"lacks a column named end; .* window='-1h,2h'"):
        intervals_of(path)
    events = read_table(path, window=window, output="events.csv")
    for given in (events, "events.csv"):
        assert intervals_of(given) == [["2015-03-17T05:00:00Z", "2015-03-17T08:00:00Z"]] * 2
        rows = Archive(demo.db).series(satellite=16, within=given, with_="interval")
        assert rows["epoch_hours"][0] == -1


def test_a_window_that_starts_after_its_time_gets_a_warning():
    with pytest.warns(EdrWarning, match="takes a minus sign"):
        read_table({"time": ["2015-03-17"]}, window="1h,2h")


def test_the_columns_of_the_times_can_be_named():
    path = saved("Day,From,Till,made\n2015-03-17,23:00,01:00,2020-01-01")
    read = read_table(path, start_column="day,From", end_column=["Till"])
    assert intervals_of(read) == [["2015-03-17T23:00:00Z", "2015-03-18T01:00:00Z"]]


def test_the_result_keeps_its_units_in_an_export(demo):
    read = read_table(saved(LISTING), names=NAMES, fill=999.9)
    assert joined_at(read, "2015-03-17T02:59") == {"bz": -2.5, "dst": -30}
    rows = Archive(demo.db).series(join=read, satellite=16, end="2015-03-17T00:01")
    assert rows.to_pandas().attrs["units"]["bz"] == "nT"
    assert read.to_pandas().attrs["units"] == {"bz": "nT"}
    assert "The time is from year, doy and hour." in repr(read)


def test_text_from_the_file_stays_text(cli):
    path = saved("time,spacecraft,=x (\x1bc)\n2015-03-17,=cmd(),1\n")
    assert (
        cli("table", path, "-o", "-").out == "time,spacecraft,x\n2015-03-17T00:00:00Z,'=cmd(),1\n"
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fill": "none"}, "'none' is not a fill"),
        ({"fill": "y=1"}, "lacks a column named y"),
        ({"shift": "30"}, "not a length with a unit"),
        ({"shift": "99999d"}, "limit of 3,660 days"),
        ({"window": "2h,-1h"}, "with the earlier first"),
        ({"window": "1h"}, "two lengths"),
        ({"names": "time,x,y"}, "has 2 cells, but the header names 3"),
        ({"start_column": "when"}, "lacks a column named when"),
        ({"start_column": "time,x"}, "unclear what part of a time x gives"),
        ({"output": "edrarchive.db"}, "end it in .csv"),
        ({"output": "./t.csv"}, "is the table itself"),
    ],
)
def test_a_bad_option(options, message):
    with pytest.raises(EdrArchiveError, match=re.escape(message)):
        read_table(saved("time,x\n2015-03-17T06:00,1.5\n"), **options)
