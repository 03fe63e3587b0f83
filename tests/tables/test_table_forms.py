"""A table gives the same values however it was saved, or a message that names the cause."""

import gzip
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from edrarchive import EdrArchiveError, EdrWarning
from edrarchive.common.times import parse_time
from edrarchive.tables import rows as rows_module
from edrarchive.tables.kinds import Intervals, Joined, read_track
from tests.support.tables import saved

TIMES = [datetime(2017, 3, 12, 21, tzinfo=UTC) + timedelta(hours=3 * n) for n in range(6)]
KP = [0, 1.3, 2.7, np.nan, 5, 1234.5]
SECONDS = [time.timestamp() for time in TIMES]


def table(header="time,kp", time="%Y-%m-%dT%H:%M:%SZ", row="{},{}", mark=".", missing=""):
    cells = [missing if kp != kp else f"{kp:g}".replace(".", mark) for kp in KP]
    rows = [row.format(f"{each:{time}}", kp) for each, kp in zip(TIMES, cells, strict=True)]
    return "\n".join([header, *rows, ""])


def assert_is_kp(given):
    joined = Joined.of(given)
    rows = joined.spans.rows_at(16, np.add.outer([0, 10799], np.array(SECONDS, int)))
    np.testing.assert_equal(joined.values["kp"][rows], [KP, KP])
    assert list(joined.values) == ["kp"]
    assert joined.spans.rows_at(16, np.array([SECONDS[0] - 1, SECONDS[-1] + 10800])).max() == -1


PLAIN = table()
HEADER, *ROWS = PLAIN.splitlines(keepends=True)
FORMS = {
    "plain": PLAIN,
    "web page": f"<html><body><pre>\n{PLAIN}</pre><hr>\nQuestions? Write to us.\n</body></html>",
    "closing tag after a row": f"<pre>{PLAIN.rstrip()}</pre>",
    "two web pages": f"<pre>\n{PLAIN}</pre>\nThe end\n".replace(ROWS[-1], "") + f"<pre>\n{PLAIN}",
    "names in angle brackets": table("<year>\t<doy>\t<hour>\t<kp>", "%Y\t%j\t%H", "{}\t{}"),
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": ("Données\n" + PLAIN).encode("cp1252"),
    **{f"line end {end!r}": PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n")},
    "no last line end": PLAIN.rstrip(),
    "semicolons": table("Time;KP", row="{};{}", mark=","),
    "sep line": "sep=;\n" + table("time;kp", row="{};{}"),
    "tabs": table("time\tkp", row="{}\t{}", mark=","),
    "aligning tabs": table("time\t\t\tkp", row="{}\t{}", missing="NaN"),
    "rows that start with a tab": table("time\tkp", row="\t{}\t{}", missing="NaN"),
    "all lines start with a tab": table("\ttime\tkp", row="\t{}\t{}"),
    "a header after many comments": "# time,dst,ae\n" * 5000 + PLAIN,
    "a header before many comments": "#" + HEADER + "# more\n" * 5000 + "".join(ROWS),
    "many blank lines": "\n" * 5000 + PLAIN,
    "spaces": table("  time   kp", "%Y-%m-%d %I:%M %p", "  {}  {} ", missing="NA"),
    "spaces in a name": table("time  Kp (1)", "%Y-%m-%d %H:%M", "{}  {}", missing="NA"),
    "GFZ": table("#YYY MM DD hh.h Kp", "%Y %m %d %H.0", "{} {}", missing="NA"),
    "minutes as mm": table("YYYY MM DD hh mm ss kp", "%Y %m %d %H %M %S", "{} {}", missing="NA"),
    "CDAWeb": table("EPOCH KP\ndd-mm-yyyy hh:mm:ss.ms 1", "%d-%m-%Y %T.000", "{} {}", missing="-"),
    "IAGA": table("DATE TIME KP |", "%Y-%m-%d %T", "{} {}", missing="NA"),
    "units like numbers": table("time,kp\nUTC,1/cm3"),
    "markdown": table("| time | kp |\n|---|---|", row="| {} | {} |"),
    "fenced": f"```csv\n{PLAIN}```\n",
    "quoted": table('"time","kp"', row='"{}","{}"', mark=","),
    "thousands": table(row='{},"{}"').replace("1234.5", "1,234.5"),
    "thousands by points": table("time;kp", row="{};{}", mark=",").replace("1234", "1.234"),
    "padded": table(" time , kp ", row=" {} ,\u00a0{} "),
    "trailing separator": table("time,kp,", row="{},{},"),
    "pandas index": table(",time,kp", row="7,{},{}"),
    "unit": table("Time (UTC),Kp [1]"),
    "row of units": table("time,kp\nUTC,index"),
    "title": "Kp over time, from GFZ\nCreated,2017-03-20\n\n" + PLAIN,
    "titles with numbers": "Site,TRO\nLatitude,69.6\nLongitude,19.2\n" + table("obs,kp"),
    "padded title": "Kp,\n,\n" + PLAIN + ",\n",
    "title of as many words": "Time series\n" + table("time kp", row="{} {}", missing="-"),
    "comments": '# a "quote\n' + HEADER + "% time,other\n" + "# 2017-03-01,7\n".join(ROWS),
    "commented header": "# Kp index\n# " + table("time kp", row="{} {}", missing="nan"),
    "joined files": PLAIN + PLAIN,
    "newest first": HEADER + "".join(reversed(ROWS)),
    "a note": table("note,kp,when", row='"two\nlines",{1},{0}'),
    "date and time": table("date,time,kp", "%d/%m/%Y,%H:%M"),
    "time and date": table("UT,Date,kp", "%H:%M:%S,%Y%m%d"),
    "unusual names": table("Datum;Uhrzeit;kp", "%d.%m.%Y;%H:%M", "{};{}"),
    "date and hour": table("date,hour,kp", "%Y-%m-%d,%H"),
    "year to hour": table("year,month,day,hour,kp", "%Y,%m,%d,%H"),
    "day of year": table("YEAR DOY HR KP", "%Y %j %H", "{} {}", missing="nan"),
    "zone": re.sub(r"T(\d\d):00:00Z", r"T\1:30-00:00", table()).replace(":30-00:00", ":30+00:30"),
    "24:00": PLAIN.replace("13T00", "12T24"),
    "unpadded": table(time="%m/%d/%y %H:%M").replace("03/", "3/").replace(" 0", " "),
    **{
        time: table(time=time, row='"{}",{}')
        for time in (
            "%Y-%m-%d %H:%M:%S.%f+00:00",
            "%Y/%m/%d %H:%M UTC",
            "%Y%m%d%H%M%S",
            "%Y%m%dT%H%M",
            "%Y-%jT%H:%M",
            "%Y-%m-%d/%H:%M:%S",
            "%d-%b-%Y %H:%M:%S",
            "%B %d, %Y %I:%M %p",
            "%a, %d %b %Y %H:%M:%S GMT",
        )
    },
}


@pytest.mark.parametrize("bytes_at_once", [1, 40, 10_000])
@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form(form, bytes_at_once, monkeypatch):
    monkeypatch.setattr(rows_module, "_BYTES_AT_ONCE", bytes_at_once)
    assert_is_kp(saved(FORMS[form]))


def test_the_forms_in_memory():
    frame = pd.DataFrame({"Time": TIMES, "Kp": KP})
    naive = np.array(SECONDS, "i8").astype("M8[s]")
    records = np.rec.fromarrays([naive.astype("S19"), KP], names="Time,KP")
    for given in (
        frame,
        frame.set_index("Time"),
        frame.set_index("Time").Kp.tz_convert("Asia/Tokyo"),
        frame.set_index("Time").rename_axis(None).assign(date=[time.date() for time in TIMES]),
        frame.assign(satellite="F16").set_index(["satellite", "Time"]),
        frame.set_index("Time").tz_convert(None).to_period("3h"),
        frame.set_index("Time").tz_convert(None).to_xarray(),
        frame.astype({"Kp": "float32"}),
        frame.convert_dtypes(),
        frame.astype(str),
        {"when": naive.astype("M8[ns]"), "kp": np.ma.masked_invalid(KP)},
        {"time": TIMES, "kp": [None if kp != kp else kp for kp in KP]},
        records,
    ):
        assert_is_kp(given)


def test_the_shared_forms(samples):
    folder = samples / "tables"
    expected = pd.read_csv(folder / "kp.csv", parse_dates=["time"])
    seconds = np.array([time.timestamp() for time in expected.time], int)
    for path in {*folder.iterdir()} - {folder / "ambiguous.csv"}:
        joined = Joined.of(path)
        for name in ("kp", "f107"):
            assert joined.values[name][joined.spans.rows_at(15, seconds)].tolist() == [
                *expected[name]
            ]
    with pytest.raises(EdrArchiveError, match=r"line 2: '03/04/2017 00:00' is ambiguous"):
        Joined.of(folder / "ambiguous.csv")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "t.csv: it is empty"),
        (b"PK\x03\x04rest", "workbook"),
        (b"\x89HDF\0\0", "binary HDF5 or netCDF file, .*: read it with"),
        (b"PAR1\0", "Parquet"),
        (b"\xcd\xf3\0\1", "binary CDF file, .*: ask CDAWeb for CSV"),
        (b"\1\2\0", "binary data"),
        ('{"datetime":["2017-03-13T00:00Z"],"Kp":[1]}', "it is JSON, .*: ask the provider for CSV"),
        ('[["time_tag","Kp"],\n["2017-03-13 00:00","1"]]', "it is JSON"),
        ("DST1703*13RRX020   0" + " -10" * 25, "Kyoto's WDC format, .*: ask Kyoto for the IAGA"),
        ("# Kp\n17 3132505 1" + "10" * 8 + " 80" + "  4" * 9 + "0.10", "the WDC format of Kp"),
        ("170313  1o 1+ 2- 1o  1o 1o 1o 1o    9o      4 0.1", "GFZ's tab format"),
        ("DATATYPE CssiSpaceWeather\nVERSION 1.2", "legacy format, .*: use its CSV"),
        ("<!DOCTYPE html>\n<title>Not found</title>", "a web page with no listing"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "truncated"),
        (HEADER, "it has no rows"),
        ("".join(ROWS), "no header"),
        (ROWS[0] + PLAIN, "line 1: this row lies above the header, line 2"),
        ("time,kp,KP\n2017-03-13,1,2", "two columns are named kp"),
        ("a,kp\nx,1\ny,2", "lacks a column of times"),
        (table(time="03/04/%Y %H:%M"), "line 2: '03/04/2017 21:00' is ambiguous"),
        (table(time="%d/%m/%y %H:%M"), "line 2: '12/03/17 21:00' is ambiguous"),
        ("time,kp\n13/03/2017,1\n03/14/2017,2", "line 3: .* in another order"),
        (PLAIN.replace("13T06", "32T06"), "line 5: '2017-03-32T06:00:00Z' is not a real time"),
        (PLAIN.replace("T06:00:00Z", " 06:00 CET"), "line 5: .* is not a date and time"),
        ("time,kp\n1489708800,1\n1489719600,2", "line 2: '1489708800' is not a date and time"),
        (PLAIN.replace("2017-03-13T09:00:00Z", ""), "line 6: the time is missing"),
        ("year,doy,kp\n2017,365,1\n2017,366,1", "line 3: there is no time with year 2017, doy 366"),
        (table(mark=","), "line 3: this row has 3 cells, but the header names 2"),
        (PLAIN + "2017-03-14", "line 8: this row has 1 cell,"),
        (PLAIN.replace("1.3", '"1.3'), "line 3: a quotation mark"),
        (PLAIN.replace("2.7", "2_7"), "line 4: in kp, '2_7' is not a number"),
        (PLAIN.replace("2.7", "3-"), "line 4: in kp, '3-' is not a number: write"),
        (FORMS["a note"].replace("2.7", "x"), "line 6: in kp, 'x' is not"),
        ('time,kp\n2017-03-13,"1,234"\n2017-03-14,2', "line 2: in kp, '1,234' is ambiguous"),
        (table(time="%Y-%m-%d"), "line 4: it has the time of line 3, but other values"),
        (table("Time (UTC+2),kp", "%F %T"), "time is in UTC.2: give times in UTC"),
        (table(time="%F %R EST"), "line 2: '2017-03-12 21:00 EST' is not a date and time"),
        ('time,bz,at\n2017-03-13,1.234,"1,2"\n2017-03-14,2,"3,4"', "'1.234' is ambiguous"),
        (
            table("time kp index", "%F %R", "{} {}", missing="-"),
            "has 2 cells|names two or more|names 1 col",
        ),
        ("#time,x,y\n2017-03-13,1,2\n#time,y,x\n2017-03-14,1,2", "line 3: this header has the"),
        (HEADER + ROWS[0], "add a column named end"),
        ("time,end,kp\n2017-03-13,2017-03-13,1", "line 2: the end must come after the start"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(content, message):
    with pytest.raises(EdrArchiveError, match=message):
        Joined.of(saved(content))


def test_numbers_are_what_float_makes_of_them():
    random = np.random.default_rng(1)
    values = random.normal(size=3000) * 10.0 ** random.integers(-9, 12, 3000)
    cells = [f"{value:.{n % 19}{'feg'[n % 3]}}" for n, value in enumerate(values)] + [
        ".5",
        "5.",
        "+7",
    ]
    rows = (f"{TIMES[0] + timedelta(n):%F};{cell}" for n, cell in enumerate(cells))
    content = "\n".join(["time;x", *rows])
    for mark in ".,":
        found = Joined.of(saved(content.replace(".", mark))).values["x"]
        assert found[:-1].tolist() == list(map(float, cells))


@pytest.mark.parametrize("fill", ["9999.99", "99999", "-999", "-1e31"])
def test_a_value_like_a_fill_gets_a_warning(fill):
    with pytest.warns(EdrWarning, match="line 4: kp has the value .* looks like a fill"):
        assert Joined.of(saved(PLAIN.replace("2.7", fill))).values["kp"][2] == float(fill)


def test_a_column_that_is_nearly_numbers_is_not_dropped_in_silence(recwarn):
    Joined.of(saved(table("time,kp,note", row="{},{},quiet").replace("1234.5", "9")))
    assert not recwarn
    with pytest.warns(EdrWarning, match="share is left out, since it has cells such as '5%'"):
        Joined.of(saved(table("time,kp,share", row="{},{},5%")))
    with pytest.warns(EdrWarning, match=r"dst is left out, since it has cells such as '\(10\)'"):
        Joined.of(saved(table("time,kp,dst", row="{},{},(10)")))


@pytest.mark.parametrize(
    "content",
    [
        "satellite,start,end\nF16,2017-03-13T23:00Z,2017-03-14T01:00Z",
        "Sat;Start Time;Stop Time\n16;13.03.2017 23:00;14.03.2017 01:00",
        "date,start,end,spacecraft\n2017-03-13,23:00,01:00,DMSP F16",
        "start_date,start_time,end_date,end_time,sat\n3/13/2017,23:00,3/14/2017,1:00,f16",
        "satellite start end\nF16 2017-03-13 23:00 2017-03-14 01:00",
        "sat,start_date,start_hour,end_date,end_hour\n16,2017-03-13,23,2017-03-14,1",
        "sat,tstart,t_stop\n16,2017-03-13T23,2017-03-14T01",
        "#,from,to,satellite\n1,2017-03-13 23:00,2017-03-14 01:00,16.0",
    ],
)
def test_forms_of_a_table_of_intervals(content):
    spans = Intervals.of(saved(content)).spans
    start = datetime(2017, 3, 13, 23, tzinfo=UTC).timestamp()
    assert [*spans.starts, *spans.ends, *spans.satellites] == [start, start + 7200, 16]


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (Intervals.of, PLAIN, "lacks a column named end; its header has time and kp"),
        (Intervals.of, "start,end\nsoon,later", "line 2: 'soon' is not a date"),
        (Intervals.of, "start,end,sat\n2017-03-13,2017-03-14,F7", "line 2: 'F7' is not one sat"),
        (read_track, PLAIN, "lacks a column named latitude"),
        (read_track, table("time,lat,lon", row="{},{},0"), "line 7: lat 1234.5 is not from -90"),
        (read_track, table("time,lat,lon", row="{},0,0"), "no two of its positions are within"),
    ],
)
def test_refusals_of_intervals_and_tracks(read, content, message):
    with pytest.raises(EdrArchiveError, match=message):
        read(saved(content))


@pytest.mark.parametrize(
    "content",
    [
        "start_time,end_time,epoch_time\n2017-03-13T23,2017-03-14T02,2017-03-14T00:30",
        "start,end,epoch_date,epoch_time\n2017-03-13T23,2017-03-14T02,2017-03-14,00:30",
        "date,start,epoch,end\n2017-03-13,23:00,00:30,02:00",
        "date,epoch,start,end\n2017-03-14,00:30,01:00,02:00",
    ],
)
def test_forms_of_an_epoch(content):
    epoch = datetime(2017, 3, 14, 0, 30, tzinfo=UTC).timestamp()
    assert Intervals.of(saved(content)).epochs[0] == epoch


def test_names_that_only_look_like_parts_of_a_time():
    content = "year,month,day,min,max,T,Dst index\n2017,3,13,5,7,1e5,1\n2017,3,14,6,8,1e5,1"
    joined = Joined.of(saved(content))
    assert list(joined.values) == ["min", "max", "t", "dst_index"]
    assert joined.spans.starts[0] % 86400 == 0
    joined = Joined.of(
        saved("time              Kp  Dst index\n2017-03-13 00:00  1  -10\n2017-03-13 03:00  3  -30")
    )
    assert {name: each[0] for name, each in joined.values.items()} == {"kp": 1, "dst_index": -10}


def test_rows_of_one_satellite_take_the_step_of_the_whole_table():
    spans = Joined.of(
        saved("time,spacecraft,x\n2017-03-13,F16,1\n2017-03-14,F16,2\n2017-03-13,F17,3")
    ).spans
    assert spans.satellites.tolist() == [16, 16, 17]
    assert {*(spans.ends - spans.starts)} == {86400}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "name,time,x\n#1 storm,2017-03-12,1\nb,2017-03-13,1\nc,2017-03-14,1",
            "line 2: a row that starts",
        ),
        (
            "time,over,x\n2017-03-13,2017-03-13T01:00,1\n2017-03-14,2017-03-14T01:00,1",
            "times in over",
        ),
    ],
)
def test_what_may_be_meant_but_is_not_used_gets_a_warning(content, message):
    with pytest.warns(EdrWarning, match=message):
        Joined.of(saved(content))


@pytest.mark.parametrize(
    "text",
    [
        "201503171800",
        "20150317T180000Z",
        "2015-076 18:00",
        "2015/3/17 18:00 UTC",
        "2015-03-17T20:30+02:30",
        "2015-03-17T13:00-0500",
        "17 March 2015 6:00 pm",
        "Tue 17-Mar-15 18:00:00.000",
    ],
)
def test_an_option_and_a_table_read_a_time_alike(text):
    expected = datetime(2015, 3, 17, 18, tzinfo=UTC)
    assert parse_time(text) == expected
    intervals = Intervals.of({"start": [text], "end": ["2016-01-01"]})
    assert intervals.epochs[0] == expected.timestamp()


@pytest.mark.parametrize(
    "text",
    [
        "2015-03-17T06:00+02:99",
        "2015-03-17T06:00+15:00",
        "2015-03-17 13:00 pm",
        "2015-03-17 24:01",
        "2015-02-29",
        "1899-12-31",
        "03/04/2015",
        "17 Marts 2015",
    ],
)
def test_an_option_and_a_table_refuse_a_time_alike(text):
    with pytest.raises(EdrArchiveError):
        parse_time(text)
    with pytest.raises(EdrArchiveError):
        Intervals.of({"start": [text], "end": ["2016-01-01"]})
