"""What `stats` bins by: a column and a width, or a column with few distinct values."""

import re
import threading
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from edrarchive.common.arrays import Floats, Integers
from edrarchive.common.mission import satellite_name
from edrarchive.common.times import SECONDS_A_DAY
from edrarchive.common.wording import listed
from edrarchive.errors import EdrArchiveError
from edrarchive.physics.bins import bin_numbers
from edrarchive.pipeline import catalog
from edrarchive.pipeline.declarations import Column
from edrarchive.pipeline.own_columns import nearest_columns
from edrarchive.pipeline.row_batch import Categorical, RowBatch

_NUMBERING = threading.Lock()


@dataclass
class Axis:
    name: str
    width: float | None
    column: Column
    _texts: dict[str, int] = field(default_factory=dict)  # those met so far, and their bins

    @classmethod
    def parse(cls, table: str, known: dict[str, Column], text: str) -> Self:
        name, colon, width = (word.strip() for word in text.partition(":"))
        alone = {n: c for n, c in (known | catalog.CALENDAR).items() if c.kind != "real"}
        del alone["time"]
        if name in alone and not colon:
            axis = cls(name, None, alone[name])
            axis._texts = {text: n for n, text in enumerate(filter(None, axis.column.choices))}
            return axis
        numbers = [each for each, column in known.items() if column.is_number]
        if name in alone and name not in numbers:
            raise EdrArchiveError(f"Cannot bin {table} by {text!r}: use {name} alone.")
        if name not in numbers:
            raise EdrArchiveError(
                f"Cannot bin {table} by {text!r}: {nearest_columns(name, [*numbers, *alone])}; "
                f"for times, use {listed(catalog.CALENDAR)} alone."
            )
        is_number = re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)?", width, re.ASCII)
        if not is_number or not float(width):
            advice = f"{name} alone" if name in alone else f"{name}:2 or {name}:0.5"
            raise EdrArchiveError(f"{text!r} needs a width above zero, as in {advice}.")
        return cls(name, float(width), known[name]._replace(kind="real"))

    @property
    def is_calendar(self) -> bool:
        return self.name in catalog.CALENDAR

    @property
    def is_label(self) -> bool:
        """Whether its values only name groups of rows, and lie on no scale."""
        return self.column.kind in ("text", "code")

    def numbers(self, batch: RowBatch) -> Floats | Integers:
        """Each row's bin. NaN if it has none."""
        if self.is_calendar:
            return self._in_calendar(batch["time"])
        values = batch[self.name]
        if self.name == "satellite":
            return np.full(len(values), int(values.names[0][1:]))
        if isinstance(values, Categorical):
            with _NUMBERING:
                numbers = [
                    np.nan if text is None else self._texts.setdefault(text, len(self._texts))
                    for text in values.names
                ]
            return np.array(numbers, float).take(values.codes)
        if self.column.kind == "time":
            return np.where(np.isnat(values), np.nan, values.astype(np.int64))
        return bin_numbers(values, self.width or 1)

    def _in_calendar(self, times: NDArray[np.datetime64]) -> Floats:
        # Rows share few days, and the calendar is slow.
        days = np.where(np.isnat(times), np.nan, times.astype(np.int64) // SECONDS_A_DAY)
        if self.name == "day" or np.isnan(days).all():
            return days
        first = int(np.nanmin(days))
        months = np.arange(first, int(np.nanmax(days)) + 1).astype("M8[D]").astype("M8[M]")
        year, month = np.divmod(months.astype(np.int64), 12)
        by_day = np.append(year + 1970 if self.name == "year" else month + 1, np.nan)
        return by_day[np.where(np.isnan(days), -1, days - first).astype(np.int64)]

    def edges(self, numbers: Integers) -> NDArray[Any]:
        """What stands for each bin in the result."""
        if self.width:  # without the noise of binary fractions, so that 3 x 0.1 is 0.3
            distinct, which = np.unique(numbers, return_inverse=True)
            return np.array([float(f"{n * self.width:.15g}") for n in distinct.tolist()])[which]
        if self.name == "satellite":
            return np.array(list(map(satellite_name, numbers.tolist())), "U3")
        if self.column.kind == "text":
            return np.array(list(self._texts), str)[numbers]
        if self.column.kind == "time":
            return numbers.astype("M8[D]" if self.is_calendar else "M8[s]").astype("M8[s]")
        return numbers

    def in_order(self, edges: NDArray[Any]) -> list[Any]:
        """The distinct ones among what `edges` gave, in the order of their bins."""
        distinct = list(np.unique(edges))
        if self.name == "satellite":
            return sorted(distinct, key=lambda name: int(name[1:]))
        return sorted(distinct, key=self.column.choices.index) if self.column.choices else distinct

    def ranks(self, numbers: Integers) -> Integers:
        """Numbers to sort the bins by. Texts with no order of their own go by the alphabet."""
        if not self._texts or self.column.choices:
            return numbers
        return np.argsort(np.argsort(list(self._texts)))[numbers]
