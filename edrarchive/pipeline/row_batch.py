"""A batch of output rows. Text columns are held as integer codes, which are cheap to repeat."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

# By column name: a NumPy array, or Categorical for text.
RowBatch = dict[str, Any]


@dataclass(frozen=True)
class Categorical:
    """A text column: for each row, an index into `names`."""

    codes: NDArray[np.integer[Any]]
    names: Sequence[str | None]
    dtype: str  # of the NumPy array that Python users get

    @classmethod
    def of_codes(cls, codes: NDArray[Any], names: Sequence[str | None]) -> "Categorical":
        dtype = "O" if None in names else np.array(names).dtype.str
        return cls(codes.astype(np.min_scalar_type(len(names)), copy=False), names, dtype)

    @classmethod
    def of(cls, texts: NDArray[Any]) -> "Categorical":
        numbers: dict[str | None, int] = {}
        starts = np.flatnonzero(np.append(len(texts) > 0, texts[1:] != texts[:-1]))
        codes = [numbers.setdefault(text, len(numbers)) for text in texts[starts].tolist()]
        lengths = np.diff(starts, append=len(texts))
        return cls(np.repeat(np.array(codes, np.int32), lengths), list(numbers), texts.dtype.str)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, which: Any) -> "Categorical":
        return Categorical(self.codes[which], self.names, self.dtype)

    def among(self, names: Collection[str]) -> NDArray[np.bool_]:
        return np.array([name in names for name in self.names], bool).take(self.codes)

    def as_array(self) -> NDArray[Any]:
        return np.array(self.names, self.dtype).take(self.codes)


def as_arrays(batch: RowBatch) -> dict[str, NDArray[Any]]:
    return {
        name: values.as_array() if isinstance(values, Categorical) else values
        for name, values in batch.items()
    }


def rows_where(batch: RowBatch, flags: NDArray[np.bool_]) -> RowBatch:
    """An empty dict if that leaves no row."""
    return {name: values[flags] for name, values in batch.items()} if flags.any() else {}
