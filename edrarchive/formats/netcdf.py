"""A stream as a netCDF-4 file that follows the CF conventions."""

import json
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import netCDF4
import numpy as np

from edrarchive.common.escaping import as_utf8
from edrarchive.common.times import iso, now
from edrarchive.formats.provenance import provenance
from edrarchive.pipeline.catalog import MISSING_CODE, TEXT_LENGTHS
from edrarchive.pipeline.declarations import Column
from edrarchive.pipeline.row_batch import Categorical, RowBatch
from edrarchive.pipeline.stream import Stream
from edrarchive.store.schema import relations
from edrarchive.system.operating_system import name_for_c_library

_CHUNK_ROWS = 1 << 14
_TRIAL_BYTES = 4 << 20  # more than the library writes at once
_STANDARD_NAMES = ("time", "latitude", "longitude", "altitude")
# The C library is not thread-safe, even between different files, so every call to it holds this.
_LIBRARY_LOCK = threading.Lock()


def write_netcdf(path: str, stream: Stream) -> None:
    """Rows run along `row`, not `time`: satellites share times, and a sweep may lack one."""
    columns, widths = stream.request.described, _text_widths(stream)

    def encoded(batch: RowBatch) -> dict[str, Any]:
        return {name: _encoded(columns[name], batch[name], widths.get(name, 0)) for name in batch}

    try:
        with _new_dataset(path) as dataset:
            with _LIBRARY_LOCK:
                variables, written = _define(dataset, columns, widths), 0
            # The lock is free here, so other exports can write while this one reads.
            for arrays in stream.map_batches(encoded):
                end = written + len(arrays["time"])
                with _LIBRARY_LOCK:
                    for name, values in arrays.items():
                        variables[name][written:end] = values
                written = end
            with _LIBRARY_LOCK:
                dataset.setncatts(_attributes(stream))
                for name, variable in variables.items():
                    variable.setncatts(_flags(stream.meanings_of(name)))
    except (RuntimeError, OSError) as error:
        _raise_if_unwritable(path)
        raise OSError(getattr(error, "strerror", None) or str(error)) from error


def _raise_if_unwritable(path: str) -> None:
    """Let the system say why: the library calls a full disk "Permission denied"."""
    with open(path, "ab") as file:
        file.write(bytes(_TRIAL_BYTES))


@contextmanager
def _new_dataset(path: str) -> Iterator[netCDF4.Dataset]:
    with _LIBRARY_LOCK, name_for_c_library(path) as name:
        # Latin-1 hands the library the name's own bytes, whatever the locale.
        dataset = netCDF4.Dataset(name.decode("latin-1"), "w", encoding="latin-1")
    try:
        yield dataset
    finally:
        with _LIBRARY_LOCK:
            dataset.close()


def _text_widths(stream: Stream) -> dict[str, int]:
    def longest(name: str) -> int:
        return max([1, *(len(as_utf8(getattr(each, name) or "")) for each in stream.sources)])

    return TEXT_LENGTHS | {"path": longest("path"), "version": longest("version")}


def _attributes(stream: Stream) -> dict[str, str]:
    metadata, table = provenance(stream), stream.request.table
    marks = [mark for mark in ("synthetic", "suspect") if metadata[mark]]
    sources = [
        f"{each['path']} sha256={each['sha256']} APGA={each['version'] or 'unknown'}"
        + "".join(f" {mark}" for mark in marks if each[mark])
        for each in metadata["sources"]
    ]
    sources += (
        f"table ({each['use']}): {each['name']} sha256={each['sha256']}"
        for each in metadata["tables"]
    )
    heading = f"SSIES EDR files, exported by {metadata['program']}"
    heading += f"; some are {' and '.join(marks)}" if marks else ""
    # CF allows a feature type only with its coordinates. Every export has the time.
    has_position = {"latitude", "longitude"} <= stream.request.described.keys()
    return {
        "Conventions": "CF-1.10",
        "title": f"DMSP SSIES {table}: {relations()[table].meaning}",
        "history": f"{iso(now())} {metadata['program']} export {json.dumps(metadata['request'])}",
        "source": "\n".join(
            [heading, *sources, *(f"left out: {each}" for each in metadata["left_out"])]
        ),
        "comment": "Values are as the files give them: no corotation or offset was taken out of "
        "the drifts. The sha256 of an EDR file is that of its decompressed text.",
        **({"featureType": "point"} if has_position else {}),
    }


def _flags(meanings: dict[int, str]) -> dict[str, Any]:
    """As in section 3.5 of the CF conventions, which allow only a few marks in a meaning."""
    words = " ".join(re.sub(r"[^\w.+@-]+", "_", each) for each in meanings.values())
    return {"flag_values": np.array([*meanings], np.int32), "flag_meanings": words} if words else {}


def _define(
    dataset: netCDF4.Dataset, columns: dict[str, Column], widths: dict[str, int]
) -> dict[str, Any]:
    dataset.createDimension("row", None)
    variables = {}
    for name, column in columns.items():
        shape: dict[str, Any] = {"dimensions": ("row",), "chunksizes": (_CHUNK_ROWS,)}
        attributes = {"long_name": column.meaning} | ({"units": column.unit} if column.unit else {})
        if column.kind == "text":
            length = "name_length" if name == "satellite" else f"{name}_length"
            dataset.createDimension(length, widths[name])
            shape = {"dimensions": ("row", length), "chunksizes": (_CHUNK_ROWS, widths[name])}
            shape["datatype"] = "S1"
            attributes["_Encoding"] = "ascii" if name == "satellite" else "utf-8"
        elif column.kind in ("code", "count"):
            shape |= {"datatype": "i4", "fill_value": MISSING_CODE}
        else:
            shape |= {"datatype": "f8", "fill_value": np.nan}
        if column.kind == "time":
            attributes |= {"units": "seconds since 1970-01-01 00:00:00", "calendar": "standard"}
        if name == "altitude":
            attributes["positive"] = "up"
        if name in _STANDARD_NAMES:
            attributes["standard_name"] = name
        else:
            attributes["coordinates"] = " ".join(filter(columns.__contains__, _STANDARD_NAMES))
        variable = dataset.createVariable(name, compression="zlib", complevel=1, **shape)
        variable.setncatts(attributes)
        variable.set_var_chunk_cache(size=1 << 20)  # the default would grow to 16 MB a column
        variable.set_auto_chartostring(False)
        variables[name] = variable
    return variables


def _encoded(column: Column, values: Any, width: int) -> Any:
    if isinstance(values, Categorical):
        names = np.array([as_utf8(name or "") for name in values.names], f"S{width}")
        return names[values.codes].view("S1").reshape(-1, width)
    if column.kind == "time":
        return np.where(np.isnat(values), np.nan, values.astype(np.int64))
    if column.kind != "real":
        return np.where(np.isnan(values), MISSING_CODE, values).astype(np.int32)
    return values
