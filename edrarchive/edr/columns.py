"""Records as flat tables: named arrays of one length, with a row for each sample or sweep."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from edrarchive.common.arrays import Integers
from edrarchive.common.mission import SATELLITES, satellite_name
from edrarchive.edr import layout as spec
from edrarchive.edr.record_batch import RecordBatch, sweep_offsets, times_at

Columns = dict[str, NDArray[Any]]

_SATELLITE_NAMES = np.array([satellite_name(number) for number in range(SATELLITES.stop)])


class RecordKeys(NamedTuple):
    satellite: NDArray[np.str_]
    minute: Integers

    @classmethod
    def of(cls, batches: Sequence[RecordBatch]) -> Self:
        satellites = np.concatenate([batch.satellite for batch in batches])
        return cls(_SATELLITE_NAMES[satellites], np.concatenate([b.minute for b in batches]))


def tabulate(name: str, batches: Sequence[RecordBatch], keys: RecordKeys) -> Columns:
    """One table of these records."""
    table = spec.TABLES[name]
    columns = {
        column: np.concatenate([batch.column(name, column) for batch in batches])
        for column in table.columns
    }
    is_sweeps = table.key == "sweep"
    places = np.array(table.key_values)
    minute = keys.minute[:, None]
    offsets = sweep_offsets(minute, columns["ut_seconds"]) if is_sweeps else places
    result = {
        "satellite": np.repeat(keys.satellite, len(places)),
        "time": times_at(minute, offsets).ravel(),
        **({"sweep": np.tile(places, len(minute))} if is_sweeps else {}),
        **{column: values.ravel() for column, values in columns.items()},
    }
    if is_sweeps and (padding := np.concatenate([b.padding(name) for b in batches])).any():
        return {column: values[~padding.ravel()] for column, values in result.items()}
    return result
