"""`--define` and `--join`, against pandas on the plain export."""

import hashlib
import json
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from edrarchive import EdrArchiveError, EdrWarning, read_table
from tests.support.text import at, stamp

# Every 20 minutes, with a gap, a row out of step and an empty cell.
KP = {1380: 1, 1400: 2.3, 1420: 3, 1440: np.nan, 1460: 5, 1465.5: 6, 1520: 7}


@pytest.fixture
def kp():
    rows = [f"{stamp(minute)},{'' if kp != kp else kp},quiet" for minute, kp in KP.items()]
    Path("kp.csv").write_text("\n".join(["Time,Kp,note", *rows]))
    return "kp.csv"


def with_kp(rows):
    table = pd.DataFrame({"time": [at(minute) for minute in KP], "kp": KP.values()})
    rows = rows.sort_values("time").astype({"time": table.time.dtype})
    joined = pd.merge_asof(rows, table, on="time", tolerance=pd.Timedelta("1199s"))
    return joined.sort_values(["satellite", "time"], ignore_index=True)


def test_a_definition_is_plain_arithmetic(study, however_cut):
    define = [
        "Flux [cm-2 s-1] = density * vertical_drift * 1e2",
        "a = -abs(horizontal_drift) ** .5 + sign(latitude) / (2 - 5) - sqrt(horizontal_drift)",
        "b = max(log10(flux), exp(2), 8.5) * min(sin(radians(latitude)), cos(1))",
        "c = 1 / (vertical_drift - 100) + density ** 0",
        "lambda = 1",
        "two = 2 * lambda",
    ]
    found, plain = study.archive.series(define=define).to_pandas(), study.plain
    flux, drift = plain.density * plain.vertical_drift * 100, plain.horizontal_drift
    with np.errstate(invalid="ignore"):
        expected = {
            "flux": flux,
            "a": -(drift.abs() ** 0.5) + np.sign(plain.latitude) / -3 - np.sqrt(drift),
            "b": np.log10(flux).clip(8.5)
            * np.sin(np.radians(plain.latitude)).clip(None, np.cos(1)),
            "c": (1 / (plain.vertical_drift - 100) + 1 + 0 * plain.density).replace(np.inf, np.nan),
            "lambda": 1.0,
            "two": 2.0,
        }
    pd.testing.assert_frame_equal(found, plain.assign(**expected))
    assert found.attrs["units"]["flux"] == "cm-2 s-1"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("density * 2", "not a definition"),
        ("density = 2", "has the name density, which is taken"),
        ("year = 2", "taken"),
        ("x = x + 1", "'x' is not a numeric column"),
        ("x = drift_quality", "not a numeric column"),
        ("x = density * ckl", "it is in ckl"),
        ("x = ckl", "'x' is not a column of samples .it is in ckl"),
        ("x = density ^ 2", r"a power is \*\*"),
        ("x = (1", "a bracket"),
        ("x = open(density)", "open is not a function"),
        ("x = __import__('os')", "not allowed"),
        ("x = density.real", "use only numbers"),
        ("x = 1 if density else 2", "an operator"),
        ("x = 7 // 2", "use only numbers"),
        ("x = max(density)", "two or more"),
        ("x = sqrt(1, 2)", "takes one"),
        ("x = " + "-" * 41 + "1", "limit of 40 nested"),
        ("x = " + "(" * 240 + "1" + ")" * 240, "a bracket"),
        ("x = " + "1" * 500, "limit of 500 characters"),
        ([f"x{n} = 1" for n in range(51)], "limit of 50 definitions"),
    ],
)
def test_a_bad_definition(study, text, message):
    with pytest.raises(EdrArchiveError, match=message):
        study.archive.series(define=text)


def test_a_tower_of_powers_is_only_missing(study):
    assert np.isnan(study.archive.series(define="x = 9**9**9**9**9", end=at(1371))["x"]).all()


def test_a_joined_value_holds_for_one_step_at_most(study, kp, however_cut):
    expected = with_kp(study.plain)
    np.testing.assert_equal(study.archive.series(join=kp)["kp"], expected.kp.to_numpy())
    found = study.archive.series(join=kp, define="x = kp * density", where="kp > 2.5", columns="x")
    np.testing.assert_equal(found["x"], (expected.kp * expected.density)[expected.kp > 2.5].values)


def test_a_joined_row_with_an_end_and_a_satellite(study):
    table = {
        "start": [at(1400), at(1430), at(1435)],
        "end": [at(1500), at(1440), at(1450)],
        "satellite": ["", "F16", "F17"],
        "level": [1, 2, 3],
    }
    expected, plain = np.full(len(study.plain), np.nan), study.plain
    for start, end, satellite, level in zip(*table.values(), strict=True):
        is_own = plain.satellite.str.startswith(satellite)
        expected[is_own & plain.time.between(start, end, "left")] = level
    np.testing.assert_equal(study.archive.series(join=table)["level"], expected)


def test_own_columns_work_in_stats_passes_and_figures(study, kp, cli):
    options = "--join", kp, "--define", "x [K] = kp * ion_temperature", "--db", study.archive.path
    sweeps = with_kp(study.archive.series("rpa_sweeps", where="qualifier = 1").to_pandas())
    expected = (sweeps.kp * sweeps.ion_temperature).groupby(sweeps.kp // 2 * 2).mean()
    rows = cli.rows("stats", "x", "--by", "kp:2", *options)
    assert {row["kp"]: row["mean"] for row in rows} == pytest.approx(expected.to_dict())
    rows = cli.rows("passes", "--polar", 60, "-m", "rpa", "--stats", "--where", "x>1e4", *options)
    assert 0 < sum(row["mean"] is not None for row in rows) < len(rows)
    for kind, columns, labels in (
        ("panels", "kp,x", ["Kp", "X\n(K)"]),
        ("map", "x", ["Latitude (°)", "X (K)"]),
    ):
        given = {"join": kp, "define": options[3], "satellite": 16}
        figure = study.archive.plot(kind=kind, column=columns, **given)
        assert [axes.get_ylabel() for axes in figure.axes] == labels
    assert np.nanmax(study.archive.plot(column="kp", **given).axes[0].lines[0].get_ydata()) == 7


def test_a_header_that_is_a_name_of_ours_gets_a_prefix(study):
    table = {"time": [at(1400), at(1401)], "Density": [1, 2]}
    with pytest.warns(EdrWarning, match="density is joined as joined_density"):
        rows = study.archive.series(join=table, where="joined_density = 2")
    assert set(rows["joined_density"]) == {2}
    plain = study.archive.series(start=at(1401), end=at(1402))
    np.testing.assert_array_equal(rows["density"], plain["density"])
    assert "The column density is joined as joined_density" in read_table(table).reading[-1]


@pytest.mark.parametrize("second", [["x"], ["x", "y"], ["x", "z", "density"], ["joined_density"]])
@pytest.mark.filterwarnings("ignore::edrarchive.EdrWarning")
def test_joins_that_share_a_name_give_the_same_in_either_order(study, second):
    first = ["x", "y", "density"]
    tables = [
        {"time": [at(1400), at(1401)]} | {name: [value, value] for name in names}
        for value, names in enumerate([first, second])
    ]
    plain = study.archive.series(end=at(1401))
    values = [{name.replace("density", "joined_density"): 0 for name in first}]
    values += [
        {name.replace("joined_", "").replace("density", "joined_density"): 1 for name in second}
    ]
    expected = {name: (values[0] | values[1])[name] for name in values[0].keys() ^ values[1].keys()}
    for order in (tables, tables[::-1]):
        rows = study.archive.series(join=order, end=at(1401))
        assert {name: rows[name][-1] for name in rows.keys() - plain.keys()} == expected


def test_a_header_stays_text_in_every_format(study, cli):
    Path("odd.csv").write_text(f'time,"=cmd|""x"", $a$"\n{stamp(1400)},1\n{stamp(1401)},2')
    options = "--join", "odd.csv", "--end", stamp(1401), "--db", study.archive.path
    assert cli("export", *options).out.partition("\n")[0].endswith(",altitude,cmd_x_a")
    assert cli.rows("export", "-s", 16, *options)[-1]["cmd_x_a"] == 1


def test_an_export_records_its_tables_and_can_be_repeated(study, kp):
    Path("events.csv").write_text(f"start,end\n{stamp(1430)},{stamp(1450)}")
    options = {
        "join": kp,
        "within": "events.csv",
        "define": "x [m] = kp",
        "polar": 50,
        "least": "x",
    }
    for name in ("out.parquet", "out.nc"):
        study.archive.export(name, **options)
    recorded = json.loads(pq.read_schema("out.parquet").metadata[b"edrarchive"])
    hashes = {n: hashlib.sha256(Path(n).read_bytes()).hexdigest() for n in (kp, "events.csv")}
    assert {each["name"]: each["sha256"] for each in recorded["tables"]} == hashes
    with netCDF4.Dataset("out.nc") as dataset:
        assert f"kp.csv sha256={hashes[kp]}" in dataset.source
    again = study.archive.series(**recorded["request"]).to_pandas()
    assert again.x.tolist() == pq.read_table("out.parquet")["x"].to_pylist() == [3, 3]


def test_a_table_that_covers_too_little_and_bins_that_are_all_left_out_get_a_note(study):
    table = {"start": [at(1370)], "end": [at(1380)], "kp": [3]}
    [note] = study.archive.stats("density", by="kp:1", join=table, satellite=16).notes
    assert "has no row for 177 of the 187 minutes" in note
    [note] = study.archive.stats("density", by="latitude:5", min_count=10**7).notes
    assert note.startswith("No bin is left")
    assert "min_count" in note
    [note] = study.archive.stats("x", by="latitude:5", define="x = sqrt(-density)").notes[:1]
    assert note == "No bin is left: the rows lack a value of x or of a column to bin by."


def test_the_note_on_lacking_rows_counts_only_the_place_that_is_asked_for(study, however_cut):
    place = {"satellite": 16, "polar": 60}
    first, *later = ((each.start, each.end) for each in study.archive.passes(**place))

    def notes(*passes):
        table = {"start": [p[0] for p in passes], "end": [p[1] for p in passes]}
        return study.archive.stats("density", join=table | {"kp": [3] * len(passes)}, **place).notes

    assert notes(first, *later) == []
    minutes = study.archive.series(**place).to_pandas().time.dt.floor("min").drop_duplicates()
    lacking = (minutes < first[1]).sum()
    assert f"no row for {lacking} of the {len(minutes)} minutes" in notes(*later)[0]
