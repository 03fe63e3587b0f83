"""What `Archive` returns: plain lists and dicts that carry notes, and can become data frames."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeVar

from edrarchive.reports.status_row import StatusRow

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from edrarchive.formats.frames import Described
    from edrarchive.pipeline.declarations import Column

Row = TypeVar("Row")


class Result:
    """`notes` say what is easy to get wrong about this result, or why it is empty.

    `left_out` names the source files that were skipped under `allow_missing`. pandas, xarray and
    pyarrow are imported on use.
    """

    notes: list[str]
    left_out: list[str]

    def _described(self) -> "Described":
        raise NotImplementedError

    def _with_notes(self, text: str) -> str:
        """For `repr`, so that a prompt or a notebook shows the notes and `print` does not."""
        return "\n".join([text, *(f"# {note}" for note in self.notes)])

    def to_pandas(self) -> Any:
        """A DataFrame. Its times are UTC-aware, and `attrs["units"]` has the units."""
        from edrarchive.formats.frames import to_pandas

        return to_pandas(self._described())

    def to_xarray(self) -> Any:
        """A Dataset along `row`. Its times are UTC, and each variable has its units."""
        from edrarchive.formats.frames import to_xarray

        return to_xarray(self._described())

    def to_arrow(self) -> Any:
        """A pyarrow Table, with units in its fields' metadata."""
        from edrarchive.formats.frames import to_arrow

        return to_arrow(self._described())


class Rows(list[Row], Result):
    """The rows of a report. It knows their `columns` even if there are no rows."""

    def __init__(
        self,
        row_type: type[Row],
        rows: Iterable[Row] = (),
        notes: Iterable[str] = (),
        left_out: Iterable[str] = (),
    ) -> None:
        super().__init__(rows)
        self._row_type: Any = row_type
        self.notes, self.left_out = list(notes), list(left_out)

    @property
    def columns(self) -> list[str]:
        return [field.name for field in fields(self._row_type)]

    def __repr__(self) -> str:
        return self._with_notes(str(self))

    def __str__(self) -> str:
        return list.__repr__(self)

    def _described(self) -> "Described":
        from edrarchive.formats.frames import described_rows

        return described_rows(self._row_type, self)


class Status(StatusRow, Result):
    """The one row of `status`."""

    def __init__(self, *values: Any, **named: Any) -> None:
        super().__init__(*values, **named)
        self.notes, self.left_out = [], []

    def _described(self) -> "Described":
        from edrarchive.formats.frames import described_rows

        return described_rows(StatusRow, [self])


class Table(dict[str, "NDArray[Any]"], Result):
    """NumPy arrays of one length, by column name."""

    def __init__(
        self,
        arrays: Mapping[str, "NDArray[Any]"],
        columns: "Mapping[str, Column]",
        provenance: Mapping[str, Any] | None = None,
        notes: Iterable[str] = (),
        left_out: Iterable[str] = (),
    ) -> None:
        super().__init__(arrays)
        self._columns, self._provenance = columns, provenance
        self.notes, self.left_out = list(notes), list(left_out)

    def __repr__(self) -> str:
        return self._with_notes(str(self))

    def __str__(self) -> str:
        return dict.__repr__(self)

    def _described(self) -> "Described":
        from edrarchive.formats.frames import described_arrays

        return described_arrays(self, self._columns, self._provenance)


class Batches(Iterator[Table]):
    """An iterator of tables. Its `notes` are complete once it has been read to the end."""

    def __init__(self, tables: Generator[Table], notes: Callable[[], list[str]]) -> None:
        self._tables, self._notes = tables, notes
        self.notes: list[str] = []

    def __next__(self) -> Table:
        if (table := next(self._tables, None)) is None:
            self.notes = self._notes()
            raise StopIteration
        return table

    def close(self) -> None:
        self._tables.close()
