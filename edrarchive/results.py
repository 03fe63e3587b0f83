"""What `Archive` returns: plain lists and dicts that carry notes, and can become data frames."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from operator import attrgetter
from typing import TYPE_CHECKING, Any, SupportsIndex, TypeVar, cast, overload

from edrarchive.reports.status_row import StatusRow
from edrarchive.store.settings import StorageRow

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

    from edrarchive.analysis.stats import Layout
    from edrarchive.formats.frames import Described
    from edrarchive.formats.preview import Preview
    from edrarchive.pipeline.declarations import Column
    from edrarchive.reports.coverage import Coverage, Timeline
    from edrarchive.reports.gaps import Gap
    from edrarchive.store.tally import Tally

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

    def _preview(self) -> "Preview":
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return self._preview().html()

    def to_pandas(self) -> Any:
        """Convert to pandas, which the `frames` extra installs.

        Returns:
            A DataFrame. Its times are UTC-aware, and `attrs["units"]` has the units.

        Example:
            >>> archive.series(satellite="F17").to_pandas().attrs["units"]["density"]
            'cm-3'
        """
        from edrarchive.formats.frames import to_pandas

        return to_pandas(self._described())

    def to_xarray(self) -> Any:
        """Convert to xarray, which the `frames` extra installs.

        Returns:
            A Dataset along `row`. Its times are UTC, and each variable has its units.

        Example:
            >>> archive.series(satellite="F17").to_xarray().density.units
            'cm-3'
        """
        from edrarchive.formats.frames import to_xarray

        return to_xarray(self._described())

    def to_arrow(self) -> Any:
        """Convert to Arrow, which the `export` extra installs.

        Returns:
            A pyarrow Table, with units in its fields' metadata.

        Example:
            >>> archive.coverage().to_arrow()["satellite"].to_pylist()
            ['F16', 'F17', 'F18']
        """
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

    @overload
    def __getitem__(self, which: SupportsIndex) -> Row: ...
    @overload
    def __getitem__(self, which: slice) -> "Rows[Row]": ...
    def __getitem__(self, which: SupportsIndex | slice) -> "Row | Rows[Row]":
        if isinstance(which, slice):
            return Rows(self._row_type, super().__getitem__(which), self.notes, self.left_out)
        return super().__getitem__(which)

    def __repr__(self) -> str:
        """A prompt shows a short table with the notes. `print` shows the plain list."""
        return self._preview().text()

    def __str__(self) -> str:
        return list.__repr__(self)

    def _preview(self) -> "Preview":
        return _preview_of_rows(self.columns, self, self.notes)

    def _described(self) -> "Described":
        from edrarchive.formats.frames import described_rows

        return described_rows(self._row_type, self)


class CoverageRows(Rows["Coverage"]):
    """The result of `coverage`. `timelines` has each row with its runs of minutes, to draw it."""

    def __init__(
        self, row_type: type["Coverage"], timelines: list["Timeline"], notes: list[str]
    ) -> None:
        super().__init__(row_type, (each.coverage for each in timelines), notes)
        self.timelines = timelines


class GapRows(Rows["Gap"]):
    """The result of `gaps`. With no rows it `is_complete`, unless there was nothing to check."""

    def __init__(
        self, row_type: type["Gap"], rows: list["Gap"], notes: list[str], *, was_checked: bool
    ) -> None:
        super().__init__(row_type, rows, notes)
        self.is_complete = was_checked and not rows


class Changed(list[Row]):
    """What a command did, with the minutes that the archive `gained`, `altered` and `lost`."""

    def __init__(self, items: Iterable[Row], minutes: "Tally") -> None:
        super().__init__(items)
        self.gained, self.altered, self.lost = minutes.gained, minutes.altered, minutes.lost


def _preview_of_rows(names: list[str], rows: Sequence[Any], notes: list[str]) -> "Preview":
    from edrarchive.formats.preview import Preview
    from edrarchive.formats.report_text import unit_of_field

    units = {name: unit_of_field(name) for name in names}
    return Preview.of(units, len(rows), lambda row: attrgetter(*names)(rows[row]), notes)


class _OneRow(Result):
    """For a subclass of a dataclass."""

    def __init__(self, *values: Any, **named: Any) -> None:
        super().__init__(*values, **named)
        self.notes, self.left_out = [], []

    def _preview(self) -> "Preview":
        names = [field.name for field in fields(cast(Any, self))]
        return _preview_of_rows(names, [self], self.notes)

    def _described(self) -> "Described":
        from edrarchive.formats.frames import described_rows

        return described_rows(type(self), [self])


class Status(_OneRow, StatusRow):
    """The one row of `status`."""


class Storage(_OneRow, StorageRow):
    """The one row of `storage`."""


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
        return self._preview().text()

    def __str__(self) -> str:
        return dict.__repr__(self)

    def _preview(self) -> "Preview":
        import numpy as np

        from edrarchive.formats.preview import Preview

        arrays = [np.atleast_1d(values) for values in self.values()]  # a user may add anything
        units = {name: self._columns[name].unit if name in self._columns else "" for name in self}
        count = max(map(len, arrays), default=0)

        def row_at(row: int) -> list[Any]:
            return [next(iter(each[row : row + 1].tolist()), None) for each in arrays]

        return Preview.of(units, count, row_at, self.notes)

    def _described(self) -> "Described":
        from edrarchive.formats.frames import described_arrays

        return described_arrays(self, self._columns, self._provenance)


class Stats(Table):
    """The result of `stats`: an entry in each array for each bin."""

    def __init__(
        self,
        arrays: Mapping[str, "NDArray[Any]"],
        layout: "Layout",
        notes: Iterable[str],
        left_out: Iterable[str],
    ) -> None:
        super().__init__(arrays, layout.described, None, notes, left_out)
        self._layout = layout

    def plot(self, *, width: float = 8.5) -> "Figure":
        """Draw the bins.

        Args:
            width: The figure's width in inches.

        Returns:
            A Matplotlib Figure, to adjust and to save.

        Example:
            >>> archive.stats("density", by="latitude:10").plot().savefig("bins.png")
        """
        from edrarchive.figures.binned import binned_figure

        figure = binned_figure(self._layout, self, width, self.notes)
        vars(figure).update(notes=self.notes, left_out=self.left_out)
        return figure

    def to_grid(self) -> Any:
        """Arrange the bins on a grid. The `frames` extra installs what that needs.

        Returns:
            An xarray Dataset with a dimension for each `by`. Coordinates are lower edges.

        Example:
            >>> archive.stats("density", by="satellite,latitude:90").to_grid()["mean"].shape
            (3, 2)
        """
        from edrarchive.formats.grid import to_grid

        return to_grid(self._described(), self._layout.axes)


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
        """Stop reading before the end.

        Returns:
            Nothing. The iterator gives no more tables.

        Example:
            >>> parts = archive.batches()
            >>> parts.close()
            >>> list(parts)
            []
        """
        self._tables.close()
