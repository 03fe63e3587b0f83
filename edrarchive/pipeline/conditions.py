"""A condition on a numeric column, such as `density > 1e4`."""

import math
import operator
import re
from typing import NamedTuple, Self

from edrarchive.common.arrays import Flags, Floats
from edrarchive.common.wording import listed
from edrarchive.errors import EdrArchiveError

_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "!=": operator.ne,
}
_CONDITION = re.compile(r"\s*(\w+)\s*(<=|>=|!=|==?|<|>)\s*([-+]?[0-9.]+(?:e[-+]?[0-9]+)?)\s*")


class Condition(NamedTuple):
    column: str
    comparison: str
    number: float

    @classmethod
    def parse(cls, text: str) -> Self:
        match = _CONDITION.fullmatch(text.lower().replace("\u2212", "-"))
        try:
            if not match or not math.isfinite(number := float(match[3])):
                raise ValueError
        except ValueError:
            raise EdrArchiveError(
                f"{text!r} is not a condition: give a column, one of {listed(_COMPARISONS)}, and a "
                "number, as in 'density > 1e4'."
            ) from None
        return cls(match[1], match[2].replace("==", "="), number)

    def holds(self, values: Floats) -> Flags:
        """Flag the values that meet the condition. A missing value never does."""
        result: Flags = _COMPARISONS[self.comparison](values, self.number) & (values == values)
        return result

    def __str__(self) -> str:
        return f"{self.column} {self.comparison} {self.number:.15g}"
