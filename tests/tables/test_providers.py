"""Files in their providers' layouts, with made-up values, are read as they are downloaded."""

import json
import shlex

import numpy as np
import pytest

from edrarchive import Archive, EdrArchiveError, EdrWarning, read_table
from edrarchive.pipeline.own_columns import joined_name
from edrarchive.tables.kinds import read_track
from tests.support.tables import intervals_of, joined_at, saved

GFZ_DAILY = """\
# ASCII, blank separated and fixed length
#iii ii ii iiiii fffff.f ff.fff ff.fff ff.fff ff.fff ff.fff ff.fff ff.fff ff.fff  iiii iii
# The parameters in each line are:
#YYY MM DD  days  days_m    Kp1    Kp2    Kp3    Kp4    Kp5    Kp6    Kp7    Kp8    Ap  SN
2015 03 17 30391 30391.5  0.000  1.333  2.667  3.000 -1.000  5.333  6.667  7.000    41  -1
"""
GFZ_HP30 = """\
#YYY MM DD hh.h hh._m        days      days_m   Hp30 ap30 D
2015 03 17 00.0 00.25 30391.00000 30391.01042  2.000    7 0
2015 03 17 00.5 00.75 30391.02083 30391.03125 10.333  617 0
2015 03 17 01.0 01.25 30391.04167 30391.05208 -1.000   -1 0
"""
CELESTRAK = """\
DATE,BSRN,ND,KP1,KP2,KP3,KP4,KP5,KP6,KP7,KP8,F10.7_OBS,F10.7_DATA_TYPE
2015-03-17,2478,1,0,3,7,7,3,0,0,3,114.5,OBS
2015-04-01,2478,16,,,,,,,,,120.0,PRM
"""
CDAWEB_CSV = """\
#  1. Time_at_center_of_hour
#  2. Dst - 1-hour Dst index, from WDC Kyoto (half-hour midpoint)
TIME_AT_CENTER_OF_HOUR_yyyy-mm-ddThh:mm:ss.sssZ,1-H_DST_nT
2015-03-17T00:30:00.000Z,-1
2015-03-17T02:30:00.000Z,-3
#
# Key Parameter and Survey data are preliminary
"""
CDAWEB_LISTING = """\
#  1. Epoch
EPOCH                    S/C_ID#       BY,_GSM  [PRELIM]_BZ      V      V
                                                    (@_z_) (@_x_) (@_y_)
dd-mm-yyyy hh:mm:ss.ms                      nT           nT   km/s   km/s
03-04-2015 00:00:00.000       71       1.50000     -2.50000   -400     10
03-04-2015 00:01:00.000       71       3.50000     -4.50000   -410     20
"""
IAGA = """\
 Format                 IAGA-2002                                    |
 Source of Data         WDC for Geomagnetism, Kyoto                  |
 #   by WDC for Geomagnetism, Kyoto. 2018-10-24                      |
DATE       TIME         DOY     ASY-H     SYM-H  |
2015-03-17 00:00:00.000 076        18.00    -20.00
2015-03-17 00:01:00.000 076     99999.99    -21.00
"""
SWPC = """\
:Data_list: ace_swepam_1m.txt
# Missing data values: Speed = -9999.9, Temp. = -1.00e+05
# YR MO DA  HHMM     Speed  Temperature
2015 03 17  0000   -9999.9     9.17e+04
2015 03 17  0001     400.0    -1.00e+05
"""
MADRIGAL = """\
  YEAR MONTH DAY HOUR MIN SEC RECNO KINDAT   KINST      UT1_UNIX   GDLAT HOR_ION_V vert_ion_v
  2015     3  17    1  10   0     0  10115    81001426554600.000000000  -31.18   -245.0  -301.2
  2015     3  17    1  10   1     1  10115    81001426554601.000000000  -31.24   -241.0  -299.0
"""


def iaga(*times):
    rows = (f"2015-03-{time}.000 076 {n:10}.00    -20.00\n" for n, time in enumerate(times, 1))
    return IAGA[: IAGA.index("2015-03-17")] + "".join(rows)


def hapi(rows, *parameters, **info):
    time = {"name": "Epoch", "type": "isotime", "units": "UTC", "fill": None}
    header = json.dumps({"HAPI": "3.1", **info, "parameters": [time, *parameters]}, indent=1)
    return "".join(f"#{line}\n" for line in header.splitlines()) + rows


BZ = {"name": "BZ_GSM", "type": "double", "units": "nT", "fill": "9999.99"}
HOURLY = "2015-03-17T01:00Z,1\n2015-03-17T02:00Z,2\n"
HALF_PAST = HOURLY.replace(":00Z", ":30Z")


@pytest.mark.parametrize(
    ("content", "time", "expected"),
    [
        (GFZ_DAILY, "2015-03-17T02:59:59", {"kp": 0, "kp8": 7, "ap": 41, "sn": None}),
        (GFZ_DAILY, "2015-03-17T03:00", {"kp": 1.333}),
        (GFZ_DAILY, "2015-03-17T13:00", {"kp": None, "kp5": None}),
        (GFZ_DAILY, "2015-03-17T23:59:59", {"kp": 7}),
        (GFZ_DAILY, "2015-03-18T00:00", {"kp": None}),
        (GFZ_HP30, "2015-03-17T00:45", {"hp30": 10.333, "ap30": 617}),
        (GFZ_HP30, "2015-03-17T01:15", {"hp30": None, "ap30": None, "d": 0}),
        (CELESTRAK, "2015-03-17T07:00", {"kp": 0.7, "kp3": 7, "f10_7_obs": 114.5}),
        (CELESTRAK, "2015-04-01T07:00", {"kp": None, "f10_7_obs": 120}),
        (CDAWEB_CSV, "2015-03-17T00:00", {"_1_h_dst_nt": -1}),
        (CDAWEB_CSV, "2015-03-17T01:00", {"_1_h_dst_nt": None}),
        (CDAWEB_CSV, "2015-03-17T02:59:59", {"_1_h_dst_nt": -3}),
        (CDAWEB_CSV.replace(":30:", ":00:"), "2015-03-17T00:59", {"_1_h_dst_nt": -1}),
        (CDAWEB_CSV.replace(":30:", ":00:"), "2015-03-16T23:59", {"_1_h_dst_nt": None}),
        (SWPC, "2015-03-17T00:01", {"speed": 400, "temperature": None}),
        (
            SWPC.replace("Speed  Temperature", "> 10 MeV  > 30 MeV"),
            "2015-03-17T00:01",
            {"above_10_mev": 400, "above_30_mev": None},
        ),
        (
            SWPC.replace("Speed  Temperature", "P > 1   P >10"),
            "2015-03-17T00:01",
            {"p_1": 400, "p_10": None},
        ),
        (
            SWPC.replace("Speed", "Index").replace("-9999.9", "-1.00").replace("9.17e+04", "-1.00"),
            "2015-03-17T00:00",
            {"index": None, "temperature": -1},
        ),
        (
            "Time  GEO\nyyyy ddd hh:mm:ss  Lat\n2015  76 00:00:00  1.0\n2015  76 00:01:00  2.0",
            "2015-03-17T00:01",
            {"lat": 2},
        ),
        (IAGA, "2015-03-17T00:01:30", {"asy_h": None, "sym_h": -21}),
        (iaga("17 00:29:30", "17 01:29:30"), "2015-03-17T01:00", {"asy_h": 2}),
        (iaga("17 00:30:00", "17 05:30:00"), "2015-03-17T01:00", {"asy_h": None}),
        (iaga("17 00:00:00", "17 01:00:00"), "2015-03-17T00:59", {"asy_h": 1}),
        (
            iaga("17 00:29:30", "17 01:29:30", "18 00:30:00", "18 01:30:00"),
            "2015-03-17T01:00",
            {"asy_h": 2},
        ),
        (iaga("17 11:59:30"), "2015-03-17T00:00", {"asy_h": 1}),
        (iaga("17 11:59:30", "18 11:59:30"), "2015-03-17T23:59:59", {"asy_h": 1}),
        (MADRIGAL, "2015-03-17T01:10:01", {"kinst": 8100, "gdlat": -31.24, "vert_ion_v": -299}),
        (MADRIGAL.replace("1426554", " 926554"), "2015-03-17T01:10", {"ut1_unix": 926554600}),
        (hapi(HOURLY.replace(",1", ",9999.990234375"), BZ), "2015-03-17T01:59", {"bz_gsm": None}),
        (hapi(HOURLY, BZ), "2015-03-17T01:59", {"bz_gsm": 1}),
        (hapi(HOURLY, BZ) + hapi("2015-03-17T03Z,3\n", BZ), "2015-03-17T03:01", {"bz_gsm": 3}),
        (hapi(HOURLY, BZ, timeStampLocation="center"), "2015-03-17T01:31", {"bz_gsm": 2}),
        (hapi(HOURLY, BZ, timeStampLocation="end"), "2015-03-17T01:01", {"bz_gsm": 2}),
        (hapi(HALF_PAST, BZ, cadence="PT1H"), "2015-03-17T02:01", {"bz_gsm": 2}),
        (
            hapi(HOURLY.replace("Z,", "Z,7,8,"), {"name": "v", "type": "double", "size": [2]}, BZ),
            "2015-03-17T02:00",
            {"v_1": 7, "v_2": 8, "bz_gsm": 2},
        ),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_provider_s_file(content, time, expected):
    found = joined_at(saved(content), time)
    assert {name: found[name] for name in expected} == expected


def test_names_that_take_madrigal_s_touching_cells_as_one_still_fit():
    names = "year,month,day,hour,minute,second,,,,gdlat,left,up"
    assert read_table(saved(MADRIGAL), names=names)["gdlat"].tolist() == [-31.18, -31.24]


def test_a_listing_s_fractions_of_a_millisecond():
    listing = CDAWEB_LISTING.replace("ss.ms ", "ss.mil.mic ").replace("00.000 ", "00.250.500 ")
    with pytest.warns(EdrWarning, match="two columns are named v"):
        assert str(read_table(saved(listing))["time"][1]) == "2015-04-03T00:01:00.250500"


TITLED = "Kp of {}\nCreated,2015-04-0{}\n\ntime,kp\nUTC,index\n2015-03-{},1\n"


@pytest.mark.parametrize(
    "files",
    [
        [
            IAGA,
            IAGA.replace("03-17", "03-18").replace(" Source", " Published 2018-01-01 |\n Source"),
        ],
        [SWPC, SWPC.replace("03 17", "03 18").replace("1m.txt", "later.txt")],
        [MADRIGAL, MADRIGAL.replace("3  17", "3  18")],
        [GFZ_HP30, GFZ_HP30.replace("03 17", "03 18")],
        [CDAWEB_CSV, CDAWEB_CSV.replace("03-17", "03-18")],
        [
            TITLED.format("Monday", 1, 16),
            TITLED.format("Tuesday", 2, 17),
            TITLED.format("x", 3, 18),
        ],
        [TITLED.format("Monday", 1, 16), "time,kp\n2015-03-17,2\n"],
    ],
)
def test_files_put_end_to_end_give_the_rows_of_each(files):
    whole, parts = read_table(saved("".join(files))), [read_table(saved(each)) for each in files]
    assert whole.notes == []
    for name, values in whole.items():
        np.testing.assert_array_equal(values, np.concatenate([part[name] for part in parts]))


@pytest.mark.parametrize(
    ("content", "line"),
    [
        (IAGA + IAGA.replace("ASY-H", "ASY-D"), 10),
        (GFZ_HP30 + GFZ_HP30.replace("Hp30 ap30", "Kp ap"), 5),
        ("time,kp,ap\n2015-03-17,1,2\ntime,dst\n2015-03-18,3", 3),
    ],
)
def test_a_later_file_with_other_columns_is_refused(content, line):
    with pytest.raises(EdrArchiveError, match=f"line {line}: this header has the columns"):
        read_table(saved(content))


@pytest.mark.parametrize("parameter", ["BZ, nT (GSM)", "Timeshift, in seconds", "Kp index"])
def test_omniweb_s_listing_numbers_its_columns(parameter):
    text = f"Selected parameters:\n 1 {parameter}\n\nYEAR DOY HR    1\n2015  76  0   8.2\n"
    assert read_table(saved(text))["_1"].tolist() == [8.2]


def test_a_listing_has_its_days_first_and_units_under_some_names():
    with pytest.warns(EdrWarning, match="two columns are named v"):
        read = read_table(saved(CDAWEB_LISTING * 2))
    assert str(read["time"][1]) == "2015-04-03T00:01:00"
    assert read.units == {"s_c_id": "", "by__gsm": "nT", "prelim__bz": "nT"}
    assert read["prelim__bz"].tolist() == [-2.5, -4.5] * 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (hapi(HOURLY, BZ).replace("#}\n", ""), "line 1: its HAPI header is damaged"),
        (hapi(HOURLY, BZ, BZ | {"name": "by"}), "has 2 cells, but the header names 3"),
        (hapi(HOURLY, BZ) + hapi(HOURLY, BZ | {"name": "by"}), "other columns than the first"),
        (HOURLY, "no header names its columns: .* names='time,A'"),
    ],
)
def test_a_hapi_reply_that_does_not_say_its_columns(content, message):
    with pytest.raises(EdrArchiveError, match=message):
        read_table(saved(content))


def test_a_track_keeps_its_instants_whatever_their_periods():
    places = [{"name": name, "type": "double"} for name in ("lat", "lon")]
    rows = "2015-03-17T00:00:30Z,0,0\n2015-03-17T00:01:30Z,3,0\n"
    path = saved(hapi(rows, *places, timeStampLocation="center"))
    seconds = 1426550430 + np.arange(60)[None]
    plain = read_track(saved("time,lat,lon\n" + rows, "plain.csv")).track.at(seconds)
    for given in (path, read_table(path)):
        assert (read_track(given).track.at(seconds) == plain).all()


@pytest.mark.parametrize(
    ("cells", "kp"),
    [("0,13,27,30,40,53,67,90", 1.3), ("0,1.3,2,3,4,5,6,9", 1.3), ("0,3,7,7,3,0,0,3", None)],
)
@pytest.mark.filterwarnings("ignore:.*it gives no kp")
def test_the_unit_of_another_table_s_daily_kp_must_show(cells, kp):
    header = "date," + ",".join(f"Kp{number}" for number in range(1, 9))
    path = saved(f"{header}\n2015-03-17,{cells}\n2015-03-18,{cells}")
    assert joined_at(path, "2015-03-17T04:00").get("kp") == kp


def test_a_user_s_own_kp_replaces_the_one_from_a_daily_file(demo):
    archive, window = Archive(demo.db), {"satellite": 16, "end": "2015-03-17T00:01"}
    own = {"time": ["2015-03-17", "2015-03-18"], "kp": [8, 8]}
    daily = saved(GFZ_DAILY)
    for options in ({"join": [daily, own]}, {"join": [own, daily]}):
        assert archive.series(**options, **window)["kp"][0] == 8
    assert archive.series(join=daily, define="kp = kp8 + 1", **window)["kp"][0] == 8
    assert list(archive.series(join=daily, define="x = kp", **window))[-2:] == ["x", "kp"]


def test_two_files_of_one_provider_share_columns_that_are_left_out(demo):
    archive, window = Archive(demo.db), {"satellite": 16, "end": "2015-03-17T00:01"}
    tables = [saved(GFZ_DAILY, "daily.txt"), saved(GFZ_HP30, "hp30.txt")]
    with pytest.warns(EdrWarning, match="has the name days(_m)?, as another joined column does"):
        rows = archive.series(join=tables, **window)
        with pytest.raises(EdrArchiveError, match=r"hp30\.txt has the name days, as another"):
            archive.series(join=tables, where="days > 0", **window)
    assert rows["hp30"][0] == 2
    assert "days" not in rows


@pytest.mark.filterwarnings("ignore::edrarchive.EdrWarning")
@pytest.mark.parametrize("folder", ["providers", "traps", "downloaded", "doubts"])
def test_the_shared_cases(samples, cli, folder):
    for name, case in json.loads((samples / folder / "expected.json").read_text()).items():
        path = samples / folder / name
        result = cli("table", path, *shlex.split(case.get("table", "")), "-o", "clean.csv")
        if "or_refused" in case:
            assert result.status == 2, name
            assert "`edrarchive table" in result.err or "is not a number" in result.err, name
            continue
        has_warning = "warning" in case or name.startswith(("leap", "from-1899", "madrigal-ut"))
        assert ("warning" in result.err) == has_warning, name
        for given in ["clean.csv"] if case.get("table") else ["clean.csv", path]:
            for time, expected in case.get("join", {}).items():
                found = {joined_name(n): value for n, value in joined_at(given, time).items()}
                assert {column: found[column] for column in expected} == expected, name
            if "within" in case:
                assert intervals_of(given) == case["within"], name
