"""A stream as the records of a HAPI data response, with no header."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from edrarchive.formats.column_text import Dialect, lines
from edrarchive.pipeline.catalog import MISSING_CODE, TEXT_LENGTHS
from edrarchive.pipeline.declarations import Kind
from edrarchive.pipeline.row_batch import Categorical, RowBatch
from edrarchive.pipeline.stream import Stream

_DIALECTS = {"csv": Dialect("NaN", str), "json": Dialect('"NaN"', json.dumps, '"', "]")}


def hapi_records(stream: Stream, format: str) -> Iterator[memoryview]:
    """JSON records come with commas between them, and no brackets around them all."""
    kinds = {n: each.kind for n, each in stream.request.described.items() if n != "satellite"}
    prefixes = [",\n[" if format == "json" else "", *[","] * (len(kinds) - 1)]

    def encoded(batch: RowBatch) -> list[memoryview]:
        filled = {
            name: np.where(np.isnan(batch[name]), MISSING_CODE, batch[name])
            if kind == "code"
            else batch[name]
            for name, kind in kinds.items()
        }
        if format == "binary":
            return [_binary(filled, kinds)]
        return lines(
            list(zip(prefixes, kinds.values(), filled.values(), strict=True)), _DIALECTS[format]
        )

    comma = int(format == "json")
    for encoded_blocks in stream.map_batches(encoded):
        for data in encoded_blocks:
            yield data[comma:]
            comma = 0


def _binary(batch: RowBatch, kinds: dict[str, Kind]) -> memoryview:
    types = {
        name: f"S{TEXT_LENGTHS[name]}"
        if name in TEXT_LENGTHS
        else "<f8"
        if kind == "real"
        else "<i4"
        for name, kind in kinds.items()
    }
    records = np.empty(len(batch["time"]), list(types.items()))
    for name, values in batch.items():
        records[name] = _plain(values, kinds[name], types[name])
    return records.view(np.uint8).data


def _plain(values: Any, kind: Kind, dtype: str) -> Any:
    if isinstance(values, Categorical):
        return np.array(values.names, dtype).take(values.codes)
    if kind == "time":
        blocks = lines([("", kind, values)], Dialect("", str, row_end=""))
        return np.frombuffer(b"".join(blocks), dtype)
    # Arithmetic can give other NaN bit patterns, but clients know only the quiet, positive one.
    return np.where(np.isnan(values), np.nan, values) if kind == "real" else values
