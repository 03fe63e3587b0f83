"""Each field lands in its own column, with the value that float() gives."""

import math

import numpy as np
import pandas as pd
import pytest

from edrarchive import EdrArchiveError, EdrWarning, read_edr
from edrarchive.edr import reader
from tests.support.arrays import TABLES, faults, minutes
from tests.support.text import BASES, FILL, edr, record, with_line

# The first and last records of a file take the forgiving path, and those between the regular one.
BOTH_PATHS = pytest.mark.parametrize("index", [0, 1], ids=["forgiving", "regular"])


def row(table, index):
    return {name: values[index].item() for name, values in list(table.items())[2:]}


def test_the_record_is_the_published_size():
    assert len(record(0)) == 7691
    assert record(0).count(b"\n") == 114


@BOTH_PATHS
def test_every_field(read, index):
    data = read(edr(range(600, 603)))
    assert row(data.records, index) == {
        "line": 2 + 114 * index,
        "banner": 0,
        "record_number": 7,
        "edr_number": 2,
        "potential_source": 2,
        "density_source": 1,
        "ckl_source": 3,
        "ep_source": 1,
        "rpa_source": 2,
    }
    assert row(data.ephemeris, 3 * index + 2) == {
        "latitude": 10.5,
        "longitude": 200.25,
        "apex_latitude": -20.125,
        "apex_longitude": 300.0625,
        "apex_local_time": 12.123456789,
        "altitude": 850.5,
    }
    assert data.potentials["potential"][15 * index :][:15].tolist() == [
        -1 - n / 8 for n in range(15)
    ]
    for name in ("density", "horizontal_drift", "vertical_drift", "dm_density"):
        assert data.samples[name][60 * index :][:60].tolist() == [
            BASES[name] + s for s in range(60)
        ]
    assert np.isnan(data.samples["ep_density"]).all()
    spectrum = {f"pds_{k:02}": 200 + k for k in range(1, 16)}
    analysis = {"rms": 1.5, "t1": 2e6, "p1": 1.75, "ckl": 3.3e33, "qualifier": 4}
    assert row(data.ckl, 6 * index + 2) == analysis | spectrum
    sweep = {"sweep": 15, "ut_seconds": 36058 + 60 * index}
    assert row(data.ep_sweeps, 15 * index + 14) == sweep | {
        "electron_density": 40014,
        "electron_temperature": 3014,
        "potential": -0.75,
        "qualifier": 12,
        "photoelectron_surrogate": 1.25,
    }
    assert row(data.rpa_sweeps, 15 * index + 14) == sweep | {
        "oxygen_density": 50014,
        "light_ion_density": 600,
        "light_ion_flag": 7503,
        "ion_temperature": 2014,
        "ram_drift": -70.5,
        "qualifier": 1,
        "total_density": 50600,
    }
    assert row(data.engineering, index) == {
        "unused": 0,
        "adc_temperature": 18.5,
        "sep_temperature": 22.25,
        "sensor_voltage": -0.5,
        "dm_mode": 1,
        "ep_mode": 0,
        "vip": 0.2,
    } | {f"filler_{n}": n for n in range(1, 8)}


def test_each_table_has_its_times_and_fits_a_data_frame(read):
    data = read(edr([600], satellite=9))
    last = {name: pd.DataFrame(getattr(data, name)).iloc[-1] for name in TABLES}
    assert {name: (row.satellite, row.time.second) for name, row in last.items()} == {
        "ephemeris": ("F9", 40),
        "potentials": ("F9", 56),
        "samples": ("F9", 59),
        "ckl": ("F9", 55),
        "ep_sweeps": ("F9", 58),
        "rpa_sweeps": ("F9", 58),
        "engineering": ("F9", 0),
    }


@pytest.mark.parametrize("dc", [False, True])
@pytest.mark.parametrize("surrogate", [False, True])
@pytest.mark.parametrize("newline", [b"\n", b"\r\n"])
def test_each_layout_is_read_and_stays_on_the_regular_path(
    read, monkeypatch, dc, surrogate, newline
):
    slow = []
    original = reader.read_record
    monkeypatch.setattr(reader, "read_record", lambda *a: slow.append(a[1]) or original(*a))
    text = with_line(edr(range(6), dc=dc, surrogate=surrogate), 231, b"7 2 16 20150317 2")
    data = read(text.replace(b"\n", newline))
    assert slow == [2, 230, 572]  # the banner, the odd one, and the last
    assert len(data.ep_sweeps["time"]) == 6 * (3 if dc else 15)
    assert np.isfinite(data.samples["ep_density"]).sum() == 360 * dc
    assert np.isfinite(data.ep_sweeps["photoelectron_surrogate"]).all() == surrogate
    assert not data.problems


def test_the_whole_exponent_range_is_exact(read):
    mantissas = (10000, 12345, 33333, 70001, 99999, 1)
    tokens = [
        f"{sign}0.{digits:05}E{power:+03}"
        for power in range(-99, 100)
        for sign in " -"
        for digits in mantissas
    ]
    text = edr(range(len(tokens) // 60 + 3))
    for start in range(0, len(tokens), 6):
        line = 114 * (1 + start // 60) + 12 + start % 60 // 6
        text = with_line(text, line, " ".join(tokens[start : start + 6]).encode())
    numbers = np.array([float(token) for token in tokens])
    expected = np.where((numbers <= -1e37) | (numbers == 1e37), np.nan, numbers)
    for form in (text, text.replace(b"\n", b" \n")):
        assert read(form).samples["density"][60:][: len(tokens)].tobytes() == expected.tobytes()


@BOTH_PATHS
@pytest.mark.parametrize(
    ("token", "value"),
    [
        (FILL, None),
        ("-0.99999E+99", None),
        ("0.10000E+38", None),
        ("NaN", None),
        ("Infinity", None),
        ("-Infinity", None),
        ("+Inf", None),
        ("************", None),
        ("-0.99999E+37", -9.9999e36),
        ("0.10001E+38", 1.0001e37),
        ("0.77449E+35", 7.7449e34),
        ("0.99999E+05", 99999.0),
        ("0.00000E+00", 0.0),
        ("0.12345-101", 1.2345e-102),
        ("0.12345+101", 1.2345e100),
        ("0.12345D+03", 123.45),
        ("0.12345e+03", 123.45),
        (".12345E+03", 123.45),
        ("-.12345E+03", -123.45),
        ("1.23456E+02", 123.456),
        ("123", 123.0),
    ],
)
def test_spellings_and_missing_values(read, index, token, value):
    data = read(with_line(edr(), 114 * index + 12, lambda old: token.rjust(12).encode() + old[12:]))
    found = data.samples["density"][60 * index]
    assert math.isnan(found) if value is None else found == value
    assert not data.problems


@BOTH_PATHS
@pytest.mark.parametrize("token", [b" 99999", b"******"])
def test_missing_integers(read, index, token):
    data = read(with_line(edr(), 114 * index + 84, lambda old: old.replace(b"  7503", token)))
    assert np.flatnonzero(np.isnan(data.rpa_sweeps["light_ion_flag"])).tolist() == [15 * index]
    assert not data.problems


@pytest.mark.parametrize(
    ("minute", "seconds", "time"),
    [
        (1439, 86401, "2015-03-18T00:00:01"),
        (1439, 1, "2015-03-18T00:00:01"),
        (1440, 86399, "2015-03-17T23:59:59"),
        (1440, 86402, "2015-03-18T00:00:02"),
        (1440, -1, "2015-03-17T23:59:59"),
        (1440, 99999, "NaT"),
    ],
)
def test_a_sweep_is_at_the_instant_nearest_its_record(read, minute, seconds, time):
    data = read(with_line(edr([minute]), 84, lambda old: b"%6d" % seconds + old[6:]))
    assert str(data.rpa_sweeps["time"][0]) == time


def test_2400_is_the_next_midnight(read):
    assert minutes(read(edr([1439]).replace(b" 2359", b" 2400"))) == [1440]


def test_disorder_and_repeats_are_kept_with_warnings(read):
    data = read(edr([3, 4, 1, 4, 5]))
    assert minutes(data) == [3, 4, 1, 4, 5]
    assert faults(data) == [(231, "out_of_order"), (345, "repeated_minute")]
    assert {problem.severity for problem in data.problems} == {"warning"}


def test_damage_is_never_silent(put):
    with pytest.warns(EdrWarning, match=r"cut\.EDR:\d+: the file is truncated"):
        read_edr(put("cut.EDR", edr()[:-2000]))
    with pytest.raises(EdrArchiveError, match=r"absent\.EDR: cannot be read"):
        read_edr("absent.EDR")
