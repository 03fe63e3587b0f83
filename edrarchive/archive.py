"""`Archive`: the Python interface to a database. The command line goes through it too."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import astuple
from typing import IO, TYPE_CHECKING, Any, Self, Unpack

from edrarchive.common.choices import split_words
from edrarchive.common.filters import DataFilters, Filters, IntervalFilters, Names
from edrarchive.common.keywords import takes
from edrarchive.common.places import Pair, parse_limits
from edrarchive.common.times import Duration, Time, parse_duration, parse_time
from edrarchive.errors import EdrArchiveError, EdrWarning
from edrarchive.progress import Progress, Unwatched
from edrarchive.reports.advice import (
    on_coverage,
    on_files_without_records,
    on_gaps,
    on_no_versions,
    on_windows,
)
from edrarchive.reports.coverage import row_type, timelines
from edrarchive.reports.gaps import Gap, gaps
from edrarchive.reports.selection import Selection
from edrarchive.reports.sources import Source, sources
from edrarchive.results import (
    Batches,
    Changed,
    CoverageRows,
    GapRows,
    Rows,
    Stats,
    Status,
    Storage,
    Table,
)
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

    Results have `notes`, `to_pandas`, `to_xarray` and `to_arrow`. Failures raise EdrArchiveError.
    The methods' examples use this `archive`, which `edrarchive demo` fills with synthetic data.

    Args:
        path: The database. By default $EDRARCHIVE_DB, or else edrarchive.db. `ingest`, `watch`
            and setting the `storage` create it.
        progress: A `Progress`, which gets updates on long tasks.

    Example:
        >>> archive = Archive("edrarchive.db")
        >>> archive.status().files
        18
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
        """Add new and changed EDR files. A damaged file gives its sound records, and no exception.

        Args:
            *paths: Files, and folders to search with their subfolders.
            index_only: Store no measurements. They are then read from the files when needed.
            prune: Forget the files under `paths` that are gone. Otherwise they are marked missing.
            workers: How many processes read files. By default, one for each core, up to 4.
            rescue: Before dropping records that exist nowhere else, write them to a rescue file.
            dry_run: Only say what would happen, and change nothing.
            force: Read every file again, even if it has not changed.

        Returns:
            The number of files with each outcome, such as `new`, `unchanged` and `with_errors`,
            and of minutes `gained`, `altered` and `lost`.
            Iterating over it gives a result for each file that was not simply unchanged.

        Example:
            >>> Archive("new.db").ingest("edrarchive-demo/F18").new
            2
        """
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
        """Ingest files as they arrive, until interrupted.

        Args:
            *folders: The folders to watch, with their subfolders.
            poll: Scan repeatedly. NFS and SMB need that, since they do not report changes.
            rescan: Seconds between full scans. By default 600; with `poll`, 1 or more.
            index_only: Store no measurements. They are then read from the files when needed.
            workers: How many processes read files. By default, one for each core, up to 4.
            rescue: Before dropping records that exist nowhere else, write them to a rescue file.

        Returns:
            Nothing. Ctrl-C ends it with a KeyboardInterrupt, and so may a `Progress`.

        Example:
            >>> class StopAtFirstFile(Progress):
            ...     def file_done(self, result):
            ...         raise KeyboardInterrupt
            >>> try:
            ...     Archive("new.db", progress=StopAtFirstFile()).watch("edrarchive-demo/F18")
            ... except KeyboardInterrupt:
            ...     print("stopped")
            stopped
        """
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
        """Check the database, and that its files are still on disk, unchanged and sound.

        Args:
            *folders: Also look here for EDR files that the archive lacks.
            deep: Also verify the hash of every source file and every stored record.

        Returns:
            A row for each fault, with its `check`, `subject` and `message`. No rows if all is well.

        Example:
            >>> len(archive.check("edrarchive-demo/F18"))
            0
        """
        from edrarchive.upkeep.check import Finding, check

        findings, notes = check(self.path, _existing_paths(folders), self._progress, deep=deep)
        return Rows(Finding, findings, notes)

    def remove(
        self, *paths: Paths, rescue: bool = True, dry_run: bool = False
    ) -> Changed[FileResult]:
        """Forget files and their records. The files themselves stay on disk.

        Args:
            *paths: Files or folders. If one matches nothing in the archive, nothing is done.
            rescue: Before dropping records that exist nowhere else, write them to a rescue file.
            dry_run: Only say what would happen, and change nothing.

        Returns:
            A result for each file, with its `path` and its number of `records`. The list has
            the minutes `gained`, `altered` and `lost`.

        Example:
            >>> [file.outcome for file in archive.remove("edrarchive-demo/F18", dry_run=True)]
            ['removed', 'removed']
        """
        from edrarchive.upkeep.file_commands import remove

        removed = []
        with self._writing(dry_run=dry_run) as writer:
            for result in remove(writer, _flatten_paths(paths), rescue=rescue):
                self._progress.file_done(result)
                removed.append(result)
            return Changed(removed, writer.ledger.total())

    def relocate(self, old: StrPath, new: StrPath) -> list[FileResult]:
        """Tell the archive that its files have moved. Every record stays.

        Args:
            old: The folder that the files were in.
            new: The folder that they are in now.

        Returns:
            A result for each file, with its new `path`.

        Example:
            >>> import os
            >>> os.rename("edrarchive-demo/F18", "elsewhere")
            >>> len(archive.relocate("edrarchive-demo/F18", "elsewhere"))
            2
        """
        from edrarchive.upkeep.file_commands import relocate

        with self._writing() as writer:
            return relocate(writer, os.fspath(old), canonical(new))

    def prefer(self, *paths: Paths, clear: bool = False) -> Changed[str]:
        """Use these files' records wherever other files have the same minutes.

        Args:
            *paths: Files or folders of the archive.
            clear: Take the mark off again.

        Returns:
            The paths of the files whose mark changed. The list has the minutes `altered`.

        Example:
            >>> len(archive.prefer("edrarchive-demo/F18/synthetic_F18_20150317.EDR.gz"))
            1
        """
        from edrarchive.upkeep.file_commands import prefer

        with self._writing() as writer:
            return Changed(
                prefer(writer, _flatten_paths(paths), clear=clear), writer.ledger.total()
            )

    def acknowledge(self, *paths: Paths, clear: bool = False) -> list[str]:
        """Stop these files' current errors, or their absence, from failing a check.

        Args:
            *paths: Files or folders of the archive.
            clear: Take the mark off again.

        Returns:
            The paths of the files whose mark changed.

        Example:
            >>> open("empty.EDR", "w").close()
            >>> archive.ingest("empty.EDR").with_errors
            1
            >>> len(archive.acknowledge("empty.EDR"))
            1
        """
        from edrarchive.upkeep.file_commands import acknowledge

        with self._writing() as writer:
            return acknowledge(writer, _flatten_paths(paths), clear=clear)

    def storage(self, kind: str | None = None, *, dry_run: bool = False) -> Storage:
        """Show or set whether measurements are stored, or read from the files when needed.

        Args:
            kind: "index-only" makes every later ingest index-only, and drops the measurements of
                each file whose source is intact. "full" ends that. By default nothing changes.
            dry_run: Only say what would happen, and change nothing.

        Returns:
            One row, with the `storage` that is set and the number of files of each kind.

        Example:
            >>> archive.storage("index-only", dry_run=True).index_only_files
            18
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
        """Write a checked copy of the database and its rescue files. An ingest may be running.

        Args:
            file: Where to write it. An earlier backup of this archive there is replaced.

        Returns:
            None; or, if the backup there had to be kept, its new name. A warning says why.

        Example:
            >>> archive.backup("backup.db")
            >>> Archive("backup.db").status().files
            18
        """
        from edrarchive.upkeep.backup import backup

        return backup(self.path, canonical(file), self._progress)

    def restore(
        self, file: StrPath, *, rescue: bool = True, dry_run: bool = False
    ) -> Changed[FileResult]:
        """Replace the database with a backup, and put back the rescue files that it carries.

        Args:
            file: The backup.
            rescue: Before dropping records that exist nowhere else, write them to a rescue file.
            dry_run: Only say what would happen, and change nothing.

        Returns:
            A result for each file that the backup lacks, or marks differently. The list has the
            minutes `gained`, `altered` and `lost`.

        Example:
            >>> archive.backup("backup.db")
            >>> archive.restore("backup.db")
            []
        """
        from edrarchive.store.rescue.rescuer import Rescuer
        from edrarchive.upkeep.restore import restore

        rescuer = Rescuer(self.path, rescue, dry_run)
        return Changed(*restore(canonical(file), rescuer, self._progress))

    @takes(Filters)
    def history(
        self, *, since: Time | None = None, all: bool = False, **filters: Unpack[Filters]
    ) -> Rows[Event]:
        """The changes that dropped or overrode records, or gave minutes other values.

        Args:
            since: Only the changes made at this time or later. The filters go by the records' time.
            all: Also the changes that only gained minutes.
            **filters: See Filters, below.

        Returns:
            A row for each, oldest first, with its `time`, `action`, `path` and `message`, and the
            minutes `gained`, `altered` and `lost`.

        Example:
            >>> [event.gained for event in archive.history(all=True, since="1d", satellite="F16")]
            [1412, 720]
        """
        from edrarchive.reports.history import Event, history

        selection, first = Selection.parse(**filters), None if since is None else parse_time(since)
        with reading(self.path) as db:
            return Rows(Event, *history(db, selection, first, with_gains=all))

    def skipped(self, *folders: Paths) -> Rows[Skipped]:
        """The files and folders that `ingest` and `watch` skip.

        Args:
            *folders: The folders to scan. Without any, it lists the files that earlier ingests
                skipped for their content.

        Returns:
            A row for each, with its `path` and the `reason`.

        Example:
            >>> open("edrarchive-demo/F18/next.EDR.gz.part", "w").close()
            >>> len(archive.skipped("edrarchive-demo/F18"))
            1
        """
        from edrarchive.upkeep.check import Skipped, skipped

        return Rows(Skipped, skipped(self.path, _existing_paths(folders)))

    def wanted(self, lines: Iterable[str], *, min_duration: Duration = "10m") -> list[str]:
        """Which files of a provider's listing may hold minutes that no sound source has.

        Args:
            lines: The listing: names or URLs, a saved web page, or the output of `ls -l`.
            min_duration: Only files of whose time at least this much is lacking.

        Returns:
            Those names or links, in the listing's order.

        Example:
            >>> archive.wanted(["F1620150317.EDR", "F1620150401.EDR"], min_duration="12h")
            ['F1620150401.EDR']
        """
        from edrarchive.reports.wanted import wanted

        with reading(self.path) as db:
            listing = lines.splitlines() if isinstance(lines, str) else lines
            return wanted(db, listing, parse_duration(min_duration))

    # Reports

    @takes(IntervalFilters)
    def coverage(
        self, *, by: str | None = None, causes: bool = False, **filters: Unpack[IntervalFilters]
    ) -> CoverageRows:
        """How many of each satellite's minutes have a measurement.

        Args:
            by: "day", "month" or "year", for a row of each. By default the rows are totals.
            causes: Add `no_file_minutes`, `dropout_minutes`, `damaged_minutes` and `fill_minutes`.
            **filters: See Filters, below.

        Returns:
            Rows for each satellite and measurement, with `expected_minutes`, `covered_minutes`
            and `percent`. With `within`, there are rows for each interval.

        Example:
            >>> [row.expected_minutes for row in archive.coverage(satellite="F16", by="day")]
            [1440, 1440]
        """
        selection = Selection.with_intervals(**filters)
        with reading(self.path) as db:
            rows = list(timelines(db, selection, by, causes))
            return CoverageRows(
                row_type(selection, causes), rows, on_coverage(db, selection, causes)
            )

    @takes(IntervalFilters)
    def gaps(
        self,
        *,
        min_duration: Duration = 0,
        longest: int | None = None,
        **filters: Unpack[IntervalFilters],
    ) -> GapRows:
        """The runs of minutes that lack a measurement.

        Args:
            min_duration: Only gaps this long or longer, such as "10m" or "2h".
            longest: Only so many gaps, longest first. Otherwise they are by satellite and time.
            **filters: See Filters, below.

        Returns:
            A row for each gap, with its `start`, `end`, `minutes` and `cause`.

        Example:
            >>> [(gap.minutes, gap.cause) for gap in archive.gaps(satellite="F17", longest=1)]
            [(99, 'no_file')]
        """
        limits = parse_duration(min_duration), _row_limit(longest, "longest")
        selection = Selection.with_intervals(**filters)
        with reading(self.path) as db:
            rows = gaps(db, selection, *limits)
            was_checked = not on_windows(db, selection)
            return GapRows(Gap, rows, on_gaps(db, selection, rows), was_checked=was_checked)

    @takes(Filters)
    def status(self, **filters: Unpack[Filters]) -> Status:
        """A summary of the archive.

        Args:
            **filters: See Filters, below.

        Returns:
            One row, with the archive's extent and its counts of files, records and problems.

        Example:
            >>> archive.status(satellite="F16").files
            2
        """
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
        """The files that have records of the given satellites and times.

        Args:
            status: Only files that are "ok", "duplicate", "damaged", "outdated", "failed" or
                "missing". It may be a list.
            newest: Only so many files, of those that were stored last.
            **filters: See Filters, below.

        Returns:
            A row for each file and satellite, with its `path`, `start`, `end` and `status`.

        Example:
            >>> [file.status for file in archive.files(satellite="F16")]
            ['ok', 'ok']
        """
        from edrarchive.reports import inventory

        limit = _row_limit(newest, "newest")
        selection, statuses = Selection.parse(**filters), inventory.parse_statuses(status)
        with reading(self.path) as db:
            notes = on_files_without_records(db, selection) if "failed" in statuses else []
            return Rows(inventory.File, inventory.files(db, selection, statuses, limit), notes)

    @takes(Filters)
    def versions(self, *, totals: bool = False, **filters: Unpack[Filters]) -> Rows[Any]:
        """The version of APGA that wrote the files, and their health number, over time.

        Args:
            totals: Give one row for each satellite, version, release and health.
            **filters: See Filters, below.

        Returns:
            A row for each period, with its `version`, `release`, `health` and what `changed`.

        Example:
            >>> archive.versions(satellite="F16")[0].version
            '3.15'
        """
        from edrarchive.reports.versions import Version, VersionTotal, version_totals, versions

        selection = Selection.parse(**filters)
        with reading(self.path) as db:
            rows: list[Any] = version_totals(db, selection) if totals else versions(db, selection)
            notes = [] if rows else on_no_versions(db, selection)
            return Rows(VersionTotal if totals else Version, rows, notes)

    @takes(Filters)
    def overlaps(self, **filters: Unpack[Filters]) -> Rows[Overlap]:
        """The pairs of files that share minutes.

        Args:
            **filters: See Filters, below.

        Returns:
            A row for each pair, with its `minutes`, its `differing_minutes`, and which of
            `first_path` and `second_path` is `preferred`.

        Example:
            >>> len(archive.overlaps(satellite="F18"))
            1
        """
        from edrarchive.reports.overlaps import Overlap, on_ties, overlaps

        selection = Selection.parse(**filters)
        with reading(self.path) as db:
            rows = overlaps(db, selection)
            return Rows(Overlap, rows, on_ties(db, rows))

    @takes(Filters)
    def problems(
        self, *, limit: int | None = None, **filters: Unpack[Filters]
    ) -> Rows[inventory.FileProblem]:
        """The errors and warnings that were found in the files.

        Args:
            limit: At most so many rows.
            **filters: See Filters, below.

        Returns:
            A row for each, with its `path`, `line`, `severity`, `code` and `message`.

        Example:
            >>> open("empty.EDR", "w").close()
            >>> summary = archive.ingest("empty.EDR")
            >>> [row.message for row in archive.problems() if row.severity == "error"]
            ['the file is empty']
        """
        from edrarchive.reports import inventory

        selection, most = Selection.parse(**filters), _row_limit(limit, "limit") or -1
        with reading(self.path) as db:
            rows = inventory.problems(db, selection, most)
            return Rows(inventory.FileProblem, rows, on_files_without_records(db, selection))

    @takes(Filters)
    def sources(self, **filters: Unpack[Filters]) -> Rows[Source]:
        """The files that have a record in the range, as a paper would cite them.

        Args:
            **filters: See Filters, below.

        Returns:
            A row for each, with its `path`, `sha256` and `version`, and whether it is
            `synthetic`, `suspect` or `index_only`.

        Example:
            >>> [source.synthetic for source in archive.sources(satellite="F16")]
            [True, True]
        """
        selection = Selection.parse(**filters)
        with reading(self.path) as db:
            return Rows(Source, sources(db, selection))

    # Taking data out

    @takes(DataFilters)
    def passes(self, *, stats: bool = False, **filters: Unpack[DataFilters]) -> Rows[Any]:
        """When a satellite was over a place, and how much of that time has data.

        Args:
            stats: For the `measurement`, add the share of values that are present, and their
                minimum, maximum and mean.
            **filters: See Filters, below. A place is needed.

        Returns:
            A row for each pass and measurement, with its `start`, `end` and `percent`.

        Example:
            >>> print(archive.passes(satellite="F17", near=(69.6, 19.2), radius=800)[0].start)
            2015-03-17 08:39:43+00:00
        """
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
        """The rows of a data table, with their times and positions, all in memory.

        `measurement` chooses no column: it keeps only the minutes that have that measurement.

        Args:
            table: `samples` (the default), `ephemeris`, `potentials`, `ckl`, `ep_sweeps`,
                `rpa_sweeps` or `engineering`.
            columns: Only these columns, after `satellite` and `time`.
            with_: Groups of derived columns to add, such as "quality" or "track".
            **filters: See Filters, below.

        Returns:
            A dict of NumPy arrays, by column name. A missing value is NaN.

        Example:
            >>> list(archive.series(columns="density", satellite="F17", during="2015-03-17"))
            ['satellite', 'time', 'density']
        """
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
        """Like `series`, but a part at a time, so that memory use does not grow with the range.

        Args:
            table: `samples` (the default), `ephemeris`, `potentials`, `ckl`, `ep_sweeps`,
                `rpa_sweeps` or `engineering`.
            columns: Only these columns, after `satellite` and `time`.
            with_: Groups of derived columns to add, such as "quality" or "track".
            **filters: See Filters, below.

        Returns:
            An iterator of dicts of arrays. Each holds at most one day of one satellite.

        Example:
            >>> [str(part["time"][0])[:10] for part in archive.batches(satellite="F16")]
            ['2015-03-17', '2015-03-18']
        """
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
        """Write the rows of `series` to a file.

        Args:
            output: A path, or a file that is open for writing bytes.
            table: `samples` (the default), `ephemeris`, `potentials`, `ckl`, `ep_sweeps`,
                `rpa_sweeps` or `engineering`.
            format: "csv", "json", "parquet", "netcdf" or "edr". By default the suffix decides.
            partition: Write a folder of Parquet files, by satellite and month.
            columns: Only these columns, after `satellite` and `time`.
            with_: Groups of derived columns to add, such as "quality" or "track".
            **filters: See Filters, below.

        Returns:
            The `count` of rows that were written, the `notes`, and the files `left_out`.

        Example:
            >>> archive.export("minute.csv", satellite="F16", end="2015-03-17 00:01").count
            60
        """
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
        limits: Pair | None = None,
        **filters: Unpack[DataFilters],
    ) -> Stats:
        """A column's count, mean, standard deviation, minimum and maximum, in bins.

        Args:
            column: Any numeric column of `series`.
            by: The bins, such as "apex_latitude:2", a list of those, or {"apex_latitude": 2}.
            above: Add the percentage of values that are above this number.
            table: The data table, if several have the column.
            output: The path of a .png, .svg or .pdf file, in which to draw the bins.
            percentiles: Add these, such as [25, 50, 75].
            min_count: Leave out the bins that have fewer values than this.
            limits: The range of the figure's values or colours, such as (-500, 500).
            **filters: See Filters, below.

        Returns:
            A dict of arrays with an entry for each bin. It has `plot()` and `to_grid()`.

        Example:
            >>> archive.stats("density", by="latitude:90", satellite="F16")["latitude"].tolist()
            [-90.0, 0.0]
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
            limits=limits,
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
        limits: Pair | None = None,
        table: str | None = None,
        **filters: Unpack[DataFilters],
    ) -> Figure:
        """Draw a time range.

        Args:
            output: The path of a .png, .svg or .pdf file, or a binary file, to save it in.
            kind: Stacked "panels", a polar "dial", a "map" or the "coverage".
            width: The figure's width in inches.
            column: The numeric columns to draw, in place of the usual measurements.
            limits: The range of the values or the colours, such as (-500, 500).
            table: The table of the columns, and of a condition on a name that several have.
            **filters: See Filters, below.

        Returns:
            A Matplotlib Figure. It has `notes` and `left_out`, as other results do.

        Example:
            >>> figure = archive.plot("f17.png", satellite="F17", end="2015-03-17 02:00")
            >>> print(figure.get_figwidth())
            8.5
        """
        from edrarchive.figures import common
        from edrarchive.figures.plot import plot
        from edrarchive.pipeline.catalog import checked_table

        destination = None if output is None else self._checked_output(output)
        if isinstance(destination, str):
            common.format_of(destination)
        plot_input = common.PlotInput(
            self.path,
            _parsed(filters),
            split_words(column),
            width,
            self._progress,
            parse_limits(limits),
            table and checked_table(table),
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
