"""`Archive`: the Python interface to a database. The command line goes through it too."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import astuple
from typing import IO, TYPE_CHECKING, Any, Self, Unpack

from edrarchive.common.choices import split_words
from edrarchive.common.filters import DataFilters, Filters, IntervalFilters, Names
from edrarchive.common.keywords import takes
from edrarchive.common.times import Duration, parse_duration
from edrarchive.errors import EdrArchiveError, EdrWarning
from edrarchive.progress import Progress, Unwatched
from edrarchive.reports.advice import on_coverage, on_files_without_records, on_gaps
from edrarchive.reports.coverage import Coverage, Gap, IntervalCoverage, coverage, gaps
from edrarchive.reports.selection import Selection
from edrarchive.reports.sources import Source, sources
from edrarchive.results import Batches, Row, Rows, Stats, Status, Storage, Table
from edrarchive.store.connection import database_errors, reading
from edrarchive.store.paths import canonical

# Modules that bring in NumPy, or that reports do not need, are imported where they are used.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from edrarchive.formats.export import Exported
    from edrarchive.ingest.outcomes import FileResult, IngestSummary
    from edrarchive.pipeline.parsed_filters import ParsedFilters
    from edrarchive.pipeline.request import Request
    from edrarchive.reports import inventory
    from edrarchive.reports.history import Event
    from edrarchive.reports.overlaps import Overlap
    from edrarchive.store.writer import Writer
    from edrarchive.upkeep.check import Finding, Skipped

StrPath = str | os.PathLike[str]
Paths = StrPath | Iterable[StrPath]


class Archive:
    """A database of EDR files. It keeps no connection open, and each call sees the latest state.

    `path` defaults to $EDRARCHIVE_DB, or else edrarchive.db. `ingest`, `watch` and setting the
    `storage` create the database. `progress` gets updates on long tasks. Results have `notes`,
    `to_pandas`, `to_xarray` and `to_arrow`. Failures raise EdrArchiveError.
    """

    def __init__(self, path: StrPath | None = None, *, progress: Progress | None = None) -> None:
        given = path or os.environ.get("EDRARCHIVE_DB") or "edrarchive.db"
        self.path = os.path.abspath(os.path.expanduser(given))
        self._progress = progress or Unwatched()

    def __repr__(self) -> str:
        return f"Archive({self.path!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """There is nothing to close."""

    @contextmanager
    def _writing(self, *, create: bool = False, dry_run: bool = False) -> Iterator[Writer]:
        from edrarchive.store.writer import Writer

        if dry_run:
            from edrarchive.store.rehearsal import rehearsing

            with rehearsing(self.path, self._progress, create=create) as rehearsal:
                yield rehearsal
        else:
            writer = Writer(self.path, create=create, progress=self._progress)
            with closing(writer), database_errors(self.path):
                yield writer

    # Ingesting

    def ingest(
        self,
        *paths: Paths,
        index_only: bool = False,
        prune: bool = False,
        workers: int | None = None,
        rescue: bool = True,
        dry_run: bool = False,
        force: bool = False,
    ) -> IngestSummary:
        """Add files and folder trees. Damaged files do not raise: see `with_errors`."""
        from edrarchive.ingest.backfill import fill_in_summaries
        from edrarchive.ingest.run import Run

        roots = _existing_paths(paths, "Will not prune: there" if prune else "There")
        if workers is not None and workers < 1:
            raise EdrArchiveError("The number of workers must be 1 or more.")
        with self._writing(create=True, dry_run=dry_run) as writer:
            run = Run(
                writer,
                self._progress,
                index_only=index_only,
                workers=workers,
                rescue=rescue,
                force=force,
            )
            summary = run.over(roots, named=True, prune=prune)
            if not dry_run:
                fill_in_summaries(writer, self._progress)
            return summary

    def watch(
        self,
        *folders: Paths,
        poll: bool = False,
        rescan: float | None = None,
        index_only: bool = False,
        workers: int | None = None,
        rescue: bool = True,
    ) -> None:
        """Keep the archive current as files arrive, until interrupted."""
        from edrarchive.ingest.watcher import Watcher

        given = _flatten_paths(folders)
        for folder in map(canonical, given):
            if not os.path.isdir(folder):
                raise EdrArchiveError(f"There is no folder {folder}.")
        Watcher(
            self.path,
            [os.path.join(os.getcwd(), folder) for folder in given],
            self._progress,
            poll=poll,
            index_only=index_only,
            workers=workers,
            rescan_seconds=rescan,
            rescue=rescue,
        ).run()

    # Upkeep

    def check(self, *folders: Paths, deep: bool = False) -> Rows[Finding]:
        """Check the database and its files, and find files in `folders` that it lacks."""
        from edrarchive.upkeep.check import Finding, check

        findings, notes = check(self.path, _existing_paths(folders), self._progress, deep=deep)
        return Rows(Finding, findings, notes)

    def remove(self, *paths: Paths, rescue: bool = True, dry_run: bool = False) -> list[FileResult]:
        """Forget the files at or under `paths`. If one of them matches nothing, nothing is done."""
        from edrarchive.upkeep.file_commands import remove

        removed = []
        with self._writing(dry_run=dry_run) as writer:
            for result in remove(writer, _flatten_paths(paths), rescue=rescue):
                self._progress.file_done(result)
                removed.append(result)
        return removed

    def relocate(self, old: StrPath, new: StrPath) -> list[FileResult]:
        """Change the stored paths under `old` to lie under `new`. Every record stays."""
        from edrarchive.upkeep.file_commands import relocate

        with self._writing() as writer:
            return relocate(writer, os.fspath(old), canonical(new))

    def prefer(self, *paths: Paths, clear: bool = False) -> list[str]:
        """Prefer these files in overlaps, or `clear` the mark. Returns the files that changed."""
        from edrarchive.upkeep.file_commands import prefer

        with self._writing() as writer:
            return prefer(writer, _flatten_paths(paths), clear=clear)

    def acknowledge(self, *paths: Paths, clear: bool = False) -> list[str]:
        """Stop these files' current errors, or their absence, from failing a check.

        `clear` removes the mark. Returns the files whose mark changed.
        """
        from edrarchive.upkeep.file_commands import acknowledge

        with self._writing() as writer:
            return acknowledge(writer, _flatten_paths(paths), clear=clear)

    def storage(self, kind: str | None = None, *, dry_run: bool = False) -> Storage:
        """How this archive stores files, and how many are of each kind.

        `kind="index-only"` makes every later ingest index-only, and drops the measurements of each
        file whose source is intact. `kind="full"` ends that. `dry_run` changes nothing.
        """
        from edrarchive.upkeep import storage

        if kind is None:
            with reading(self.path) as db:
                return Storage(*astuple(storage.describe(db, self.path)))
        kind = storage.parse_storage(kind)
        with self._writing(create=True, dry_run=dry_run) as writer:
            row, notes = storage.change(writer, kind, self._progress)
        result = Storage(*astuple(row))
        result.notes = notes
        return result

    def backup(self, file: StrPath) -> str | None:
        """Write a checked copy of the database.

        A backup of another archive is not replaced. It gets a new name, which is returned.
        """
        from edrarchive.upkeep.backup import backup

        return backup(self.path, canonical(file))

    def restore(
        self, file: StrPath, *, rescue: bool = True, dry_run: bool = False
    ) -> list[FileResult]:
        """Replace the database with a backup. Returns the files that the backup lacks."""
        from edrarchive.upkeep.restore import restore

        return restore(self.path, canonical(file), rescue=rescue, dry_run=dry_run)

    @takes(Filters)
    def history(self, **filters: Unpack[Filters]) -> Rows[Event]:
        """The events that removed or overrode records, oldest first."""
        from edrarchive.reports.history import Event, history

        return self._report(Event, history, filters)

    def skipped(self, *folders: Paths) -> Rows[Skipped]:
        """The files that a scan of `folders` skips, and why."""
        from edrarchive.upkeep.check import Skipped, skipped

        return Rows(Skipped, skipped(self.path, _existing_paths(folders)))

    def wanted(self, lines: Iterable[str], *, min_duration: Duration = "10m") -> list[str]:
        """The names or links in a provider's listing whose day lacks `min_duration` or more."""
        from edrarchive.reports.wanted import wanted

        with reading(self.path) as db:
            listing = lines.splitlines() if isinstance(lines, str) else lines
            return wanted(db, listing, parse_duration(min_duration))

    # Reports

    def _report(
        self,
        row_type: type[Row],
        query: Callable[..., Iterable[Row]],
        filters: Filters,
    ) -> Rows[Row]:
        selection = Selection.parse(**filters)
        with reading(self.path) as db:
            return Rows(row_type, query(db, selection))

    @takes(IntervalFilters)
    def coverage(
        self, *, by: str | None = None, **filters: Unpack[IntervalFilters]
    ) -> Rows[Coverage]:
        """Covered minutes per satellite and measurement: in total, by period, or by interval."""
        selection = Selection.with_intervals(**filters)
        row_type = IntervalCoverage if selection.within else Coverage
        with reading(self.path) as db:
            return Rows(row_type, coverage(db, selection, by), on_coverage(db, selection))

    @takes(IntervalFilters)
    def gaps(
        self,
        *,
        min_duration: Duration = 0,
        longest: int | None = None,
        **filters: Unpack[IntervalFilters],
    ) -> Rows[Gap]:
        """Runs of minutes that lack a measurement, each with its cause; or only the `longest`."""
        limits = parse_duration(min_duration), _row_limit(longest, "longest")
        selection = Selection.with_intervals(**filters)
        with reading(self.path) as db:
            rows = gaps(db, selection, *limits)
            return Rows(Gap, rows, on_gaps(db, selection, rows))

    @takes(Filters)
    def status(self, **filters: Unpack[Filters]) -> Status:
        """The archive's extent, and its counts of files, records and problems."""
        from edrarchive.reports import inventory

        selection = Selection.parse(**filters)
        with reading(self.path) as db:
            status = Status(*astuple(inventory.status(db, selection, self.path)))
            status.notes = on_files_without_records(db, selection, with_acknowledged=False)
            return status

    @takes(Filters)
    def files(
        self, *, status: Names = None, newest: int | None = None, **filters: Unpack[Filters]
    ) -> Rows[inventory.File]:
        """A row for each file and satellite; or only for the `newest` files that were stored."""
        from edrarchive.reports import inventory

        limit = _row_limit(newest, "newest")
        selection, statuses = Selection.parse(**filters), inventory.parse_statuses(status)
        with reading(self.path) as db:
            notes = on_files_without_records(db, selection) if "failed" in statuses else []
            return Rows(inventory.File, inventory.files(db, selection, statuses, limit), notes)

    @takes(Filters)
    def versions(self, *, totals: bool = False, **filters: Unpack[Filters]) -> Rows[Any]:
        """APGA version, release and health over time; or with `totals`, one row for each."""
        from edrarchive.reports.versions import Version, VersionTotal, version_totals, versions

        if totals:
            return self._report(VersionTotal, version_totals, filters)
        return self._report(Version, versions, filters)

    @takes(Filters)
    def overlaps(self, **filters: Unpack[Filters]) -> Rows[Overlap]:
        """The pairs of files that share minutes."""
        from edrarchive.reports.overlaps import Overlap, overlaps

        return self._report(Overlap, overlaps, filters)

    @takes(Filters)
    def problems(
        self, *, limit: int | None = None, **filters: Unpack[Filters]
    ) -> Rows[inventory.FileProblem]:
        """The errors and warnings of the files, up to a `limit`."""
        from edrarchive.reports import inventory

        selection, most = Selection.parse(**filters), _row_limit(limit, "limit") or -1
        with reading(self.path) as db:
            rows = inventory.problems(db, selection, most)
            return Rows(inventory.FileProblem, rows, on_files_without_records(db, selection))

    @takes(Filters)
    def sources(self, **filters: Unpack[Filters]) -> Rows[Source]:
        """The files with a record in the range, each with its hash, version and marks."""
        return self._report(Source, sources, filters)

    # Taking data out

    @takes(DataFilters)
    def passes(self, *, stats: bool = False, **filters: Unpack[DataFilters]) -> Rows[Any]:
        """Each pass of a satellite through a region, with the share of it that has data."""
        from edrarchive.analysis.pass_report import pass_report

        return Rows(*pass_report(self.path, _parsed(filters), self._progress, with_stats=stats))

    @takes(DataFilters)
    def series(
        self,
        table: str | None = None,
        *,
        columns: Names = None,
        with_: Names = None,
        **filters: Unpack[DataFilters],
    ) -> Table:
        """A data table's rows with their positions, as NumPy arrays. The default is `samples`."""
        from edrarchive.formats.provenance import provenance
        from edrarchive.pipeline import advice
        from edrarchive.pipeline.stream import Stream

        stream = Stream(self.path, _request(table, filters, columns, with_), self._progress)
        arrays = stream.read_all()
        notes = advice.on_rows(stream, is_default_table=table is None)
        return Table(arrays, stream.request.described, provenance(stream), notes, stream.left_out)

    @takes(DataFilters)
    def batches(
        self,
        table: str | None = None,
        *,
        columns: Names = None,
        with_: Names = None,
        **filters: Unpack[DataFilters],
    ) -> Batches:
        """Like `series`, but one day of one satellite at a time, so memory use stays constant."""
        from edrarchive.pipeline import advice
        from edrarchive.pipeline.row_batch import as_arrays
        from edrarchive.pipeline.stream import Stream

        stream = Stream(self.path, _request(table, filters, columns, with_), self._progress)
        return Batches(
            stream.map_batches(lambda batch: Table(as_arrays(batch), stream.request.described)),
            lambda: advice.on_rows(stream, is_default_table=table is None),
        )

    @takes(DataFilters)
    def export(
        self,
        output: StrPath | IO[bytes],
        table: str | None = None,
        *,
        format: str | None = None,
        partition: bool = False,
        columns: Names = None,
        with_: Names = None,
        **filters: Unpack[DataFilters],
    ) -> Exported:
        """Write the rows of `series` to a path (its suffix sets the format) or a binary file."""
        from edrarchive.formats.export import export
        from edrarchive.pipeline import advice

        request, destination = (
            _request(table, filters, columns, with_),
            self._checked_output(output),
        )
        exported, stream = export(
            self.path, request, destination, format, partition, self._progress
        )
        # An open file is usually a pipe, where the note on drifts would repeat at every run.
        is_path = isinstance(destination, str)
        exported.notes = advice.on_rows(stream, is_default_table=table is None, drifts=is_path)
        return exported

    @takes(DataFilters)
    def stats(
        self,
        column: str,
        *,
        by: Names | Mapping[str, float | None] = None,
        above: float | str | None = None,
        table: str | None = None,
        output: StrPath | None = None,
        percentiles: float | str | Iterable[float | str] | None = None,
        min_count: int | str | None = None,
        **filters: Unpack[DataFilters],
    ) -> Stats:
        """A column's statistics, in bins such as "apex_latitude:2" or {"apex_latitude": 2}.

        The result has `plot()` and `to_grid()`. `output` saves the figure.
        """
        from edrarchive.analysis.stats import Binning

        binning = Binning.parse(
            column,
            _parsed(filters),
            by=by,
            above=above,
            table=table,
            percentiles=percentiles,
            min_count=min_count,
        )
        if output is None:
            return Stats(*binning.result(self.path, self._progress))
        from edrarchive.figures import binned, common

        binned.drawn_axes(binning.axes)  # these three refuse a bad figure before the work is done
        common.format_of(os.fspath(output))
        path = self._checked_output(output)
        result = Stats(*binning.result(self.path, self._progress))
        common.save(result.plot(), path)
        return result

    @takes(DataFilters)
    def plot(
        self,
        output: StrPath | IO[bytes] | None = None,
        *,
        kind: str = "panels",
        width: float = 8.5,
        column: Names = None,
        **filters: Unpack[DataFilters],
    ) -> Figure:
        """Draw `panels`, a `dial`, a `map` or the `coverage`. `width` is in inches.

        `column` names what to draw, in place of the usual measurements.
        The Matplotlib Figure has `notes` and `left_out`, as other results do.
        """
        from edrarchive.figures import common
        from edrarchive.figures.plot import plot

        destination = None if output is None else self._checked_output(output)
        if isinstance(destination, str):
            common.format_of(destination)
        plot_input = common.PlotInput(
            self.path, _parsed(filters), split_words(column), width, self._progress
        )
        figure = plot(kind, plot_input)
        if destination:
            self._progress.start("Drawing", 1)
            common.save(figure, destination)
            self._progress.advance()
        return figure

    def _checked_output(self, output: StrPath | IO[bytes]) -> str | IO[bytes]:
        from edrarchive.upkeep.overwrite_guard import refuse_to_overwrite

        if not isinstance(output, str | os.PathLike):
            return output
        path = os.path.expanduser(output)
        canonical(path)  # raises for an empty path
        refuse_to_overwrite(self.path, path)
        return path


def _parsed(filters: DataFilters) -> ParsedFilters:
    from edrarchive.pipeline.parsed_filters import ParsedFilters

    return ParsedFilters.parse(filters)


def _request(table: str | None, filters: DataFilters, columns: Names, with_: Names) -> Request:
    from edrarchive.pipeline.catalog import parse_columns, parse_groups
    from edrarchive.pipeline.request import Request, on_unused_groups

    table, groups = "samples" if table is None else table, parse_groups(with_)
    request = Request.of(table, _parsed(filters), parse_columns(columns), groups)
    for message in on_unused_groups(request, groups):
        warnings.warn(message, EdrWarning, stacklevel=4)
    return request


def _row_limit(given: int | None, name: str) -> int | None:
    if given is not None and given < 1:
        raise EdrArchiveError(f"{name} must be 1 or more, not {given}.")
    return given


def _flatten_paths(paths: Iterable[Paths]) -> list[str]:
    return [
        os.path.expanduser(path)
        for item in paths
        for path in ([item] if isinstance(item, str | os.PathLike) else item)
    ]


def _existing_paths(paths: Iterable[Paths], message_start: str = "There") -> list[str]:
    roots = list(map(canonical, _flatten_paths(paths)))
    for root in roots:
        if not os.path.lexists(root):
            raise EdrArchiveError(f"{message_start} is no file or folder {root}.")
    return roots
