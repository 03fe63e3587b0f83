"""A table in memory, in any usual container, to a plain array for each column."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edrarchive.errors import EdrArchiveError
from edrarchive.tables.cells import component_names
from edrarchive.tables.limits import check_cells, check_columns, check_rows

SATELLITE_NAMES = ("satellite", "sat", "spacecraft")


def arrays_of(given: Any) -> list[tuple[str, NDArray[Any]]]:
    """Each column's header and values. A vector gives a column for each of its components."""
    if hasattr(given, "read"):
        raise EdrArchiveError("A table is not read from an open file: give its path.")
    if isinstance(given, Iterator):  # such as a filter over the rows of a report
        given = list(given)
    arrays = [(str(name), _as_array(values)) for name, values in _named_values(given)]
    lengths = {values.shape[:1] for _, values in arrays}
    if len(lengths) != 1 or lengths == {()}:
        raise EdrArchiveError("A table needs columns of one length, each with one value a row.")
    check_rows(len(arrays[0][1]))
    check_columns(sum(math.prod(values.shape[1:]) for _, values in arrays))
    check_cells(sum(values.size for _, values in arrays))
    return [column for name, values in arrays for column in _components(name, values)]


def _components(name: str, values: NDArray[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    count = math.prod(values.shape[1:])
    return zip(component_names(name, count), values.reshape(len(values), count).T, strict=True)


def _named_values(given: Any) -> list[tuple[Any, Any]]:
    if hasattr(given, "dims"):
        return _of_xarray(given)
    if isinstance(given, Mapping):
        return list(given.items())
    if hasattr(given, "reset_index"):
        return _of_pandas(given)
    if isinstance(given, np.ndarray) and given.dtype.names:
        return [(name, given[name]) for name in given.dtype.names]
    if isinstance(given, list) and hasattr(given, "columns"):  # a report, such as `passes`
        names = given.columns
    elif isinstance(given, list) and given and all(map(is_dataclass, given)):  # some of its rows
        names = [each.name for each in fields(given[0])]
    else:
        raise EdrArchiveError(
            "A table is a path, a DataFrame, a dict of arrays or a report, "
            f"not {type(given).__name__}."
        )
    return [(name, [getattr(row, name) for row in given]) for name in names]


def _of_xarray(given: Any) -> list[tuple[Any, Any]]:
    given = given.map(_without_fill) if hasattr(given, "data_vars") else _without_fill(given)
    times = [name for name in given.dims if given[name].dtype.kind == "M"]
    others = [name for name in given.dims if name not in times and given.sizes[name] > 1]
    if len(times) != 1 or all(str(name).lower() in SATELLITE_NAMES for name in others):
        return _of_pandas(given.to_dataframe())
    # A frame would repeat each time for every component of a vector.
    dataset = given if hasattr(given, "data_vars") else given.to_dataset()
    return [
        (name, variable.transpose(times[0], ...).values)
        for name, variable in dataset.variables.items()
        if times[0] in variable.dims
    ]


def _without_fill(variable: Any) -> Any:
    """CDAWeb's own library leaves fills in place, and names them in an attribute."""
    fill = variable.attrs.get("FILLVAL", variable.attrs.get("_FillValue"))
    if fill is None or variable.dtype.kind not in "fiu":
        return variable
    # Either may have been through single precision, in which 9999.99 is 9999.990234375.
    slack = np.finfo(np.float32).eps if variable.dtype.kind == "f" else 0
    for each in np.ravel(fill).astype(variable.dtype):
        variable = variable.where(~np.isclose(variable, each, rtol=slack, atol=0))
    return variable


def _of_pandas(given: Any) -> list[tuple[Any, Any]]:
    """The index may hold the times."""
    frame = given if hasattr(given, "columns") else given.to_frame()
    frame = frame.to_timestamp() if hasattr(frame.index, "to_timestamp") else frame
    if frame.index.dtype.kind == "M" and not frame.index.name:
        frame = frame.rename_axis("time")
    frame = frame.reset_index(drop=not {*frame.index.names} - {None, *frame.columns})
    return [
        (name, values.to_numpy("M8[us]" if values.dtype.kind == "M" else None))  # as UTC
        for name, values in frame.items()
    ]


def _as_array(values: Any) -> NDArray[Any]:
    array = np.ma.asarray(values) if np.ma.isMaskedArray(values) else np.asarray(values)
    if array.dtype.kind == "O" and array.ndim == 1:
        array = _stacked(array)
    if array.dtype == np.float32:  # by its text, or 2.3 would become 2.29999995
        distinct, which = np.unique(np.ma.filled(array, np.nan), return_inverse=True)
        return distinct.astype(str).astype(np.float64)[which].reshape(array.shape)
    if array.dtype.kind in "fiub":
        return np.asarray(np.ma.filled(array.astype(np.float64), np.nan))
    return np.asarray(array.astype("M8[us]") if array.dtype.kind == "M" else array)


def _stacked(cells: NDArray[Any]) -> NDArray[Any]:
    """A DataFrame holds a vector as an array in each cell, or None or NaN if it is missing."""
    if not any(isinstance(cell, np.ndarray | list | tuple) for cell in cells):
        return cells
    arrays = [None if _is_missing(n) else np.ma.asarray(n) for n in cells]
    given = [array for array in arrays if array is not None]
    if len({array.shape for array in given}) > 1 or any(n.dtype.kind not in "fiub" for n in given):
        return cells
    missing = np.ma.array(given[0], mask=True)
    return np.ma.stack([missing if array is None else array for array in arrays])


def _is_missing(cell: object) -> bool:
    return cell is None or (isinstance(cell, float) and math.isnan(cell))
