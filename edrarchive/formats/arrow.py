"""Columns as Arrow arrays, with their units and descriptions."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from edrarchive.common.escaping import as_utf8
from edrarchive.pipeline.declarations import Column
from edrarchive.pipeline.row_batch import Categorical, RowBatch

_TYPES = {
    "text": pa.string(),
    "time": pa.timestamp("ms", "UTC"),
    "count": pa.int32(),
    "code": pa.int32(),
    "real": pa.float64(),
}


def schema_of(columns: Mapping[str, Column], provenance: Mapping[str, Any] | None = None) -> Any:
    fields = []
    for name, column in columns.items():
        metadata = {"description": column.meaning} | ({"units": column.unit} if column.unit else {})
        fields.append(pa.field(name, _TYPES[column.kind], metadata=metadata))
    return pa.schema(fields, {"edrarchive": json.dumps(provenance)} if provenance else None)


def table_of(batch: RowBatch, schema: Any) -> Any:
    return pa.Table.from_arrays(
        [_array(batch[each.name], each.type) for each in schema], schema=schema
    )


def _array(values: Any, kind: Any) -> Any:
    """Build an Arrow array from buffers, since `pyarrow.array` imports pandas, which is slow."""
    if kind == pa.string():
        return _text(values if isinstance(values, Categorical) else Categorical.of(values))
    if kind == pa.bool_():
        return pa.Array.from_buffers(kind, len(values), [None, _bits(values)])
    if values.dtype.kind == "M":
        missing, data = np.isnat(values), values.astype("M8[s]").view(np.int64) * 1000
    else:
        missing = values != values
        if kind == pa.float64():
            data = np.asarray(values, np.float64)
        else:
            data = np.where(missing, 0, values).astype(f"i{kind.byte_width}")
    return pa.Array.from_buffers(kind, len(values), [_validity(missing), _buffer(data)])


def _text(categorical: Categorical) -> Any:
    encoded = [as_utf8(name or "") for name in categorical.names]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    missing = np.array([name is None for name in categorical.names], bool)
    buffers = [_validity(missing), _buffer(offsets), pa.py_buffer(b"".join(encoded))]
    names = pa.Array.from_buffers(pa.string(), len(encoded), buffers)
    if len(encoded) == 1:
        return pa.repeat(names[0], len(categorical))
    return names.take(_array(categorical.codes, pa.int32()))


def _buffer(values: Any) -> Any:
    return pa.py_buffer(np.ascontiguousarray(values))


def _bits(flags: Any) -> Any:
    return _buffer(np.packbits(flags, bitorder="little"))


def _validity(missing: Any) -> Any:
    return _bits(~missing) if missing.any() else None
