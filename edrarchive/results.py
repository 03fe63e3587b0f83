"""What `Archive` returns: a plain list or dict that can also become a data frame."""

from collections.abc import Iterable
from typing import TypeVar

Row = TypeVar("Row")


class Rows(list[Row]):
    """The rows of a report. It knows their type even if there are none."""

    def __init__(self, row_type: type[Row], rows: Iterable[Row] = ()) -> None:
        super().__init__(rows)
        self._row_type = row_type
