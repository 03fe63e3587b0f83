"""No value moves to another column or time: a table is read rightly, or refused with advice."""

import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from edrarchive import Archive, EdrArchiveError, EdrWarning, read_table
from edrarchive.tables.kinds import read_track
from tests.support.tables import intervals_of, joined_at, saved

TOUCHING = """\
  YEAR  DOY  HOUR  KINST      UNIX     NE  V_LEFT V_UPWARD
  2015   76     6   81001426572000  3e+10  -490.0    -12.0
"""


@pytest.mark.parametrize(
    ("content", "time", "expected"),
    [
        ("date,tot,today,auto\n2015-03-17,12,3,4", "00:00", {"tot": 12, "today": 3, "auto": 4}),
        ("date,hh,mm,x\n2015-03-17,6,15,1", "06:15", {"x": 1}),
        ("yr mn dy hr x\n2015 3 17 6 1", "06:00", {"x": 1}),
        ("year,doy,day,hour,x\n2015,76,17,6,1", "06:00", {"x": 1}),
        ("year,doy,hour,x\n2015,76.25,6,1", "06:00", {"x": 1}),
        ("date,hour,minute,x\n2015-03-17,6.25,15,1", "06:15", {"x": 1}),
        ("date,hour,minute,sod,x\n2015-03-17,6,15,22500,1", "06:15", {"x": 1}),
        ("date,hour,min,max\n2015-03-17,6,-5,7", "06:00", {"min": -5, "max": 7}),
        ("year,month,day,dy,x\n2015,3,17,-0.5,1", "00:00", {"dy": -0.5, "x": 1}),
        (":Issued: 2100 UT 7\n# YR MO DA HHMM x\n2015 03 17 0615 1", "06:15", {"x": 1}),
        ("date,hhmm,x\n2015-03-17,15,1", "00:15", {"x": 1}),
        ("date,obs_time,x\n2015-03-17,06:15,1", "06:15", {"x": 1}),
        ("time,utc,x\n2015-03-17T06:15,2015-076 06:15,1", "06:15", {"x": 1}),
        ("local_time,x\n2015-03-17T15:00+09:00,1", "06:00", {"x": 1}),
        ("# when,x\n2015-03-17T06:00,1", "06:00", {"x": 1}),
        ("Indices\tof\tKyoto\n# when\tx\ty\n2015-03-17T06:00\t1\t2", "06:00", {"x": 1, "y": 2}),
        ("time  Predicted AE\n2015-03-17T06:00 1", "06:00", {"predicted_ae": 1}),
        ('time "Dst index" x\n2015-03-17T06:00 1 2', "06:00", {"dst_index": 1, "x": 2}),
        (
            "time                Dst index    x\n2015-03-17 06:00            1    2",
            "06:00",
            {"dst_index": 1, "x": 2},
        ),
        ("time,x,x,y,y,z\n2015-03-17T06:00,1,1,2,3,4", "06:00", {"x": 1, "z": 4}),
        ("      time  a  remark\n2015-03-17  1        \n2015-03-17  1   quiet", "00:00", {"a": 1}),
        ("date,time,half,x\n3/17/2015,1:10,PM,1", "13:10", {"x": 1}),
        ("Date Time x\n3/17/2015 1:10 PM 1", "13:10", {"x": 1}),
        ("date,onset,x\n2015-03-17,0445,1", "04:45", {"x": 1}),
        ("date,mlt,x\n2015-03-17,22:30,1", "00:00", {"x": 1}),
        ("date h m x\n2015-03-17 4 45 1", "04:45", {"x": 1}),
        ("year doy UTH mins x\n2015 76 4 45 1", "04:45", {"x": 1}),
        ("time,x,zone\n2015-03-17 06:00-01:00,1,2", "07:00", {"x": 1, "zone": 2}),
        ("time x\n2015/076-06:15:00 1", "06:15", {"x": 1}),
        (
            "time,x\n2015-03-17,123.456\n2015-03-18,1.234.567\n2015-03-19,2.000.000",
            "00:00",
            {"x": 123456},
        ),
        ("onset\n2015-03-17 06:00", "06:00", {}),
        ("Substorm onset\n2015-03-17 06:00", "06:00", {}),
        ("time,x\nmm/dd/yy hh:mm,nT\n03/17/15 06:00,1", "06:00", {"x": 1}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(two columns are named y|times in utc)")
@pytest.mark.filterwarnings("ignore:.*mlt is a local time")
def test_a_row_that_can_be_read_in_one_way(content, time, expected):
    read = read_table(saved(content))
    assert read.pop("time")[0] == np.datetime64(f"2015-03-17T{time}")
    assert {name: values[0] for name, values in read.items()} == expected


@pytest.mark.parametrize(
    ("content", "time"),
    [
        ("date,time (s),x\n2015-03-17,1200,1", "00:20:00"),
        ("year,doy,UT [sec],x\n2015,76,10,1", "00:00:10"),
        ("date,time,x\n-,min,nT\n2015-03-17,600,1", "10:00:00"),
        ("date,ut (h),x\n2015-03-17,6.5,1", "06:30:00"),
        ("date,time (h),x\n2015-03-17,0630,1", "06:30:00"),
        ("date,hour,time (s),x\n2015-03-17,6,0.25,1", "06:00:00"),
        ("date,utsec,x\n2015-03-17,3600,1", "01:00:00"),
        ("date uth utm uts x\n2015-03-17 6 30 10 1", "06:30:10"),
        ("date h m s x\n2015-03-17 6 30 10 1", "06:30:10"),
        ("date,hour,x\n2015-03-17 00:00:00,6,1", "06:00:00"),
        ("date,time,x\n2015-03-17 00:00:00,06:30:00,1", "06:30:00"),
        ("time,flow,x\n2015-03-17 06:00,-1000,1", "06:00:00"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*time is left out")
def test_a_time_of_day_in_its_declared_unit_or_in_parts(content, time):
    read = read_table(saved(content))
    assert str(read["time"][0])[:19] == f"2015-03-17T{time}"
    assert read["x"].tolist() == [1]


@pytest.mark.parametrize("name", ["seconds", "sec", "hrs"])
def test_a_unit_of_time_after_a_date_may_be_a_clock_or_a_length(name):
    with pytest.warns(EdrWarning, match=f"starts at midnight, though {name} seems"):
        assert read_table(saved(f"date,{name}\n2015-03-17,6"))[name].tolist() == [6]


def hourly(header, row, hours=(6, 7, 8)):
    return "\n".join([header, *(row.format(hour=hour) for hour in hours)])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            hourly("time              Dst index  AE", "2015-03-17T{hour:02}:00  1          2"),
            {"dst_index": 1, "ae": 2},
        ),
        (
            hourly("time\t\t\tDst index\tAE", "2015-03-17T{hour:02}:00 1 2"),
            {"dst_index": 1, "ae": 2},
        ),
        # A comment as the header, with no usual name for the time.
        (hourly("# obs,kp,Dst index", "2015-03-17T{hour:02}:00,1,2"), {"kp": 1, "dst_index": 2}),
        (hourly("% obs  kp  dst", "2015-03-17 {hour:02}:00  1  2"), {"kp": 1, "dst": 2}),
        (hourly("# stamp kp dst", "2015-03-17T{hour:02}:00 1 2"), {"kp": 1, "dst": 2}),
        (hourly("Some hourly values\n# obs  kp  x", "2015-03-17T{hour:02} 1 2"), {"kp": 1, "x": 2}),
        # A remark beside the header, with as many words.
        (hourly("# time kp x\n# Time zone: UTC", "2015-03-17T{hour:02}:00 1 2"), {"kp": 1, "x": 2}),
        (hourly("# time series data\n# time kp x", "2015-03-17T{hour:02} 1 2"), {"kp": 1, "x": 2}),
        (
            hourly("# year doy hour kp x\n# year doy hour in UT", "2015 76 {hour} 1 2"),
            {"kp": 1, "x": 2},
        ),
        (hourly("Date        Time   Bz GSM", "2015-03-17  {hour:02}:00  1"), {"bz_gsm": 1}),
        (
            hourly("epoch             T (K)  Bz GSM", "2015-03-17 {hour:02}:00  1      2"),
            {"t": 1, "bz_gsm": 2},
        ),
        (hourly("date  time  site  x", '2015-03-17  {hour:02}:00  "Poker Flat"  1'), {"x": 1}),
        (hourly("Date time  Dst", "2015-03-17 {hour:02}:00  1"), {"dst": 1}),
        # Other names show what one does not.
        (hourly("date,hour,min,sec,max", "2015-03-17,{hour},0,0,9"), {"max": 9}),
        (hourly("obs,kp,updated", "2015-03-17T{hour:02}:00,1,2020-01-01T00:00"), {"kp": 1}),
        (hourly("date,issued,hour,kp", "2015-03-17,2020-01-01,{hour},1"), {"kp": 1}),
        # A time of day that follows a value belongs to no date.
        (hourly("time x duration", "2015-03-17 {hour:02}:00 1 01:30"), {"x": 1}),
        (hourly("date time x mlt", "2015-03-17 {hour:02}:00 1.5e-05 22:30"), {"x": 1.5e-05}),
        (hourly("date time scale x", "2015-03-17 {hour:02}:00 UTC 1"), {"x": 1}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*the times in updated")
def test_an_untidy_table_whose_rows_leave_no_doubt(content, expected):
    read = read_table(saved(content))
    assert [str(time)[:16] for time in read.pop("time")] == [f"2015-03-17T0{n}:00" for n in "678"]
    assert {name: set(values) for name, values in read.items()} == {
        name: {value} for name, value in expected.items()
    }


@pytest.mark.parametrize(
    "rows",
    [
        ["time a b", "2015-03-17 1 ", "2015-03-18 2 3"],
        ["time  a  b", "2015-03-17  1  ", "2015-03-18  2  3"],
        ["time         a    b   ", "2015-03-17   1        ", "2015-03-18   2    3   "],
        ["time  a  b", "2015-03-17       1        ", "2015-03-18       2       3"],
    ],
)
def test_spaces_that_show_an_empty_last_cell(rows):
    read = read_table(saved("\n".join(rows)))
    assert read["a"].tolist() == [1, 2]
    np.testing.assert_array_equal(read["b"], [np.nan, 3])


@pytest.mark.parametrize(
    "header",
    ["start             end               Dst min", "Start time        End time          Dst_min"],
)
def test_a_start_and_an_end_beside_names_of_several_words(header):
    read = read_table(saved(f"{header}\n2015-03-17 01:00  2015-03-17 03:00  -20"))
    assert str(read["start"][0])[:16] == "2015-03-17T01:00"
    assert str(read["end"][0])[:16] == "2015-03-17T03:00"
    assert read["dst_min"].tolist() == [-20]


def test_the_name_of_an_end_is_not_taken_for_that_of_the_start_s_clock():
    header = "start             end               x  Solar wind speed"
    read = read_table(saved(f"{header}\n2015-03-17 01:00  2015-03-17 03:00  1  400"))
    assert read["x"].tolist() == [1]
    assert read["solar_wind_speed"].tolist() == [400]


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("2015;03;17;  38\n2015;03;18; 100", "year,month,day,x"),
        ("2015-03-17, 38\n2015-03-18,100", "time,x"),
    ],
)
def test_padded_rows_with_no_header(content, names):
    read = read_table(saved(content), names=names)
    assert str(read["time"][1])[:16] == "2015-03-18T00:00"
    assert read["x"].tolist() == [38, 100]


def test_a_local_time_after_a_date_is_left_out_with_a_warning():
    with pytest.warns(EdrWarning, match="starts at midnight UTC, since mlt is a local time"):
        read = read_table(saved("date mlt kp\n2015-03-17 21:30 2"))
    assert read["kp"].tolist() == [2]


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("Tarih,Vakit,max", "2015-03-17,06:{hour},45", "vakit may or may not be the time of day"),
        ("date,hour,min,max", "2015-03-17,6,{hour},45", "min could be the minute or a minimum"),
    ],
)
def test_even_steps_do_not_make_a_clock_of_a_column_but_the_user_can(header, row, cause):
    path = saved(hourly(header, row, (10, 20, 30)))
    with pytest.raises(EdrArchiveError, match=cause):
        read_table(path)
    read = read_table(path, start_column=header.removesuffix(",max"))
    assert [str(time)[11:16] for time in read["time"]] == ["06:10", "06:20", "06:30"]


# With the cause, and the first row's time once the advice is followed, if that is a whole command.
REFUSED = [
    (TOUCHING, "line 2: '81001426572000' would be the cell of 'KINST'", None),
    ("time  Dst index  AE\n2015-03-17T06:00 1 2", "give each of the 3 cells of a row a name", None),
    ("date  time  site  x\n2015-03-17  06:00  Poker Flat  1", "has 5 cells, but the header", None),
    (TOUCHING.replace("V_LEFT V_UP", "V_LEFTXV_UP"), "is not under that name alone", None),
    ("time        a  b  c\n2015-03-17     2  3 ", "has 3 cells, but the header names 4", None),
    ("time   a    b c\n2015-03-17  1 2", "is not under that name alone", None),
    ("# Hourly values of Kp, Dst, AE\n2015-03-17,1,2", "no header", "00:00"),
    ("# Kp Dst indices\n2015-03-17 1 2", "no header", "00:00"),
    ("Values of Kp\n2015-03-17 1 2", "reads as words", None),
    (
        "date time kp Dst index\n3/17/2015 1:10 PM 2 -30",
        "has 4 cells, but the header names 5",
        None,
    ),
    ("      date  slot kp  x\n2015-03-17 06:00  1  2", "is not under that name alone", None),
    ("time        aaaaaaa  b \n2015-03-17  1.52.5     ", "has 2 cells, but the header", None),
    ("a   b   c time        d\n    1   2 2015-03-17  3", "is not under that name alone", None),
    ("time a b\n2015-03-17 1 2\n2015-03-18  3", "line 3: this row has 2 cells", None),
    ("time a b \n2015-03-17 1 2 \n2015-03-18 3 ", "line 3: this row has 2 cells", None),
    ("time        a  b \n2015-03-17  1  2 \n2015-03-18     3 ", "line 3: this row has 2", None),
    (hourly("date,length,x", "2015-03-17,0{hour}:30,1", (1, 4, 5)), "may or may not be", "00:00"),
    ('#{"name": "bz", "units": "nT"}\n2015-03-17,1', "no header", "00:00"),
    ("2015  76  6  1.5", "no header", None),
    (
        "# time kp dst\n# time dst kp\n2015-03-17T06:00 1 2",
        "or line 2 could be the header",
        "06:00",
    ),
    # A cell of two words makes up for a name of two, or for a blank.
    (
        "time        Bz GSM  Dst  site\n2015-03-17  1.5     -20  Poker Flat",
        "'Poker' would be the cell of 'Dst'",
        None,
    ),
    (
        "      time   event  Kp max  Dst\n2015-03-17 storm 1       5  -20",
        "'storm' would be the cell of 'event'",
        None,
    ),
    (
        "time        ne       te  ti\n2015-03-17  900      21  15\n2015-03-18  120 000  20",
        "line 3: '000' would be the cell of 'te'",
        None,
    ),
    (
        "time  site  Bz GSM  x\n2015-03-17  Poker Flat  1.5  2",
        "'Flat' would be the cell of 'Bz'",
        None,
    ),
    (
        "date  time  bz  site\n2015-03-17  06:00  38  Poker Flat",
        "has 5 cells, but the header",
        None,
    ),
    ("Time LT           kp\n2015-03-17 06:00  1", "time_lt is in local time", None),
    ("2015;03;17;  38", "no header", None),
    ("time_akst,x\n2015-03-17 06:00,1", "time_akst is in local time", None),
    (hourly("date,JST,x", "2015-03-17,0{hour}:00,1"), "jst is in local time", None),
    ("time,z,x\n2015-03-17 06:00,+0100,1", "z gives the offset", None),
    ("date,time (s),x\n2015-03-17,90000,1", "no time with time 90000", None),
    ("date,ut,kp\n2015-03-17,00-03,1\n2015-03-17,03-06,2", "looks like a range", None),
    ("time,kp\n2015-03-17 04:45-05:30,1", "looks like a range", None),
    ("date,hour,half\n2015-03-17,1,PM", "give the hours from 0 to 23", None),
    ("time,x,tz\n2015-03-17 06:00,1,EST", "tz gives the zone 'EST'", None),
    ('time,x,note\n2015-03-17,1,"\n2015-03-18,2,"', "line 2: a quotation mark here", None),
    ("date,hhmm,x\n2015-03-17,3.30,1", "is not a date and time", None),
    ("#time,x,y\n2015-03-17,1,2\n#time,x,z\n2015-03-18,1,2", "line 3: this header has", None),
    ("date,start,end\n2015-03-17,15,1630\n2015-03-17,1800,1900", "'15' beside '1800'", "00:15"),
    ("date,ut,x\n2015-03-17,10800,1\n2015-03-17,21600,2", "can be read in two ways", "01:08"),
    ("ssc,peak,end\n2015-03-17T04:45,2015-03-17T13,2015-03-18", "could be the start", "04:45"),
    ("start,begin,end\n2015-03-17T04,2015-03-17T13,2015-03-18", "could be the start", "04:00"),
    ("start,end,stop\n2015-03-17,2015-03-18,2015-03-19", "could be the end", "00:00"),
    ("time,utc,x\n2015-03-17T15:00,2015-03-17T06:00,1", "time and utc", "15:00"),
    ("date,time,ut,x\n2015-03-17,15:00,06:00,1", "time and ut", "15:00"),
    ("time,time,x\n2015-03-17T15:00,2015-03-17T06:00,1", "rename one", "15:00"),
    ("date,made,start,end\n2015-03-17,2020-01-01,06:00,07:00", "made and date", None),
    ("date,duration,x\n2015-03-17,01:30,1", "may or may not be the time of day", "00:00"),
    ("date,ut,x\n2015-03-17,6.5,1", "ut seems to give the time of day", None),
    ("date,time,x\n2015-03-17 00:00,06:30,1", "time seems to give the time of day", None),
    ("date,hour,min,max\n2015-03-17,6,5,7", "the minute or a minimum", "06:00"),
    ("date,hour,hr,x\n2015-03-17,6,7,1", "two columns could be the hour", "06:00"),
    ("year,mes,day,x\n2015,3,17,1", "lacks a column for the month", None),
    ("year,month,dia,hour,x\n2015,3,17,6,1", "lacks a column for the day", None),
    ("date,to,x\n2015-03-17,12,1", "the hour at which the row ends, or a value", "00:00"),
    ("time_jst,x\n2015-03-17T15:00,1", "is in local time", None),
    ("date,x\n01/03/2015,1", "which is the day", None),
]


@pytest.mark.parametrize(("content", "cause", "time"), REFUSED)
def test_a_table_that_could_be_read_in_two_ways(cli, content, cause, time):
    result = cli("table", saved(content))
    assert result.status == 2
    assert cause in result.err
    if time:
        [command] = re.findall(r"`edrarchive (table .*)`", result.err)
        assert cli(*shlex.split(command)).status == 0
        assert pd.read_csv("clean.csv").iloc[0, 0] == f"2015-03-17T{time}:00Z"


def test_the_order_of_a_date_can_be_given_in_the_header():
    path = saved("date,x\n01/03/2015,1")
    assert str(read_table(path, names="date (dd/mm/yyyy),x")["time"][0]).startswith("2015-03-01")
    assert str(read_table(path, names="date (mm/dd/yyyy),x")["time"][0]).startswith("2015-01-03")


@pytest.mark.parametrize(
    "content",
    [
        "date,start,end\n2015-03-17,6,7",
        "date,start,end\n2015-03-17,06,0700",
        "date,start,end\n2015-03-17,600,700",
        "FromDate,ToDate\n2015-03-17T06,2015-03-17T07",
        "year,month,day,start_hour,end_hour\n2015,3,17,6,7",
        "storm_start,peak,end\n2015-03-17T06,2015-03-17T06:30,2015-03-17T07",
    ],
)
def test_an_interval_that_can_be_read_in_one_way(content):
    assert intervals_of(saved(content)) == [["2015-03-17T06:00:00Z", "2015-03-17T07:00:00Z"]]


def test_a_track_with_two_latitudes():
    with pytest.raises(EdrArchiveError, match="two columns could be the latitude, lat and glat"):
        read_track(saved("time,lat,glat,lon\n2015-03-17T00:00,60,50,0\n2015-03-17T00:01,63,53,0"))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("date,peak_time,x\n2015-03-17,4.75,1", "starts at midnight, though peak_time seems"),
        (
            "time;kp;flux\n2015-03-17;2.000;114,3\n2015-03-18;3.000;99,5",
            "in kp, a point marks thousands",
        ),
    ],
)
def test_a_doubtful_reading_gets_a_warning(content, warning):
    with pytest.warns(EdrWarning, match=warning):
        read_table(saved(content))


@pytest.mark.parametrize("word", ["missing", "...", "*****", "#DIV/0!", "#NV", "-NaN"])
def test_words_for_a_missing_value(word):
    path = saved(f"time,x\n2015-03-17,1\n2015-03-18,{word}")
    assert joined_at(path, "2015-03-18") == {"x": None}


@pytest.mark.parametrize("kinds", [["f4"], ["f8"], ["f4", "f8"]])
@pytest.mark.parametrize("fill", [9999.99, np.float32(9999.99), np.float32(-1e31), -1e31])
def test_the_fill_that_an_xarray_variable_declares(kinds, fill):
    times = np.array(["2015-03-17", "2015-03-18"], "M8[ns]")
    values = np.array([1, float(str(fill))]).astype(kinds[0]).astype(kinds[-1])
    bz = xr.Variable("time", values, {"FILLVAL": fill})
    assert joined_at(xr.Dataset({"bz": bz}, {"time": times}), "2015-03-18") == {"bz": None}


@pytest.mark.parametrize(("minute", "shift"), [("30", "-30m"), ("29:30", "-29.5m")])
def test_times_that_look_like_centres_get_a_warning(minute, shift):
    path = saved(f"time,dst\n2015-03-17T00:{minute},1\n2015-03-17T01:{minute},2")
    with pytest.warns(EdrWarning, match=f"look like the centres .* shift='{shift}'"):
        assert joined_at(path, "2015-03-17T01:10") == {"dst": 1}
    assert joined_at(read_table(path, shift=shift), "2015-03-17T01:00") == {"dst": 2}


@pytest.mark.parametrize(
    "fill", ["-1.00e+05", "-32768", "1.00000e+07", "9999.990234375", "100000.", "9.96921e36"]
)
def test_a_rounded_fill_gets_the_warning(fill):
    with pytest.warns(EdrWarning, match="line 3: x has the value .* looks like a fill"):
        read_table(saved(f"time,x\n2015-03-17,5\n2015-03-18,{fill}"))


@pytest.mark.parametrize(("real", "fill"), [("8.9e6", "1.00000e+07"), ("0.006", "0.999999")])
def test_a_fill_gets_the_warning_unless_real_values_come_close(real, fill):
    with pytest.warns(EdrWarning, match="line 3: x has the value .* looks like a fill"):
        read_table(saved(f"time,x\n2015-03-17,{real}\n2015-03-18,{fill}"))
    close = 0.99 * float(fill)
    assert read_table(saved(f"time,x\n2015-03-17,{close}\n2015-03-18,{fill}")).notes == []


def test_rows_before_1900_are_named_as_the_cause():
    with pytest.raises(EdrArchiveError, match=r"line 1: this row is from before 1900, and none"):
        read_table(saved("1749 01  96.7\n1749 02 104.3"), names="year,month,sn")


@pytest.mark.parametrize(
    "rows",
    [
        "time,x\n2016-12-31T23:59:59Z,1\n2016-12-31T23:59:60Z,2\n2017-01-01T00:00:00Z,3",
        "time,x\n2016-12-31T23:59:59Z,1\n2016-12-31T23:59:60.5Z,2\n2017-01-01T00:00:00Z,3",
        "date,sod,x\n2016-12-31,86399,1\n2016-12-31,86400,2\n2017-01-01,0,3",
    ],
)
def test_a_leap_second_is_left_out(rows):
    with pytest.warns(EdrWarning, match="line 3: a leap second is left out"):
        assert joined_at(saved(rows), "2016-12-31T23:59:59") == {"x": 1}
        assert joined_at(saved(rows), "2017-01-01T00:00:00") == {"x": 3}


def test_rows_of_no_length_are_counted_and_the_others_keep_their_numbers(demo):
    times = ["2015-03-17T01:00:04"] * 4 + ["2015-03-17T02:00", "2015-03-17T02:05"]
    table = {"start": times[::2], "end": times[1::2]}
    with pytest.warns(EdrWarning, match="row 1: 2 rows have no length, and are left out"):
        [row] = Archive(demo.db).coverage(satellite=16, within=table)
    assert row.interval == 3


def test_a_repeated_name_is_refused_only_if_it_is_used(demo):
    path = saved("time,v,v,kp\n2015-03-17,1,2,3\n2015-03-18,1,2,3")
    options = {"join": path, "satellite": 16, "end": "2015-03-17T00:01"}
    with pytest.warns(EdrWarning, match="two columns are named v, so both are left out"):
        assert Archive(demo.db).series(**options)["kp"][0] == 3
        with pytest.raises(EdrArchiveError, match="two columns are named v: rename one"):
            Archive(demo.db).series(define="x = v", **options)


def test_odd_arrays_in_a_frame_s_cells():
    def read(*cells):
        return read_table(
            pd.DataFrame(
                {"time": ["2015-03-17", "2015-03-18"], "b": pd.Series(cells, dtype=object)}
            )
        )

    assert read(np.array(1.0), np.array(2.0))["b"].tolist() == [1, 2]
    np.testing.assert_equal(read(np.ma.array([1, 77], mask=[0, 1]), [3, 4])["b_2"], [np.nan, 4])
    with pytest.warns(EdrWarning, match="row 1: b is left out"):
        assert list(read([1, 2], [3])) == ["time"]
    with pytest.raises(EdrArchiveError, match=r"row 1: in b, .* is not a number"):
        read([1, 2], 3.0)


def test_a_vector_in_memory_gives_a_column_for_each_component():
    times, vectors = np.array(["2015-03-17", "2015-03-18"], "M8[ns]"), [[1, 2], [3, 4]]
    records = np.zeros(2, [("time", "M8[s]"), ("b", "f4", 2), ("kp", "f8")])
    records["time"], records["b"], records["kp"] = times, vectors, [5, 6]
    variables = {"b": (("axis", "time"), np.transpose(vectors)), "kp": ("time", [5, 6])}
    frames = [
        pd.DataFrame({"time": times, "b": cells, "kp": [5, 6]})
        for cells in (
            vectors,
            list(np.array(vectors, "f4")),
            [None, (3, 4)],
            [float("nan"), [3, 4]],
        )
    ]
    for table in (records, xr.Dataset(variables, {"time": times}), *frames):
        assert joined_at(table, "2015-03-18") == {"b_1": 3, "b_2": 4, "kp": 6}


@pytest.mark.parametrize(
    "content",
    ["year;month;day;x\n1899;12;31;1\n2015;03;17;2", "time,x\n1818-01-01,1\n2015-03-17,2"],
)
def test_rows_before_1900_are_left_out_with_a_note(content):
    with pytest.warns(EdrWarning, match="line 2: 1 row from before 1900 is left out"):
        assert read_table(saved(content))["x"].tolist() == [2]


@pytest.mark.parametrize("times", ["start,end", "date,start,end"])
@pytest.mark.parametrize("onset", [1, 65.5])
def test_a_column_named_onset_may_hold_values(times, onset):
    cells = "2015-03-17,06:00,07:00" if "date" in times else "2015-03-17T06:00,2015-03-17T07:00"
    read = read_table(saved(f"{times},onset\n{cells},{onset}"))
    assert list(read) == ["start", "end", "onset"]
    assert read["onset"].tolist() == [onset]


def test_a_shift_to_the_start_of_a_period_is_not_taken_for_a_zone_s():
    path = saved("time (JST),x\n2015-03-17 09:30,1")
    with pytest.raises(EdrArchiveError, match="time is in JST: give times in UTC, or a shift"):
        read_table(path, shift="-30m")
    with pytest.warns(EdrWarning, match="time is in JST, and only your shift brings it to UTC"):
        assert str(read_table(path, shift="-570m")["time"][0]) == "2015-03-17T00:00:00"


def test_the_one_date_that_settles_the_order_is_named():
    rows = "date,x\n11/03/2015,1\n12/03/2015,1\n13/03/2015,1\n"
    with pytest.warns(EdrWarning, match="line 4: only '13/03/2015' shows which number"):
        assert str(read_table(saved(rows))["time"][0])[:10] == "2015-03-11"
    assert read_table(saved(rows + "14/03/2015,1")).notes == []


NAMES = ["time", "kp", "dst", "flow_speed", "bz", "ae_index"]
TIMES = [f"2015-03-17T0{hour}:00" for hour in range(4)]
# Each value is in one cell only, so one that has moved is seen.
VALUES = {name: [100 * n + row + 0.5 for row in range(4)] for n, name in enumerate(NAMES) if n}
LAYOUTS = [",", ";", "\t", " ", "  ", "right", "left"]


def laid_out(lines, layout, widths):
    """None is a dropped cell. A tuple is two that touch, in the room that both had."""

    def line_of(cells):
        if layout not in ("right", "left"):
            return layout.join("".join(cell) for cell in cells if cell is not None)
        pad, rooms = str.rjust if layout == "right" else str.ljust, iter(widths)
        return "".join(
            pad("".join(cell or ""), next(rooms) + (next(rooms) if isinstance(cell, tuple) else 0))
            for cell in cells
        )

    return "\n".join(map(line_of, lines))


@st.composite
def harmed_tables(draw):
    """One fault, in the header, in one row, or in all rows. A swap moves whole columns."""
    lines = [
        NAMES,
        *([time, *(str(v[row]) for v in VALUES.values())] for row, time in enumerate(TIMES)),
    ]
    order = draw(st.permutations(range(len(NAMES))))
    lines = [[line[place] for place in order] for line in lines]
    widths = [max(map(len, cells)) + draw(st.integers(1, 4)) for cells in zip(*lines, strict=True)]
    place = draw(st.integers(0, len(NAMES) - 2))
    fault = draw(st.sampled_from(["drop", "join", "swap with the time"]))
    for line in draw(st.sampled_from([lines[:1], lines[1:2], lines[3:4], lines[1:], lines])):
        if fault == "drop":
            line[place] = None
        elif fault == "join":
            line[place : place + 2] = [tuple(line[place : place + 2])]
        else:
            at = order.index(0)
            line[place], line[at] = line[at], line[place]
    if fault == "swap with the time":
        widths = [max(widths)] * len(widths)
    return laid_out(lines, draw(st.sampled_from(LAYOUTS)), widths)


@settings(max_examples=400)
@given(harmed_tables())
def test_a_harmed_table_gives_the_right_values_or_is_refused(content):
    with warnings.catch_warnings(action="ignore"):
        try:
            read = read_table(saved(content))
        except EdrArchiveError:
            return
    assert [str(time)[:16] for time in read["time"]] == TIMES
    for name in read.keys() & VALUES:
        assert read[name].tolist() == VALUES[name]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_unharmed_table_is_read_in_each_layout(layout):
    rows = ([time, *(str(v[row]) for v in VALUES.values())] for row, time in enumerate(TIMES))
    read = read_table(saved(laid_out([NAMES, *rows], layout, [17, 6, 8, 11, 9, 9])))
    assert {name: read[name].tolist() for name in VALUES} == VALUES
