"""`Archive`: the Python interface to a database. The command line goes through it too."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import datetime
from typing import IO, TYPE_CHECKING, Any, Self, Unpack

from edrarchive.common.filters import DataFilters, Filters, Names
from edrarchive.common.intervals import Interval
from edrarchive.common.times import Duration, parse_duration
from edrarchive.errors import EdrArchiveError
from edrarchive.reports.coverage import Coverage, Gap, Timeline, coverage, gaps, timelines
from edrarchive.reports.selection import Selection
from edrarchive.results import Row, Rows, Table
from edrarchive.store.connection import database_errors, reading
from edrarchive.store.paths import canonical

# Modules that bring in NumPy, or that reports do not need, are imported where they are used.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from edrarchive.formats.export import Exported
    from edrarchive.ingest.outcomes import FileResult, IngestSummary, Listener
    from edrarchive.pipeline.stream import Stream
    from edrarchive.reports.history import Event
    from edrarchive.reports.inventory import File, FileProblem, Status
    from edrarchive.reports.sources import Source
    from edrarchive.reports.versions import Overlap, Version
    from edrarchive.store.writer import Writer
    from edrarchive.upkeep.check import Finding, Skipped

StrPath = str | os.PathLike[str]
Paths = StrPath | Iterable[StrPath]


class Archive:
    """A database of EDR files. It keeps no connection open, and each call sees the latest state.

    `path` defaults to $EDRARCHIVE_DB, or else edrarchive.db. Only `ingest` creates the database.
    Results have `to_pandas`, `to_xarray` and `to_arrow`. Failures raise EdrArchiveError.
    """

    def __init__(self, path: StrPath | None = None) -> None:
        given = path or os.environ.get("EDRARCHIVE_DB") or "edrarchive.db"
        self.path = os.path.abspath(os.path.expanduser(given))

    def __repr__(self) -> str:
        return f"Archive({self.path!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """There is nothing to close."""

    def _notify(self, message: str) -> None:
        """Hears of what takes long, such as an upgrade."""

    @contextmanager
    def _writing(self, *, create: bool = False) -> Iterator[Writer]:
        from edrarchive.store.writer import Writer

        writer = Writer(self.path, create=create, notify=self._notify)
        with closing(writer), database_errors(self.path):
            yield writer

    # Filling it

    def ingest(
        self,
        *paths: Paths,
        index_only: bool = False,
        prune: bool = False,
        workers: int | None = None,
        rescue: bool = True,
        dry_run: bool = False,
        force: bool = False,
        _listener: Listener | None = None,
    ) -> IngestSummary:
        """Add files and folder trees. Damaged files do not raise: see `with_errors`."""
        from edrarchive.ingest.outcomes import Listener
        from edrarchive.ingest.run import Run

        roots = _existing(paths, "Will not prune: there" if prune else "There")
        if workers is not None and workers < 1:
            raise EdrArchiveError("The number of workers must be 1 or more.")
        listener = _listener or Listener()
        if dry_run:
            from edrarchive.ingest.dry_run import preview

            return preview(self.path, roots, listener, prune=prune, rescue=rescue, force=force)
        with self._writing(create=True) as writer:
            run = Run(
                writer, listener, index_only=index_only, workers=workers, rescue=rescue, force=force
            )
            return run.over(roots, named=True, prune=prune)

    def watch(
        self,
        *folders: Paths,
        poll: bool = False,
        rescan: float | None = None,
        index_only: bool = False,
        workers: int | None = None,
        rescue: bool = True,
        _listener: Listener | None = None,
    ) -> None:
        """Keep the archive current as files arrive, until interrupted."""
        from edrarchive.ingest.outcomes import Listener
        from edrarchive.ingest.watcher import Watcher

        given = _flat(folders)
        for folder in map(canonical, given):
            if not os.path.isdir(folder):
                raise EdrArchiveError(f"There is no folder {folder}.")
        Watcher(
            self.path,
            [os.path.join(os.getcwd(), folder) for folder in given],
            _listener or Listener(),
            poll=poll,
            index_only=index_only,
            workers=workers,
            rescan_seconds=rescan,
            rescue=rescue,
        ).run()

    # Looking after it

    def check(self, *folders: Paths, deep: bool = False) -> Rows[Finding]:
        """What is wrong with the database and its files, and what in `folders` it lacks."""
        from edrarchive.upkeep.check import Finding, check

        return Rows(Finding, check(self.path, _existing(folders), deep=deep))

    def remove(
        self,
        *paths: Paths,
        rescue: bool = True,
        dry_run: bool = False,
        _each: Callable[[FileResult], None] = lambda result: None,
    ) -> list[FileResult]:
        """Forget the files at or under `paths`. If one of them matches nothing, nothing is done."""
        from edrarchive.store.rescue.rescuer import Rescuer
        from edrarchive.upkeep import file_commands

        rescuer, results = Rescuer(self.path, "removed", rescue), []

        def tell(forgotten: Iterable[FileResult]) -> None:
            for result in forgotten:
                results.append(result)
                _each(result)

        if dry_run:
            with reading(self.path) as db:
                tell(
                    file_commands.forget_dry_run(
                        db, file_commands.matching(db, _flat(paths)), rescuer
                    )
                )
        else:
            with self._writing() as writer:
                tell(
                    file_commands.forget(
                        writer, file_commands.matching(writer.db, _flat(paths)), rescuer
                    )
                )
        return results

    def relocate(self, old: StrPath, new: StrPath) -> list[FileResult]:
        """Change the stored paths under `old` to lie under `new`. Every record stays."""
        from edrarchive.upkeep.file_commands import relocate

        with self._writing() as writer:
            return relocate(writer, os.fspath(old), canonical(new))

    def prefer(self, *paths: Paths, clear: bool = False) -> list[str]:
        """Make files win their overlaps, or `clear` that. Returns those whose mark changed."""
        from edrarchive.upkeep.file_commands import prefer

        with self._writing() as writer:
            return prefer(writer, _flat(paths), clear=clear)

    def acknowledge(self, *paths: Paths, clear: bool = False) -> list[str]:
        """Let the files' present errors, or their absence, fail no check; or `clear` that.

        Returns the files whose mark changed.
        """
        from edrarchive.upkeep.file_commands import acknowledge

        with self._writing() as writer:
            return acknowledge(writer, _flat(paths), clear=clear)

    def backup(self, file: StrPath) -> str | None:
        """Write a checked copy of the database.

        A backup of another archive is not replaced. It gets a new name, which is returned.
        """
        from edrarchive.upkeep.backup import backup

        return backup(self.path, canonical(file))

    def restore(
        self, file: StrPath, *, rescue: bool = True, dry_run: bool = False
    ) -> list[FileResult]:
        """Put a backup in the database's place. Returns the files that it does not hold."""
        from edrarchive.upkeep.restore import restore

        return restore(self.path, canonical(file), rescue=rescue, dry_run=dry_run)

    def history(self, **filters: Unpack[Filters]) -> Rows[Event]:
        """All that forgot or overrode records, oldest first."""
        from edrarchive.reports.history import Event, history

        return self._report(Event, history, filters)

    def skipped(self, *folders: Paths) -> Rows[Skipped]:
        """What a scan of `folders` passes over, and why."""
        from edrarchive.upkeep.check import Skipped, skipped

        return Rows(Skipped, skipped(self.path, _existing(folders)))

    def wanted(self, lines: Iterable[str], *, min_duration: Duration = "10m") -> list[str]:
        """The names or links in a provider's listing whose day lacks that much time."""
        from edrarchive.reports.wanted import wanted

        with reading(self.path) as db:
            listing = lines.splitlines() if isinstance(lines, str) else lines
            return wanted(db, listing, parse_duration(min_duration))

    # What it holds

    def _report(
        self,
        row_type: type[Row],
        query: Callable[..., Iterable[Row]],
        filters: Filters,
        *arguments: object,
    ) -> Rows[Row]:
        selection = Selection.parse(**filters)
        with reading(self.path) as db:
            return Rows(row_type, query(db, selection, *arguments))

    def coverage(self, *, by: str | None = None, **filters: Unpack[Filters]) -> Rows[Coverage]:
        """Covered minutes for each satellite and measurement, whole or by day, month or year."""
        return self._report(Coverage, coverage, filters, by)

    def gaps(
        self, *, min_duration: Duration = 0, _longest: int | None = None, **filters: Unpack[Filters]
    ) -> Rows[Gap]:
        """Runs of minutes that lack a measurement, each with its cause."""
        return self._report(Gap, gaps, filters, parse_duration(min_duration), _longest)

    def status(self, **filters: Unpack[Filters]) -> Status:
        """The archive's extent, and its counts of files, records and problems."""
        from edrarchive.reports import inventory

        return self._report(inventory.Status, inventory.status, filters, self.path)[0]

    def files(
        self, *, status: Names = None, _newest: int | None = None, **filters: Unpack[Filters]
    ) -> Rows[File]:
        """A row for each file and satellite."""
        from edrarchive.reports import inventory

        return self._report(inventory.File, inventory.files, filters, status, _newest)

    def versions(self, **filters: Unpack[Filters]) -> Rows[Version]:
        """APGA version, release and health over time."""
        from edrarchive.reports import versions

        return self._report(versions.Version, versions.versions, filters)

    def overlaps(self, **filters: Unpack[Filters]) -> Rows[Overlap]:
        """The pairs of files that share minutes."""
        from edrarchive.reports import versions

        return self._report(versions.Overlap, versions.overlaps, filters)

    def problems(self, *, _most: int = -1, **filters: Unpack[Filters]) -> Rows[FileProblem]:
        """The errors and warnings of the files."""
        from edrarchive.reports import inventory

        return self._report(inventory.FileProblem, inventory.problems, filters, _most)

    def sources(self, **filters: Unpack[Filters]) -> Rows[Source]:
        """The files with a record in the range, each with its hash, version and marks."""
        from edrarchive.reports import sources

        return self._report(sources.Source, sources.sources, filters)

    def _timelines(
        self, by: str | None = None, with_states: bool = False, **filters: Unpack[Filters]
    ) -> list[Timeline]:
        """As `coverage`, with what its pictures need."""
        return self._report(Timeline, timelines, filters, by, with_states)

    def _last_change(self) -> datetime | None:
        from edrarchive.reports.inventory import last_change

        with reading(self.path) as db:
            return last_change(db)

    def _marks(self, **filters: Unpack[Filters]) -> set[str]:
        """Whether any of the data is `synthetic` or `suspect`."""
        from edrarchive.reports.sources import marks

        return set(self._report(str, marks, filters))

    def _windows(self, **filters: Unpack[Filters]) -> dict[int, Interval]:
        """The minutes that the filters come to for each satellite that has any."""
        with reading(self.path) as db:
            return Selection.parse(**filters).windows(db)

    def _synthetic_mix(self) -> tuple[str | None, bool]:
        """One of the demo's files, if there is any; and whether there is other data."""
        from edrarchive.synthetic.label import has_other_data, synthetic_file

        with reading(self.path) as db:
            return synthetic_file(db), has_other_data(db)

    # Taking data out

    def passes(self, *, stats: bool = False, **filters: Unpack[DataFilters]) -> Rows[Any]:
        """The times that a satellite spent in a region, with the share of each that has data."""
        from edrarchive.analysis.pass_stats import PassStats, pass_stats
        from edrarchive.analysis.passes import Pass, passes
        from edrarchive.pipeline.request import Request, parse_place

        if stats:
            rows, streams = pass_stats(self.path, filters)
            self._streamed(*streams)
            return Rows(PassStats, rows)
        if filters.get("quality") or filters.get("where"):
            raise EdrArchiveError("A quality or a condition screens a pass's values: add --stats.")
        return Rows(Pass, passes(self.path, Request("samples", *parse_place(filters))))

    def series(
        self,
        table: str = "samples",
        *,
        columns: Names = None,
        with_: Names = None,
        **filters: Unpack[DataFilters],
    ) -> Table:
        """A data table's rows with their positions, as NumPy arrays by column name."""
        from edrarchive.formats.provenance import provenance

        stream = self._stream(table, filters, columns, with_)
        return Table(stream.read_all(), stream.request.described, provenance(stream))

    def batches(
        self,
        table: str = "samples",
        *,
        columns: Names = None,
        with_: Names = None,
        **filters: Unpack[DataFilters],
    ) -> Iterator[Table]:
        """What `series` returns, a satellite's day at a time, in memory that does not grow."""
        from edrarchive.pipeline.batch import as_arrays

        stream = self._stream(table, filters, columns, with_)
        return stream.map_batches(lambda batch: Table(as_arrays(batch), stream.request.described))

    def _stream(
        self,
        table: str,
        filters: DataFilters,
        columns: Names,
        with_: Names,
        in_time_order: bool = False,
    ) -> Stream:
        from edrarchive.pipeline.request import Request
        from edrarchive.pipeline.stream import Stream

        request = Request.parse(table, filters, columns, with_)
        return Stream(self.path, replace(request, in_time_order=in_time_order))

    def _lacks_source(self, table: str, filters: Any) -> bool:
        """Whether a request would be refused for an index-only file that is gone or changed."""
        return bool(self._stream(table, filters | {"allow_missing": True}, None, None).left_out)

    def export(
        self,
        output: StrPath | IO[bytes],
        table: str = "samples",
        *,
        format: str | None = None,
        partition: bool = False,
        columns: Names = None,
        with_: Names = None,
        **filters: Unpack[DataFilters],
    ) -> Exported:
        """Write what `series` returns to a path, whose suffix tells the format, or a file."""
        from edrarchive.formats.export import export
        from edrarchive.pipeline.request import Request

        request = Request.parse(table, filters, columns, with_)
        exported, stream = export(self.path, request, self._output(output), format, partition)
        self._streamed(stream)
        return exported

    def stats(
        self,
        column: str,
        *,
        by: Names = None,
        above: float | str | None = None,
        table: str | None = None,
        output: StrPath | None = None,
        **filters: Unpack[DataFilters],
    ) -> Table:
        """A column's statistics in bins such as "apex_latitude:2". `output` gets their figure."""
        from edrarchive.analysis.stats import Binning
        from edrarchive.pipeline.stream import Stream

        binning = Binning.parse(column, by, above, table, filters)
        if output is not None:
            from edrarchive.figures import binned, common

            binned.drawn_axes(binning)
            common.format_of(os.fspath(output))
        path = None if output is None else self._output(output)
        stream = Stream(self.path, binning.request)
        bins = binning.run(stream)
        self._streamed(stream)
        if path:
            common.save(binned.binned_figure(binning, bins, stream), path)
        return Table(bins, binning.described)

    def plot(
        self,
        output: StrPath | IO[bytes] | None = None,
        *,
        kind: str = "panels",
        width: float = 8.5,
        **filters: Unpack[DataFilters],
    ) -> Figure:
        """Draw `panels`, a `dial`, a `map` or the `coverage`, so many inches wide."""
        from edrarchive.figures import common
        from edrarchive.figures.plot import plot

        destination = None if output is None else self._output(output)
        if isinstance(destination, str):
            common.format_of(destination)
        plot_input = common.PlotInput(self.path, filters, width)
        figure = plot(kind, plot_input)
        self._streamed(*plot_input.streams)
        if destination:
            common.save(figure, destination)
        return figure

    def _output(self, output: StrPath | IO[bytes]) -> str | IO[bytes]:
        from edrarchive.upkeep.overwrite_guard import refuse_to_overwrite

        if not isinstance(output, str | os.PathLike):
            return output
        path = os.path.expanduser(output)
        canonical(path)  # which refuses an empty one
        refuse_to_overwrite(self.path, path)
        return path

    def _streamed(self, *streams: Stream) -> None:
        """Hears of the streams that a result was made from."""


def _flat(paths: Iterable[Paths]) -> list[str]:
    return [
        os.path.expanduser(path)
        for item in paths
        for path in ([item] if isinstance(item, str | os.PathLike) else item)
    ]


def _existing(paths: Iterable[Paths], refusal: str = "There") -> list[str]:
    roots = list(map(canonical, _flat(paths)))
    for root in roots:
        if not os.path.lexists(root):
            raise EdrArchiveError(f"{refusal} is no file or folder {root}.")
    return roots
