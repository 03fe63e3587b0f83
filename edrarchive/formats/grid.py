"""The bins of `stats` as an xarray Dataset with a dimension for each axis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edrarchive.analysis.axes import Axis
from edrarchive.errors import EdrArchiveError
from edrarchive.formats.frames import Described
from edrarchive.system.installation import require_extra

MOST_CELLS = 20_000_000


def to_grid(bins: Described, axes: Sequence[Axis]) -> Any:
    require_extra("xarray", "frames", "a Dataset")
    import xarray as xr

    found = [_coordinates(axis, bins.arrays[axis.name]) for axis in axes]
    shape, names = [len(values) for values, _ in found], [axis.name for axis in axes]
    _refuse_if_large(math.prod(shape))

    def attributes(name: str) -> dict[str, Any]:
        column = bins.columns[name]
        return {"long_name": column.meaning} | ({"units": column.unit} if column.unit else {})

    coordinates = {
        axis.name: (
            axis.name,
            values,
            attributes(axis.name) | ({"width": axis.width} if axis.width else {}),
        )
        for axis, (values, _) in zip(axes, found, strict=True)
    }
    variables = {}
    for name, values in bins.arrays.items():
        if name not in names:
            grid = np.full(shape, 0 if values.dtype.kind == "i" else np.nan, values.dtype)
            if len(values):
                grid[tuple(places for _, places in found)] = values if axes else values[0]
            variables[name] = names, grid, attributes(name)
    return xr.Dataset(variables, coordinates)


def _coordinates(axis: Axis, edges: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The axis's values, with no holes in a scale; and each bin's place among them."""
    if not len(edges) or not (axis.width or axis.is_calendar):
        values = axis.in_order(edges)
        places = {value: place for place, value in enumerate(values)}
        return np.array(values, edges.dtype), np.array([places[each] for each in edges], int)
    steps = edges.astype("M8[D]") if axis.name == "day" else np.rint(edges / (axis.width or 1))
    numbers = steps.astype(np.int64)
    _refuse_if_large(int(np.ptp(numbers)))
    return axis.edges(np.arange(numbers.min(), numbers.max() + 1)), numbers - numbers.min()


def _refuse_if_large(cells: int) -> None:
    if cells > MOST_CELLS:
        raise EdrArchiveError(
            f"That grid is past the limit of {MOST_CELLS:,} cells: use wider bins."
        )
