"""Each format is read back with its real reader."""

import gzip
import hashlib
import io
import json
import os
import subprocess
import tracemalloc
from datetime import UTC, datetime, timedelta
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from edrarchive import __version__, read_edr
from edrarchive.formats import text_formats
from edrarchive.formats.column_text import Dialect, lines
from edrarchive.pipeline import plan, stream
from tests.support.arrays import TABLES
from tests.support.orbit import position
from tests.support.processes import COMMAND
from tests.support.system import has, needs
from tests.support.text import at, edr, record, stamp, with_line

APRIL = 15 * 1440
READERS = {
    # The default parser of pandas may be off in the last bit.
    "out.csv": lambda path: pd.read_csv(path, engine="pyarrow"),
    "out.csv.gz": lambda path: pd.read_csv(path, engine="pyarrow"),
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
    assert dataset.density.units == "cm-3"
    assert dataset.vertical_drift.units == "m s-1"
    assert dataset.latitude.units == "degrees_north"
    assert dataset.time.dtype.kind == "M"
    stored = pq.read_table("out.parquet")
    assert stored.schema.field("density").metadata[b"units"] == b"cm-3"
    assert stored["density"].null_count == 60
    assert sorted(path.parent.as_posix() for path in Path("out").rglob("*.parquet")) == [
        "out/satellite=F16/month=2015-03",
        "out/satellite=F16/month=2015-04",
        "out/satellite=F9/month=2015-03",
    ]


def test_csv_goes_to_standard_output(source, cli):
    assert cli("export", "potentials", "-s", "9").out.splitlines()[:2] == [
        f"satellite,time,potential,potential_source,{','.join(POSITION)}",
        "F9,2015-03-31T23:59:00Z,-1.0,2,10.5,200.25,-20.125,300.0625,12.123456789,850.5",
    ]


@pytest.mark.parametrize("name", READERS)
def test_an_empty_result_is_a_valid_file(source, cli, name):
    assert "Wrote 0 rows" in cli("export", "--during", "1999", "-o", name).err
    assert len(READERS[name](name)) == 0


def test_a_regular_file_comes_back_byte_for_byte(archive, put, cli, monkeypatch):
    monkeypatch.setattr(plan, "CHUNK_MINUTES", 2)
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


def test_a_failure_leaves_the_old_file_and_no_partial_one(source, cli, monkeypatch):
    Path("out.csv").write_text("old")

    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(text_formats, "lines", interrupted)
    assert cli("export", "-o", "out.csv").status == 130
    assert [path.read_text("utf-8") for path in Path().glob("*out*")] == ["old"]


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
    assert result.status == 2
    assert words in result.err


@pytest.mark.parametrize(("name", "module"), [("out.nc", "netCDF4"), ("out.parquet", "pyarrow")])
@pytest.mark.parametrize(
    ("marker", "text", "command"),
    [
        ("pyvenv.cfg", "home = /usr/bin\n", "python -m pip install"),
        ("pyvenv.cfg", "home = /usr/bin\nuv = 0.9.0\n", "uv pip install --python python"),
        ("pipx_metadata.json", "{}", "pipx inject --force data"),
    ],
)
def test_without_the_extra_it_says_what_to_install(
    source, cli, monkeypatch, put, name, module, marker, text, command
):
    monkeypatch.setattr("importlib.util.find_spec", lambda module: None)
    monkeypatch.setattr("sys.prefix", str(put(marker, text.encode()).parent))
    monkeypatch.setattr("sys.executable", "python")
    assert cli("export", "-o", name).err.endswith(f"run: {command} {module}\n")


def test_head_ends_it_quietly(demo):
    command = [*COMMAND, "export", "--db", demo.db]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"satellite,time")
        process.stdout.close()
        assert process.stderr.read() == b""
        assert process.wait() == 0


@needs("Linux's own calls")
def test_a_full_disk_is_a_sentence(source):
    with open("/dev/full", "w") as full:
        result = subprocess.run([*COMMAND, "export"], stdout=full, stderr=subprocess.PIPE)
    assert result.returncode == 2
    assert result.stderr == b"No space left on device.\n"


def test_memory_does_not_grow_with_the_range(demo, cli, monkeypatch):
    monkeypatch.setattr(plan, "CHUNK_MINUTES", 60)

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

    peak(60)  # imports
    monkeypatch.setattr(stream, "usable_cores", lambda: 1)
    assert peak(900) < 1.5 * peak(180)


@needs("any character in a name")
def test_text_from_outside_stays_text_in_csv_and_in_a_terminal(archive, put, cli):
    archive.ingest(put("\x1b[2J\n=cmd.EDR", edr(banner="APGA Version 3 - =1+1\x1b[31m health 1")))
    assert (
        pd.read_csv(io.StringIO(cli("versions", "--format", "csv").out)).release[0]
        == r"'=1+1\x1b[31m"
    )
    assert cli.rows("versions")[0]["release"] == "=1+1\x1b[31m"
    for command in ("versions", "files", "files --format csv", "files --paths"):
        out = cli(*command.split()).out
        assert "\x1b" not in out
        assert "\n=" not in out
        assert r"\x1b" in out
    assert os.listdir("data")[0] in cli("files", "-0").out


@pytest.mark.parametrize("name", READERS)
def test_chosen_and_added_columns_come_back_from_each_format(archive, put, cli, name):
    path = put(
        '=a,"é".EDR' if has("any character in a name") else "=a,é.EDR",
        edr([0], position=position) + edr([1], banner="APGA Version 4"),
    )
    archive.ingest(path)
    columns = "version,path,line,drift_quality,ascending,pass_start"
    assert cli("export", "--columns", columns, "--lat", "-90,90", "-o", name).status == 0
    frame = READERS[name](name)
    assert set(frame.columns) - {"month"} == {"satellite", "time", *columns.split(",")}
    assert frame.version.astype(float).tolist() == [3.15] * 60 + [4] * 60
    assert set(frame.path) == {str(path)}
    assert set(frame.line) == {2, 116}
    assert set(frame.drift_quality) == {"good"}
    assert frame.ascending[0] == 1
    assert set(pd.to_datetime(frame.pass_start, utc=True)) == {at(0)}


def test_an_export_says_where_it_came_from(archive, put, cli):
    archive.ingest(path := put("a.EDR", edr([0])), put("b.EDR", edr([0, 1], banner=None)))
    for name in ("out.parquet", "out.nc", "out/"):
        cli("export", "-s", 16, "--end", stamp(1), "--where", "density>0", "-o", name)
    digest = hashlib.sha256(edr([0])).hexdigest()
    for file in ("out.parquet", *Path("out").rglob("*.parquet")):
        told = json.loads(pq.read_metadata(file).metadata[b"edrarchive"])
        assert told == json.loads(pq.read_schema(file).metadata[b"edrarchive"])
        assert told["program"] == f"edrarchive {__version__}"
        assert told["synthetic"]
        assert not told["suspect"]
        assert [(s["path"], s["sha256"], s["version"]) for s in told["sources"]] == [
            (str(path), digest, "3.15")
        ]
    assert told["request"] == {
        "table": "samples",
        "satellite": ["F16"],
        "end": stamp(1),
        "where": ["density > 0"],
    }
    assert len(archive.series(**told["request"])["time"]) == 60
    dataset = xr.load_dataset("out.nc")
    assert f"{path} sha256={digest} APGA=3.15 synthetic" in dataset.attrs["source"]
    assert '"density > 0"' in dataset.attrs["history"]


DECIMALS = st.builds(
    lambda digits, power: float(f"{digits}e{power}"),
    st.integers(-99999, 99999),
    st.integers(-12, 4),
)


@given(st.lists(st.floats(allow_infinity=False) | DECIMALS, min_size=1, max_size=40))
def test_a_real_is_spelled_as_python_spells_it(numbers):
    text = b"".join(lines([("", "real", np.array(numbers))], Dialect("null", str)))
    assert text.decode().split() == [
        "null" if number != number else repr(number) for number in numbers
    ]


@given(st.lists(st.integers(-(2**31), 2**31), min_size=1, max_size=9))
def test_codes_and_times_are_spelled_as_python_spells_them(numbers):
    times = np.array([*numbers, "NaT"], "M8[s]")
    columns = [("", "code", np.array([*numbers, np.nan])), (", ", "time", times)]
    expected = [
        f'{n}, "{datetime(1970, 1, 1, tzinfo=UTC) + timedelta(0, n):%FT%TZ}"' for n in numbers
    ]
    assert b"".join(lines(columns, Dialect("-", str, '"'))).decode().splitlines() == [
        *expected,
        "-, -",
    ]


def test_only_the_files_that_gave_a_row_are_named_as_sources(archive, put):
    archive.ingest(put("a.EDR", edr([0])), path := put("b.EDR", edr([1], bias=1000)))
    archive.export("out.parquet", where="density >= 11000")
    told = json.loads(pq.read_schema("out.parquet").metadata[b"edrarchive"])
    assert [source["path"] for source in told["sources"]] == [str(path)]
