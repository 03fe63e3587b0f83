"""What `Archive` returns: plain lists and dicts that can also become data frames."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from edrarchive.pipeline.declarations import Column

Row = TypeVar("Row")


class Convertible:
    """pandas, xarray and pyarrow are imported on use."""

    __slots__ = ()

    def _as_table(self) -> "Table":
        from edrarchive.formats.frames import table_of_rows

        return table_of_rows(type(self), [self])

    def to_pandas(self) -> Any:
        """A DataFrame. Its times are UTC-aware, and `attrs["units"]` has the units."""
        from edrarchive.formats.frames import to_pandas

        return to_pandas(self._as_table())

    def to_xarray(self) -> Any:
        """A Dataset along `row`. Its times are UTC, and each variable has its units."""
        from edrarchive.formats.frames import to_xarray

        return to_xarray(self._as_table())

    def to_arrow(self) -> Any:
        """A pyarrow Table, with units in its fields' metadata."""
        from edrarchive.formats.frames import to_arrow

        return to_arrow(self._as_table())


class Rows(list[Row], Convertible):
    """The rows of a report. It knows their type even if there are none."""

    def __init__(self, row_type: type[Row], rows: Iterable[Row] = ()) -> None:
        super().__init__(rows)
        self._row_type = row_type

    def _as_table(self) -> "Table":
        from edrarchive.formats.frames import table_of_rows

        return table_of_rows(self._row_type, self)


class Table(dict[str, "NDArray[Any]"], Convertible):
    """NumPy arrays of one length, by column name."""

    def __init__(
        self,
        arrays: Mapping[str, "NDArray[Any]"],
        described: "Mapping[str, Column] | str",
        provenance: Mapping[str, Any] | None = None,
    ) -> None:
        """`described` may name a table of the schema, to be looked up only if it is needed."""
        super().__init__(arrays)
        self._described, self._provenance = described, provenance

    def _as_table(self) -> "Table":
        return self
