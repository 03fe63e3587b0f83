"""Stream data to Parquet: one file, or a folder partitioned by satellite and month."""

import os
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from edrarchive.edr.columns import Columns, rows_where
from edrarchive.query.series import describe, is_whole_number

_ROW_GROUP_ROWS = 1 << 16


def _schema(table: str) -> Any:
    fields = []
    for name, column in describe(table).items():
        kind = pa.int32() if is_whole_number(table, name) else pa.float64()
        kind = {"satellite": pa.string(), "time": pa.timestamp("ms", "UTC")}.get(name, kind)
        metadata = {"description": column.meaning} | ({"units": column.unit} if column.unit else {})
        fields.append(pa.field(name, kind, metadata=metadata))
    return pa.schema(fields)


def _write(path: str, schema: Any, pieces: Iterable[Columns]) -> None:
    with open(path, "wb") as file, pq.ParquetWriter(file, schema, compression="zstd") as writer:
        waiting = []
        for rows in pieces:
            arrays = [pa.array(rows[f.name], from_pandas=True).cast(f.type) for f in schema]
            waiting.append(pa.record_batch(arrays, schema=schema))
            if sum(map(len, waiting)) >= _ROW_GROUP_ROWS:
                writer.write_table(pa.Table.from_batches(waiting))
                waiting = []
        if waiting:
            writer.write_table(pa.Table.from_batches(waiting))


def write_parquet(path: str, table: str, pieces: Iterable[Columns]) -> None:
    _write(path, _schema(table), pieces)


def write_dataset(folder: str, table: str, pieces: Iterable[Columns]) -> None:
    """Hive-style folders, such as satellite=F16/month=2015-03. The folder names the satellite."""
    schema = _schema(table).remove(0)
    os.mkdir(folder)
    for (satellite, month), group in groupby(_by_month(pieces), key=lambda item: item[0]):
        partition = os.path.join(folder, f"satellite={satellite}", f"month={month}")
        os.makedirs(partition, exist_ok=True)
        path = os.path.join(partition, f"{table}-{len(os.listdir(partition)):03}.parquet")
        _write(path, schema, (rows for _, rows in group))


def _by_month(pieces: Iterable[Columns]) -> Iterator[tuple[tuple[str, str], Columns]]:
    latest = np.datetime64("NaT", "M")
    for rows in pieces:
        months = rows["time"].astype("M8[M]")
        # A sweep without a time goes with the row before it, or failing that the first timed one.
        timed = np.flatnonzero(~np.isnat(months))
        if len(timed):
            before = np.searchsorted(timed, np.arange(len(months)), side="right") - 1
            months = months[timed[np.maximum(before, 0)]]
            latest = months[-1]
        else:
            months[:] = latest
        for month in np.unique(months.view(np.int64)):
            wanted = months.view(np.int64) == month
            yield (str(rows["satellite"][0]), str(months[wanted][0])), rows_where(rows, wanted)
