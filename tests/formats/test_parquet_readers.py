"""Every common reader finds the same in our Parquet files."""

import re
from pathlib import Path

import dask.dataframe as dd
import duckdb
import fastparquet
import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest

from tests.support.text import at, edr, record, with_line

# Gaps of a week, of months and of years, since some readers fail only on a large step.
MINUTES = [0, 1, 8 * 1440, 100 * 1440, 2000 * 1440]


def with_duckdb(path):
    files = f"{path}*/*/*.parquet" if path.endswith("/") else path
    return duckdb.sql(f"FROM '{files}'").df()


READERS = {
    "pyarrow": lambda path: pd.read_parquet(path, engine="pyarrow"),
    "fastparquet": lambda path: fastparquet.ParquetFile(path.rstrip("/")).to_pandas(),
    "duckdb": with_duckdb,
    "polars": lambda path: pl.read_parquet(path).to_pandas(),
}


def numbers(column):
    return column.astype("Float64").to_numpy(float, na_value=np.nan)


def times(column):
    return [None if pd.isna(time) else time for time in pd.to_datetime(column, utc=True)]


@pytest.mark.parametrize("name", ["out.parquet", "out/"])
@pytest.mark.parametrize("reader", READERS)
def test_samples_come_back_across_long_gaps(archive, put, reader, name):
    archive.ingest(put("a.EDR", record(MINUTES[0], lack=["density"])))
    for minute in MINUTES[1:]:
        archive.ingest(put(f"{minute}.EDR", edr([minute])))
    archive.export(name, columns="density,ep_density,version,pass_start", latitude=(-90, 90))
    frame = READERS[reader](name)
    assert times(frame.time) == [at(minute, second) for minute in MINUTES for second in range(60)]
    assert times(frame.pass_start[::60]) == [at(0), at(0), *map(at, MINUTES[2:])]
    np.testing.assert_array_equal(
        numbers(frame.density), [np.nan] * 60 + [*range(10000, 10060)] * 4
    )
    assert set(frame.satellite) == {"F16"}
    assert frame.ep_density.isna().all()
    assert frame.version[:60].isna().all()
    assert set(frame.version[60:]) == {"3.15"}


@pytest.mark.parametrize("name", ["out.parquet", "out/"])
@pytest.mark.parametrize("reader", READERS)
def test_a_missing_time_and_a_missing_code_come_back(archive, put, reader, name):
    text = with_line(edr([0]), 85, lambda old: b" 99999" + old[6:])
    text = with_line(text, 84, lambda old: old.replace(b"  7503", b" 99999"))
    archive.ingest(put("a.EDR", text), put("b.EDR", edr([8 * 1440])))
    archive.export(name, "rpa_sweeps")
    frame = READERS[reader](name)
    expected = [at(minute, 2 + 4 * sweep) for minute in (0, 8 * 1440) for sweep in range(15)]
    assert times(frame.time) == [expected[0], None, *expected[2:]]
    np.testing.assert_array_equal(numbers(frame.light_ion_flag), [np.nan] + [7503] * 29)


@pytest.fixture
def full_and_empty(archive, put):
    archive.ingest(put("a.EDR", edr([0])))
    archive.export("full/", "rpa_sweeps", with_="source")
    archive.export("empty/", "rpa_sweeps", with_="source", during="1999")


@pytest.mark.parametrize("reader", [*READERS, "dask"])
def test_an_empty_folder_has_the_columns_and_types_of_a_full_one(full_and_empty, reader):
    read = READERS.get(reader, lambda path: dd.read_parquet(path).compute())
    full, empty = read("full/"), read("empty/")
    assert len(full) == 15
    assert len(empty) == 0
    assert list(empty) == list(full)
    if reader == "duckdb":  # its frames make objects of text columns that have no rows
        full, empty = (duckdb.sql(f"FROM '{name}/*/*/*.parquet'") for name in ("full", "empty"))
    assert list(map(str, empty.dtypes)) == list(map(str, full.dtypes))


def test_an_empty_folder_has_the_arrow_schema_of_a_full_one(full_and_empty):
    assert pq.read_table("empty").schema == pq.read_table("full").schema
    assert pl.read_parquet("empty/").schema == pl.read_parquet("full/").schema


def test_the_recipe_s_query_runs_on_an_empty_folder(archive, put):
    recipes = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text("utf-8")
    archive.ingest(put("a.EDR", edr([0])))
    columns = re.search(r"-o polar/ \\\n +--columns (\S+)", recipes)[1]
    archive.export("polar/", polar=60, columns=columns)
    assert duckdb.sql(re.search(r'duckdb.sql\("""(.*?)"""', recipes, re.DOTALL)[1]).fetchall() == []
