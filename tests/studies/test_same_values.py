"""Statistics, passes, figures and picks all use the valid values of the plain export."""

import os
import random

import numpy as np
import pandas as pd
import pytest

from edrarchive import Archive, EdrArchiveError
from edrarchive.errors import NothingToPlotError
from edrarchive.pipeline import catalog
from tests.support.sweeps import JUNK, untidy_record
from tests.support.text import at

ROUNDS = int(os.environ.get("EDRARCHIVE_STUDY_EXAMPLES", "5"))
# From the format: a sweep with qualifier 0 has only its time and its total density.
FITTED = ["oxygen_density", "light_ion_density", "light_ion_flag", "ion_temperature", "ram_drift"]
WINDOW = {"start": at(0), "end": at(28)}
EVERYWHERE = {"latitude": (-90, 90)}


@pytest.fixture(scope="module")
def untidy(tmp_path_factory):
    folder, chance = tmp_path_factory.mktemp("untidy"), random.Random(38)
    records = (
        untidy_record(
            minute,
            ep_mode=minute // 2 % 7,
            failed=chance.sample(range(15), chance.choice([0, 3, 8, 15])),
            quiet=chance.sample(range(6), chance.choice([0, 2, 6])),
            sweeps=minute % 4 != 3,
            lack=["horizontal_drift"] if minute % 5 == 0 else [],
        )
        for minute in range(28)
    )
    (folder / "a.EDR").write_bytes(b"".join(records))
    Archive(folder / "a.db").ingest(folder / "a.EDR")
    return Archive(folder / "a.db")


def valid_rows(archive, table, *, keeps_failed=False, **filters):
    rows = archive.series(table, with_="quality", **filters).to_pandas()
    if table == "rpa_sweeps" and not keeps_failed:
        rows[FITTED] = rows[FITTED].astype(float).where(rows.qualifier == 1, np.nan, axis=0)
    return rows


def random_request(archive, table, chance):
    """Some filters, and the valid rows that meet them."""
    filters = chance.choice([{}, {"latitude": (10, 70)}, {"quality": "good", "sweep_reach": 4}])
    on_qualifier = chance.choice([None, None, "== 0", "== 1", ">= 0"]) if "rpa" in table else None
    rows = valid_rows(archive, table, keeps_failed=on_qualifier in ("== 0", ">= 0"), **filters)
    where = [f"qualifier {on_qualifier}"] if on_qualifier else []
    name = chance.choice([n for n in numbers_of(table) if n != "qualifier"])
    if chance.random() < 0.5 and rows[name].notna().any():
        where.append(f"{name} {chance.choice(['>=', '<='])} {rows[name].astype(float).median()}")
    for condition in where:
        rows = rows[rows.eval(condition).fillna(False).astype(bool)]
    return filters | {"where": where}, rows


def numbers_of(table):
    columns = catalog.plain_columns(table)
    return [name for name in columns if columns[name].is_number and not name.startswith("pds_1")]


def points_of(figure):
    """Each is drawn twice: as the least and the greatest of its second."""
    lines = figure.axes[0].get_lines()
    values = np.asarray(lines[0].get_ydata(), float)
    return np.sort(values[~np.isnan(values)])[::2]


@pytest.mark.parametrize("table", catalog.TABLES)
def test_statistics_figures_and_picks(untidy, table):
    chance = random.Random(table)
    for _ in range(ROUNDS * (3 if table == "rpa_sweeps" else 1)):
        column = chance.choice(numbers_of(table)[:8])
        filters, rows = random_request(untidy, table, chance)
        values, asked = rows[column].dropna().astype(float), (column, filters)
        bins = untidy.stats(column, table=table, **filters)
        assert bins["count"].sum() == len(values), asked
        if not len(values):
            with pytest.raises(NothingToPlotError):
                untidy.plot(column=column, table=table, **WINDOW, **filters)
            continue
        assert [*bins["minimum"], *bins["maximum"]] == [values.min(), values.max()], asked
        doubled = untidy.stats("x", table=table, define=f"x = 2 * {column}", **filters)
        assert [*doubled["count"], *doubled["maximum"]] == [len(values), 2 * values.max()], asked
        picks = untidy.series(table, greatest=column, **EVERYWHERE | filters)
        assert picks[column].max() == values.max(), asked
        if "quality" not in filters:  # which in panels screens only the drifts
            figure = untidy.plot(column=column, table=table, **WINDOW, **filters)
            assert points_of(figure).tolist() == sorted(values), asked


@pytest.mark.parametrize("measurement", catalog.MEASURED)
def test_the_statistics_of_passes(untidy, measurement):
    (table, column), chance = catalog.MEASURED[measurement], random.Random(measurement)
    for _ in range(ROUNDS):
        filters, rows = random_request(untidy, table, chance)
        [found] = untidy.passes(stats=True, measurement=measurement, **EVERYWHERE | filters)
        values = rows[column].dropna()
        expected = (values.min(), values.max()) if len(values) else (None, None)
        assert (found.minimum, found.maximum) == expected, filters
        if measurement != "ep" and "latitude" not in filters:
            every = len(untidy.series(table)["time"])
            assert found.value_percent == pytest.approx(100 * len(values) / every, abs=0.7)


def test_an_export_gives_the_stored_values_of_a_row_that_was_picked(untidy):
    picked = untidy.series("rpa_sweeps", greatest="total_density", **EVERYWHERE)
    assert picked["qualifier"].tolist() == [0]
    assert picked["ion_temperature"][0] >= JUNK
    assert not len(untidy.stats("ion_temperature", greatest="total_density", **EVERYWHERE)["count"])


def test_having_neither_sees_junk_nor_changes_the_pick(untidy):
    def picks(column, having):
        return untidy.series("rpa_sweeps", greatest=column, having=having, **EVERYWHERE)

    assert not len(picks("total_density", f"ion_temperature >= {JUNK}")["time"])
    assert picks("ion_temperature", "qualifier <= 1")["ion_temperature"].tolist() == [2014]


def test_bins_by_qualifier_have_the_failed_sweeps(untidy):
    bins = untidy.stats("ion_temperature", by="qualifier")
    assert (bins["minimum"] >= JUNK).tolist() == [True, False]


@pytest.mark.parametrize("where", [None, "qualifier = 1"])
def test_a_running_mean_takes_no_junk(untidy, where):
    bins = untidy.stats("x", define="x = running_mean(ion_temperature, 30)", where=where)
    assert 2000 <= bins["minimum"][0] <= bins["maximum"][0] <= 2014


@pytest.mark.parametrize("sweeps", [False, True])
def test_in_dc_modes_ep_has_its_densities(archive, put, sweeps):
    records = [untidy_record(minute, ep_mode=3 + minute, sweeps=sweeps) for minute in range(3)]
    archive.ingest(put("a.EDR", b"".join(records) + untidy_record(3, sweeps=False)))
    assert archive.coverage(measurement="ep")[0].percent == 75
    [found] = archive.passes(stats=True, measurement="ep", **EVERYWHERE)
    assert found.value_percent == pytest.approx(100 * 180 / found.seconds, abs=0.01)
    assert found.maximum == (3002 if sweeps else None)
    assert len(points_of(archive.plot(measurement="ep"))) == 180
    drawn = "Electron temperature" if sweeps else "EP density"
    assert drawn in archive.plot(measurement="ep", kind="map").axes[-1].get_ylabel()


def test_plot_takes_a_shared_name_from_its_table(untidy, cli):
    options = {"measurement": "rpa,ckl", "table": "rpa_sweeps", "where": "qualifier = 1", **WINDOW}
    figure = untidy.plot(**options)
    assert "CkL" in [axes.get_ylabel() for axes in figure.axes]
    assert figure.notes == []
    arguments = "--column", "qualifier", "--table", "rpa_sweeps", "--db", untidy.path
    assert cli("plot", *arguments).err == "Wrote plot.png.\n"
    with pytest.raises(EdrArchiveError, match="Nothing is drawn from ckl"):
        untidy.plot(measurement="density", table="ckl")


def test_each_interval_joins_its_own_row(untidy):
    events = pd.DataFrame({"start": [at(0), at(5)], "end": [at(10), at(20)], "hour": [21, 2]})
    events = events.rename(columns={"hour": "onset_mlt"})
    events.to_csv("events.csv", index=False)
    for table in (events, "events.csv"):
        bins = untidy.stats(
            "density", within=table, join=table, each_interval=True, by="onset_mlt:1"
        )
        assert dict(zip(bins["onset_mlt"], bins["count"], strict=True)) == {21: 600, 2: 900}
        assert bins.notes == []


def test_a_pick_that_depends_on_the_interval_is_given_for_each(untidy, however_cut):
    events = pd.DataFrame({"start": [at(0), at(0, 1)], "end": [at(20), at(20)], "weight": [1, 2]})
    options = {"within": events, "join": events, "each_interval": True, **EVERYWHERE}
    rows = untidy.series(define="x = weight * density", greatest="x", **options)
    peak = untidy.series(end=at(20))["density"].max()
    assert rows["x"].tolist() == [peak, 2 * peak]
