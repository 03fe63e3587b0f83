"""A stream as Parquet: one file, or a folder partitioned by satellite and month."""

import json
import os
from base64 import b64encode
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import groupby
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from edrarchive.formats.arrow import schema_of, table_of
from edrarchive.formats.provenance import provenance
from edrarchive.pipeline.row_batch import RowBatch
from edrarchive.pipeline.stream import Stream

_ROW_GROUP_ROWS = 1 << 16


def write_parquet(file: IO[bytes], stream: Stream) -> None:
    schema = schema_of(stream.request.described)
    _write(
        file,
        schema,
        stream.map_batches(lambda batch: table_of(batch, schema)),
        lambda: provenance(stream),
    )


def _write(
    file: IO[bytes], schema: Any, tables: Iterable[Any], provenance_now: Callable[[], object]
) -> None:
    # Few times or reals repeat, so only text and codes gain from a dictionary. The rest is plain:
    # delta encoding would shrink the times, but fastparquet misreads it after a long gap.
    writer = pq.ParquetWriter(
        file,
        schema,
        compression="zstd",
        compression_level=2,  # a third smaller than level 1, for a tenth more time
        use_dictionary=[each.name for each in schema if each.type in (pa.string(), pa.int32())],
        max_rows_per_page=1 << 20,
        write_batch_size=1 << 14,
    )
    with writer:
        waiting = []
        for table in tables:
            waiting.append(table)
            if sum(map(len, waiting)) >= _ROW_GROUP_ROWS:
                writer.write_table(pa.concat_tables(waiting))
                waiting = []
        if waiting:
            writer.write_table(pa.concat_tables(waiting))
        # The provenance is known only now. Arrow's readers take it from their copy of the schema.
        metadata = {"edrarchive": json.dumps(provenance_now())}
        copy = b64encode(schema.with_metadata(metadata).serialize())
        writer.add_key_value_metadata(metadata | {"ARROW:schema": copy})


def write_dataset(folder: str, stream: Stream) -> None:
    """Hive-style folders, such as satellite=F16/month=2015-03. The folder names the satellite."""
    name, schema = stream.request.table, schema_of(stream.request.described).remove(0)
    os.mkdir(folder)
    for (satellite, month), group in groupby(_by_month(stream), key=lambda item: item[0]):
        with _new_file(folder, satellite, month, name) as file:
            tables = (table_of(batch, schema) for _, batch in group)
            _write(file, schema, tables, partial(_provenance_of_month, stream, satellite, month))
    if not os.listdir(folder):
        # Readers need a file at the usual depth to learn the columns. The names are text, as the
        # real ones are: from Hive's name for a null, a reader could not tell the type.
        with _new_file(folder, "none", "none", name) as file:
            # fastparquet finds the folders' columns only if there is a row group.
            _write(file, schema, [schema.empty_table()], lambda: provenance(stream))


def _new_file(folder: str, satellite: str, month: str, name: str) -> IO[bytes]:
    partition = os.path.join(folder, f"satellite={satellite}", f"month={month}")
    os.makedirs(partition, exist_ok=True)
    return open(os.path.join(partition, f"{name}-{len(os.listdir(partition)):03}.parquet"), "wb")


def _provenance_of_month(stream: Stream, satellite: str, month: str) -> dict[str, Any]:
    own = [
        source
        for source in stream.used_sources
        if source.satellite == satellite
        and f"{source.start:%Y-%m}" <= month <= f"{source.end:%Y-%m}"
    ]
    return provenance(stream, own)


def _by_month(stream: Stream) -> Iterator[tuple[tuple[str, str], RowBatch]]:
    latest = np.datetime64("NaT", "M")
    for batch in stream.map_batches(lambda batch: batch):
        months = batch["time"].astype("M8[M]")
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
            key = batch["satellite"].names[0], str(months[wanted][0])
            yield key, batch if wanted.all() else {name: batch[name][wanted] for name in batch}
