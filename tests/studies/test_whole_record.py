"""Every field of the format can be used, and its codes say what they mean."""

import re

import netCDF4
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import QuadMesh

from edrarchive import Archive, EdrArchiveError
from edrarchive.pipeline import catalog
from tests.support.manual import PAGES
from tests.support.sweeps import untidy_record
from tests.support.text import BANNER, at

# The fields of the format's description, in its order, but for the unused ones. The satellite and
# the date and time are every row's keys.
FIELDS = {
    "samples": "health record_number edr_number density density_source horizontal_drift "
    "vertical_drift ep_density dm_density",
    "ephemeris": "latitude longitude apex_latitude apex_longitude apex_local_time altitude",
    "potentials": "potential potential_source",
    "ckl": f"rms t1 p1 ckl {' '.join(f'pds_{n:02}' for n in range(1, 16))} qualifier ckl_source",
    "ep_sweeps": "ut_seconds electron_density electron_temperature potential qualifier "
    "photoelectron_surrogate ep_source",
    "rpa_sweeps": "ut_seconds oxygen_density light_ion_density light_ion_flag ion_temperature "
    "ram_drift qualifier total_density rpa_source",
    "engineering": "adc_temperature sep_temperature sensor_voltage dm_mode ep_mode vip",
}
# A word of each code's meaning in that description, from its first code on.
CODES = {
    ("potentials", "potential_source", 16): (1, "microprocessor SENPOT"),
    ("samples", "density_source", 16): (1, "scintillation drift DC"),
    ("ckl", "qualifier", 16): (0, "attempted good threshold 256 512"),
    ("ckl", "ckl_source", 16): (1, "SM filters DC"),
    ("ep_sweeps", "ep_source", 16): (1, "ground microprocessor"),
    ("rpa_sweeps", "light_ion_flag", 16): (0, "none H+ He+ He+"),
    ("rpa_sweeps", "qualifier", 16): (0, "unsuccessful successful"),
    ("rpa_sweeps", "rpa_source", 16): (1, "ground microprocessor"),
    ("engineering", "dm_mode", 15): (-1, "undefined normal H+ H+ H+ H+ H+ H+ H+ H+ FIBA"),
    ("engineering", "dm_mode", 16): (0, "slow normal"),
    ("engineering", "ep_mode", 16): (0, "A B BS C D DS E"),
}
MINUTES = [minute for minute in range(1428, 1452) if minute != 1436]


def modes_of(satellite, minute):
    return {"ep_mode": minute % 7, "dm_mode": minute % (10 if satellite == 15 else 2)}


@pytest.fixture(scope="module", params=[False, True], ids=["full", "index-only"])
def whole(request, tmp_path_factory):
    """Two instruments over midnight, in files of five minutes, with every mode."""
    folder = tmp_path_factory.mktemp("whole")
    for satellite in (15, 16):
        for minute in MINUTES:
            lack = {0: ["density"], 1: ["potential"]}.get(minute % 6, [])
            options = modes_of(satellite, minute) | {"failed": [3], "quiet": [1], "lack": lack}
            text = untidy_record(minute, satellite, **options)
            with open(folder / f"{satellite}-{minute // 5}.EDR", "ab") as file:
                file.write(text.replace(b"TIME\n", f"TIME - {BANNER}\n".encode()))
    Archive(folder / "a.db").ingest(folder, index_only=request.param)
    return Archive(folder / "a.db")


full_only = pytest.mark.parametrize("whole", [False], indirect=True)


@full_only
@pytest.mark.parametrize("table", FIELDS)
def test_each_field_is_exported_selected_by_binned_and_drawn(whole, table):
    names = FIELDS[table].split()
    rows = whole.series(table, columns=names, satellite=16).to_pandas()
    for name in names:
        most = rows[name].max()
        chosen = whole.series(table, satellite=16, where=f"{name} >= {most}")
        assert len(chosen["time"]) == (rows[name] == most).sum() > 0, name
        bins = whole.stats(name, table=table, by=f"{name}:1e40", satellite=16)
        assert 0 < bins["count"].sum() <= rows[name].count(), name
    figure = whole.plot(column=names, table=table, satellite=16)
    assert len(figure.axes) == len(names)


@full_only
@pytest.mark.parametrize(("table", "column", "satellite"), CODES)
def test_each_code_s_meaning_is_in_the_manual_and_in_netcdf(whole, table, column, satellite):
    first, words = CODES[table, column, satellite]
    whole.export("out.nc", table, satellite=satellite)
    with netCDF4.Dataset("out.nc") as dataset:
        flags = dataset[column].flag_values, dataset[column].flag_meanings.split()
        assert flags[0].dtype == dataset[column].dtype
    assert flags[0].tolist() == list(range(first, first + len(words.split())))
    lines = re.findall(rf"^\| `{column}`.*", PAGES["commands.md"].partition("### Codes")[2], re.M)
    for code, word, meaning in zip(flags[0], words.split(), flags[1], strict=True):
        assert word in meaning.split("_")
        assert re.fullmatch(r"[A-Za-z0-9_.+@-]+", meaning)
        assert any(re.search(rf" {code}: [^;]*{re.escape(word)}", line) for line in lines)


@full_only
def test_a_file_of_two_instruments_gives_the_meanings_of_both(whole):
    whole.export("out.nc", with_="state")
    with netCDF4.Dataset("out.nc") as dataset:
        assert dataset["dm_mode"].flag_meanings.split()[1] == "normal_on_SSIES-2_or_slow_on_SSIES-3"


@pytest.mark.parametrize("table", catalog.TABLES)
def test_the_state_equals_a_brute_force(whole, however_cut, table):
    found = whole.series(table, with_="state", start=at(1430, 1)).to_pandas()
    expected = found[["satellite", "time"]].reset_index().sort_values("time", kind="stable")
    for source, column in (("potentials", "potential"), ("samples", "density")):
        values = whole.series(source, columns=column).to_pandas().dropna().sort_values("time")
        nearness = {"direction": "nearest", "tolerance": pd.Timedelta("2s")}
        expected = pd.merge_asof(expected, values, on="time", by="satellite", **nearness)
    modes = whole.series("engineering", columns="ep_mode,dm_mode").to_pandas()
    expected = expected.assign(time=expected.time.dt.floor("min")).merge(modes).sort_values("index")
    for ours, theirs in (("nearest_potential", "potential"), ("nearest_density", "density")):
        np.testing.assert_array_equal(found[ours], expected[theirs])
    np.testing.assert_array_equal(found[["ep_mode", "dm_mode"]], expected[["ep_mode", "dm_mode"]])


def test_the_hydrogen_fraction_and_the_header(whole):
    rows = whole.series("rpa_sweeps", with_="ions,header").to_pandas()
    assert set(zip(rows.light_ion_flag, rows.hydrogen_fraction, strict=True)) == {
        (7503, 0.75),
        (9003, 0.9),
    }
    assert whole.stats("hydrogen_fraction")["maximum"].tolist() == [0.75]  # the other is junk
    assert rows[
        ["record_number", "edr_number", "health"]
    ].drop_duplicates().to_numpy().tolist() == [[7, 2, 7]]


@full_only
@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("ep_mode = C", lambda satellite, ep_mode, dm_mode: ep_mode == 3),
        ("EP_MODE != 'bs'", lambda satellite, ep_mode, dm_mode: ep_mode != 2),
        ("ep_mode = E", lambda satellite, ep_mode, dm_mode: ep_mode == 6),
        ("dm_mode = normal", lambda satellite, ep_mode, dm_mode: dm_mode == satellite - 15),
        ("dm_mode != H+", lambda satellite, ep_mode, dm_mode: satellite == 16 or dm_mode in (0, 9)),
    ],
)
def test_a_code_by_its_meaning(whole, condition, holds):
    rows = whole.series("ckl", where=condition).to_pandas()
    found = set(zip(rows.satellite, rows.time.dt.floor("min"), strict=True))
    pairs = [(satellite, minute) for satellite in (15, 16) for minute in MINUTES]
    assert found == {(f"F{s}", at(m)) for s, m in pairs if holds(s, **modes_of(s, m))}


@full_only
@pytest.mark.parametrize(
    ("table", "condition", "message"),
    [
        ("samples", "ep_mode = X", "use A, B, BS, C, D, DS, E or its number"),
        ("samples", "ep_mode > C", "is not a condition"),
        ("ckl", "qualifier = successful", "is of rpa_sweeps, not of ckl"),
    ],
)
def test_a_wrong_meaning_is_refused(whole, table, condition, message):
    with pytest.raises(EdrArchiveError, match=message):
        whole.series(table, where=condition)


@full_only
def test_released_requests_keep_their_meaning(whole):
    assert whole.stats("ep_mode")["count"].tolist() == [2 * len(MINUTES)]
    assert whole.stats("x", define="x = ep_mode + 1")["count"].tolist() == [2 * len(MINUTES)]
    own = whole.series("rpa_sweeps", define="hydrogen_fraction = 2 + 0 * latitude")
    assert set(own["hydrogen_fraction"]) == {2}


@full_only
def test_ticks_give_the_meanings(whole):
    def ticks(axis):
        return [label.get_text() for label in axis.get_ticklabels()]

    modes = ["A", "B", "BS", "C", "D", "DS", "E"]
    assert ticks(whole.stats("electron_temperature", by="ep_mode").plot().axes[0].xaxis) == modes
    assert ticks(whole.plot(column="dm_mode", satellite=16).axes[0].yaxis) == ["slow", "normal"]
    assert ticks(whole.plot(column="ep_mode", kind="map").axes[-1].yaxis) == modes


@full_only
def test_the_spectrum_tells_quiet_plasma_from_a_gap(whole):
    figure = whole.plot(column="spectrum", satellite=16, start=at(1435), end=at(1438))
    quiet, colours = figure.axes[0].findobj(QuadMesh)[:2]
    of_a_minute = np.arange(1.0, 16)[:, None] + [0, np.nan, 200, 300, 400, 500]
    expected = np.hstack([of_a_minute, of_a_minute * np.nan, of_a_minute])
    np.testing.assert_array_equal(colours.get_array().filled(np.nan), expected)
    assert np.flatnonzero(~quiet.get_array().mask).tolist() == [1, 13]
    assert colours.norm(np.sqrt(515)) == pytest.approx(0.5)  # logarithmic, from 1 to 515
    with pytest.raises(EdrArchiveError, match="is a panel"):
        whole.plot(column="spectrum", kind="map")


def test_an_unlisted_code_keeps_its_number_and_a_blank_spectrum_is_left_out(archive, put):
    records = untidy_record(0, ep_mode=1) + untidy_record(1, ep_mode=9)
    archive.ingest(put("a.EDR", re.sub(rb"(?m)  4$", b"  1", records)))  # too little good data
    figure = archive.plot(column="ep_mode,spectrum")
    [axes] = figure.axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["B", "9"]
    assert figure.notes == ["There is no value of spectrum to draw."]
