"""Stream data to a netCDF-4 file that follows the CF conventions."""

import os
from collections.abc import Iterable
from typing import Any

import netCDF4
import numpy as np

from edrarchive import __version__
from edrarchive.edr.columns import Columns
from edrarchive.query.series import describe, is_whole_number
from edrarchive.store.schema import relations

_CHUNK_ROWS = 1 << 14
_NO_CODE = np.iinfo(np.int32).min
_NAME_LENGTH = 3
_STANDARD_NAMES = ("time", "latitude", "longitude", "altitude")


def write_netcdf(path: str, table: str, pieces: Iterable[Columns]) -> None:
    """Rows run along `row`, not `time`: satellites share times, and a sweep may lack one."""
    try:
        with netCDF4.Dataset(
            os.fsencode(path).decode("latin-1"), encoding="latin-1", mode="w"
        ) as dataset:
            variables = _define(dataset, table)
            written = 0
            for rows in pieces:
                count = len(rows["time"])
                for name, values in rows.items():
                    variables[name][written : written + count] = _encoded(table, name, values)
                written += count
    except RuntimeError as error:  # how the library reports a full disk
        raise OSError(str(error)) from error


def _define(dataset: netCDF4.Dataset, table: str) -> dict[str, Any]:
    dataset.setncatts(
        {
            "Conventions": "CF-1.10",
            "title": f"DMSP SSIES {table}: {relations()[table].meaning}",
            "source": f"SSIES EDR files, exported by edrarchive {__version__}",
            "featureType": "point",
        }
    )
    dataset.createDimension("row", None)
    dataset.createDimension("name_length", _NAME_LENGTH)
    variables = {}
    for name, column in describe(table).items():
        shape: dict[str, Any] = {"dimensions": ("row",), "chunksizes": (_CHUNK_ROWS,)}
        attributes = {"long_name": column.meaning} | ({"units": column.unit} if column.unit else {})
        if name == "satellite":
            shape = {
                "dimensions": ("row", "name_length"),
                "chunksizes": (_CHUNK_ROWS, _NAME_LENGTH),
            }
            shape["datatype"], attributes["_Encoding"] = "S1", "ascii"
        elif is_whole_number(table, name):
            shape |= {"datatype": "i4", "fill_value": _NO_CODE}
        else:
            shape |= {"datatype": "f8", "fill_value": np.nan}
        if name == "time":
            attributes |= {"units": "seconds since 1970-01-01 00:00:00", "calendar": "standard"}
        if name == "altitude":
            attributes["positive"] = "up"
        if name in _STANDARD_NAMES:
            attributes["standard_name"] = name
        else:
            attributes["coordinates"] = " ".join(_STANDARD_NAMES)
        variable = dataset.createVariable(name, compression="zlib", complevel=1, **shape)
        variable.setncatts(attributes)
        variable.set_var_chunk_cache(size=1 << 20)  # the default would grow to 16 MB a column
        variable.set_auto_chartostring(False)
        variables[name] = variable
    return variables


def _encoded(table: str, name: str, values: Any) -> Any:
    if name == "satellite":
        return values.astype(f"S{_NAME_LENGTH}").view("S1").reshape(-1, _NAME_LENGTH)
    if name == "time":
        return np.where(np.isnat(values), np.nan, values.astype(np.int64))
    if is_whole_number(table, name):
        return np.where(np.isnan(values), _NO_CODE, values).astype(np.int32)
    return values
