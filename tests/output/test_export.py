"""Each format is read back with its real reader."""

import gzip
import io
import os
import subprocess
import tracemalloc
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr

from edrarchive import read_edr
from edrarchive.output import export, text_formats
from edrarchive.query import series
from tests.support.arrays import TABLES
from tests.support.processes import COMMAND
from tests.support.text import edr, record, stamp, with_line

APRIL = 15 * 1440
READERS = {
    "out.csv": pd.read_csv,
    "out.csv.gz": pd.read_csv,
    "out.json": lambda path: pd.read_json(path, precise_float=True, dtype=False),
    "out.parquet": lambda path: pq.read_table(path).to_pandas(),
    "out.nc": lambda path: xr.load_dataset(path).to_dataframe(),
    "out/": lambda path: duckdb.sql(f"FROM '{path}*/*/*.parquet' ORDER BY satellite, time").df(),
}
POSITION = {
    "latitude": 10.5,
    "longitude": 200.25,
    "apex_latitude": -20.125,
    "apex_longitude": 300.0625,
    "apex_local_time": 12.123456789,
    "altitude": 850.5,
}


@pytest.fixture
def source(archive, put):
    """Two satellites across the end of a month, with fill, DC mode and a missing code."""
    text = (
        edr([APRIL - 1], satellite=9) + record(APRIL - 1, lack=["density"]) + record(APRIL, dc=True)
    )
    path = put("a.EDR", with_line(text, 84, lambda old: old.replace(b"  7503", b" 99999")))
    archive.ingest(path, put("superseded.EDR", edr([APRIL], bias=5, banner=None)))
    return read_edr(path)


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("name", READERS)
def test_each_table_comes_back_from_each_format(source, cli, table, name):
    assert cli("export", table, "-o", name).status == 0
    frame = READERS[name](name)
    frame = frame.iloc[np.argsort(frame.satellite != "F9", kind="stable")]
    expected = getattr(source, table)
    assert frame.satellite.tolist() == expected["satellite"].tolist()
    times = pd.to_datetime(frame.time, utc=True)
    assert times.tolist() == pd.to_datetime(expected["time"], utc=True).tolist()
    for column in expected.keys() - {"satellite", "time"}:
        np.testing.assert_array_equal(frame[column].astype(float), expected[column], column)
    for column, value in POSITION.items():
        np.testing.assert_allclose(frame[column], value, atol=1e-5)


def test_units_and_partitions(source, cli):
    for name in ("out.nc", "out.parquet", "out/"):
        cli("export", "-o", name)
    dataset = xr.load_dataset("out.nc")
    assert (dataset.density.units, dataset.vertical_drift.units) == ("cm-3", "m s-1")
    assert (dataset.latitude.units, dataset.time.dtype.kind) == ("degrees_north", "M")
    stored = pq.read_table("out.parquet")
    assert stored.schema.field("density").metadata[b"units"] == b"cm-3"
    assert stored["density"].null_count == 60
    assert sorted(str(path.parent) for path in Path("out").rglob("*.parquet")) == [
        "out/satellite=F16/month=2015-03",
        "out/satellite=F16/month=2015-04",
        "out/satellite=F9/month=2015-03",
    ]


def test_csv_goes_to_standard_output(source, cli):
    assert cli("export", "potentials", "-s", "9").out.splitlines()[:2] == [
        f"satellite,time,potential,potential_source,{','.join(POSITION)}",
        "F9,2015-03-31T23:59:00Z,-1.0,2,10.5,200.25,-20.125,300.0625,12.123456789,850.5",
    ]


@pytest.mark.parametrize("name", [name for name in READERS if name != "out/"])
def test_an_empty_result_is_a_valid_file(source, cli, name):
    assert "Wrote 0 rows" in cli("export", "--during", "1999", "-o", name).err
    assert len(READERS[name](name)) == 0


def test_a_regular_file_comes_back_byte_for_byte(archive, put, cli, monkeypatch):
    monkeypatch.setattr(series, "_PIECE_MINUTES", 2)
    text = (
        edr([0, 1])
        + record(2, dc=True)
        + record(3, surrogate=False)
        + record(9, lack=["ep", "ckl"])
    )
    text = with_line(text, 126, lambda old: b"-0.00000E+00" + old[12:])
    text = with_line(text, 119, lambda old: b"  -0.0000 *********" + old[19:])
    archive.ingest(put("a.EDR", text))
    cli("export", "-o", "out.EDR")
    cli("export", "-o", "out.EDR.gz")
    assert Path("out.EDR").read_bytes() == gzip.decompress(Path("out.EDR.gz").read_bytes()) == text


def test_overlapping_files_become_one_clean_ordered_file(archive, put, cli):
    put("late.EDR", edr([4, 2, 3]).replace(b"\n", b"\r\n"))
    put("early.EDR", edr([0, 1, 2]).replace(b"  ", b" "))
    archive.ingest("data")
    cli("export", "-o", "out.EDR")
    assert Path("out.EDR").read_bytes() == edr(range(5))


@pytest.mark.parametrize("output", [[], ["-o", "out.nc"], ["-o", "out.EDR"], ["--during", "2015"]])
def test_an_index_only_range_names_the_files_and_writes_nothing(archive, put, cli, output):
    archive.ingest(put("full.EDR", edr([0])))
    archive.ingest(path := put("index.EDR", edr([1])), index_only=True)
    result = cli("export", *output)
    assert (result.status, result.out, list(Path().glob("*out*"))) == (2, "", [])
    assert result.err.endswith(f"Ingest these files without it: {path}\n")
    assert len(cli.rows("export", "rpa_sweeps", "--end", stamp(1))) == 15
    assert len(cli.rows("export", "ephemeris")) == 6


def test_a_failure_leaves_the_old_file_and_no_partial_one(source, cli, monkeypatch):
    Path("out.csv").write_text("old")

    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(text_formats, "_cells", interrupted)
    assert cli("export", "-o", "out.csv").status == 130
    assert [path.read_text() for path in Path().glob("*out*")] == ["old"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("-o data/a.EDR", "source files"),
        ("-o edrarchive.db --format csv", "database"),
        ("-o data/", "in the way"),
        ("-o out.csv --format json", "not a name for json"),
        ("-o out.xlsx", "names no format"),
        ("-o nowhere/out.csv", "no folder"),
        ("--format parquet", "give --output"),
        ("records", "not a data table"),
    ],
)
def test_refusals(source, cli, arguments, words):
    result = cli("export", *arguments.split())
    assert (result.status, words in result.err) == (2, True)


@pytest.mark.parametrize("name", ["out.nc", "out.parquet"])
def test_without_the_extra_it_says_what_to_install(source, cli, monkeypatch, name):
    monkeypatch.setattr(export, "find_spec", lambda module: None)
    assert "pip install '.[export]'" in cli("export", "-o", name).err


def test_head_ends_it_quietly(demo):
    command = [*COMMAND, "export", "--db", demo.db]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"satellite,time")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_full_disk_is_a_sentence(source):
    with open("/dev/full", "w") as full:
        result = subprocess.run([*COMMAND, "export"], stdout=full, stderr=subprocess.PIPE)
    assert (result.returncode, result.stderr) == (2, b"No space left on device.\n")


def test_memory_does_not_grow_with_the_range(demo, cli, monkeypatch):
    monkeypatch.setattr(series, "_PIECE_MINUTES", 60)

    def peak(minutes):
        tracemalloc.start()
        cli(
            "export",
            "potentials",
            "--db",
            demo.db,
            "-s",
            16,
            "--end",
            stamp(minutes),
            "-o",
            "out.csv",
        )
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(900) < 1.5 * peak(180)


def test_text_from_outside_stays_text_in_csv_and_in_a_terminal(archive, put, cli):
    archive.ingest(put("\x1b[2J\n=cmd.EDR", edr(banner="APGA Version 3 - =1+1\x1b[31m health 1")))
    assert (
        pd.read_csv(io.StringIO(cli("versions", "--format", "csv").out)).release[0]
        == r"'=1+1\x1b[31m"
    )
    assert cli.rows("versions")[0]["release"] == "=1+1\x1b[31m"
    for command in ("versions", "files", "files --format csv", "files --paths"):
        out = cli(*command.split()).out
        assert ("\x1b" in out, "\n=" in out, r"\x1b" in out) == (False, False, True)
    assert os.listdir("data")[0] in cli("files", "-0").out
