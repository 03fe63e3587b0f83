"""Results as pandas, xarray and Arrow objects."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from datetime import datetime
from typing import Any, NamedTuple, get_args, get_type_hints

import numpy as np

from edrarchive.formats.report_text import unit_of_field
from edrarchive.pipeline import catalog
from edrarchive.pipeline.declarations import Column, Kind
from edrarchive.system.installation import require_extra

_COORDINATES = ("satellite", "time", *catalog.POSITIONS)


class Described(NamedTuple):
    """A result's arrays, with the unit and meaning of each."""

    arrays: Mapping[str, Any]
    columns: Mapping[str, Column]
    provenance: Mapping[str, Any] | None = None


def described_rows(row_type: type, rows: Sequence[Any]) -> Described:
    arrays, described, hints = {}, {}, get_type_hints(row_type)
    for name in (field.name for field in fields(row_type)):
        types, values = get_args(hints[name]) or (hints[name],), [getattr(r, name) for r in rows]
        kind: Kind = "real" if float in types else "code" if type(None) in types else "count"
        dtype: Any = float if kind != "count" else types[0]
        if datetime in types:
            kind, dtype, values = "time", "M8[s]", [v and v.replace(tzinfo=None) for v in values]
        elif str in types:
            kind, dtype = "text", object
        arrays[name] = np.array(values, dtype)
        described[name] = Column(kind, unit_of_field(name), name.replace("_", " "))
    return Described(arrays, described)


def described_arrays(
    arrays: Mapping[str, Any], known: Mapping[str, Column], provenance: Mapping[str, Any] | None
) -> Described:
    kinds: dict[str, Kind] = {"M": "time", "U": "text", "O": "text", "f": "real"}
    columns = {  # the user may have added columns
        name: known.get(name) or Column(kinds.get(np.asarray(values).dtype.kind, "count"), "", name)
        for name, values in arrays.items()
    }
    return Described(arrays, columns, provenance)


def to_pandas(table: Described) -> Any:
    require_extra("pandas", "frames", "a DataFrame")
    import pandas as pd

    frame, described = pd.DataFrame(table.arrays), table.columns
    for name, column in described.items():
        if column.kind == "time":
            frame[name] = frame[name].dt.tz_localize("UTC")
        elif column.kind == "text":  # even if it is empty, or all missing
            frame[name] = frame[name].astype(pd.Series([""]).dtype)
    frame.attrs["units"] = {name: column.unit for name, column in described.items() if column.unit}
    return frame


def to_xarray(table: Described) -> Any:
    require_extra("xarray", "frames", "a Dataset")
    import json

    import xarray as xr

    variables = {
        name: (
            "row",
            table.arrays[name],
            {"long_name": each.meaning} | ({"units": each.unit} if each.unit else {}),
        )
        for name, each in table.columns.items()
    }
    attributes = {"edrarchive": json.dumps(table.provenance)} if table.provenance else {}
    return xr.Dataset(variables, attrs=attributes).set_coords(
        [n for n in _COORDINATES if n in table.arrays]
    )


def to_arrow(table: Described) -> Any:
    require_extra("pyarrow", "export", "an Arrow table")
    import pyarrow as pa

    from edrarchive.formats.arrow import schema_of, table_of

    schema = schema_of(table.columns, table.provenance)
    arrays = {name: np.asarray(values) for name, values in table.arrays.items()}
    for index, field in enumerate(schema):
        # Flags, and counts that may be large, keep their own types.
        if arrays[field.name].dtype.kind in "bi" and field.name not in ("sweep", "line"):
            schema = schema.set(
                index, field.with_type(pa.from_numpy_dtype(arrays[field.name].dtype))
            )
    return table_of(arrays, schema)
