"""`Archive`: the Python interface to a database. The command line goes through it too."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Self, TypedDict, Unpack

from edrarchive.errors import EdrArchiveError
from edrarchive.mission import Measurements, Satellites
from edrarchive.query import inventory, provenance
from edrarchive.query.coverage import Coverage, Gap, coverage, gaps
from edrarchive.query.selection import Selection
from edrarchive.results import Row, Rows
from edrarchive.store.connection import explained, reading
from edrarchive.store.paths import canonical
from edrarchive.times import Duration, Time, parse_duration

# Modules that bring in NumPy, or that reports do not need, are imported where they are used.
if TYPE_CHECKING:
    from edrarchive.edr.columns import Columns
    from edrarchive.ingest.checking import Finding, Skipped
    from edrarchive.ingest.results import FileResult, IngestSummary, Listener
    from edrarchive.physics.region import Pair, Region
    from edrarchive.query.history import Event
    from edrarchive.query.passes import Pass
    from edrarchive.store.writer import Writer

StrPath = str | os.PathLike[str]
Paths = StrPath | Iterable[StrPath]


class Filters(TypedDict, total=False):
    """Each takes what the command line option of the same name takes. Times may be objects."""

    satellite: Satellites
    measurement: Measurements
    start: Time | None
    end: Time | None
    during: Time | int | None


class PlaceFilters(Filters, total=False):
    """Ranges are `(low, high)`. Longitudes and local times may wrap, as in `(22, 2)`."""

    latitude: Pair | None
    longitude: Pair | None
    apex_latitude: Pair | None
    apex_local_time: Pair | None
    polar: float | str | None
    near: Pair | None
    radius: float | str | None


class Archive:
    """A database of EDR files. It keeps no connection open, and each call sees the latest state.

    `path` defaults to $EDRARCHIVE_DB, or else edrarchive.db. Only `ingest` creates the database.
    Every result can be passed to `pandas.DataFrame`. Failures raise EdrArchiveError.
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
        with closing(writer), explained(self.path):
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
        _listener: Listener | None = None,
    ) -> IngestSummary:
        """Add files and folder trees. Damaged files do not raise: see `with_errors`."""
        from edrarchive.ingest.results import Listener
        from edrarchive.ingest.run import Run

        roots = _existing(paths, "Will not prune: there" if prune else "There")
        if workers is not None and workers < 1:
            raise EdrArchiveError("The number of workers must be 1 or more.")
        listener = _listener or Listener()
        if dry_run:
            from edrarchive.ingest.preview import preview

            return preview(self.path, roots, listener, prune=prune, rescue=rescue)
        with self._writing(create=True) as writer:
            run = Run(writer, listener, index_only=index_only, workers=workers, rescue=rescue)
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
        from edrarchive.ingest.results import Listener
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
        from edrarchive.ingest.checking import Finding, check

        return Rows(Finding, check(self.path, _existing(folders), deep=deep))

    def remove(
        self,
        *paths: Paths,
        rescue: bool = True,
        dry_run: bool = False,
        _each: Callable[[FileResult], None] = lambda result: None,
    ) -> list[FileResult]:
        """Forget the files at or under `paths`. If one of them matches nothing, nothing is done."""
        from edrarchive.ingest import upkeep
        from edrarchive.store.rescue import Forgetting

        how, results = Forgetting(self.path, "removed", rescue), []

        def tell(forgotten: Iterable[FileResult]) -> None:
            for result in forgotten:
                results.append(result)
                _each(result)

        if dry_run:
            with reading(self.path) as db:
                tell(upkeep.rehearse_forgetting(db, upkeep.matching(db, _flat(paths)), how))
        else:
            with self._writing() as writer:
                tell(upkeep.forget(writer, upkeep.matching(writer.db, _flat(paths)), how))
        return results

    def relocate(self, old: StrPath, new: StrPath) -> list[FileResult]:
        """Change the stored paths under `old` to lie under `new`. Every record stays."""
        from edrarchive.ingest.upkeep import relocate

        with self._writing() as writer:
            return relocate(writer, os.fspath(old), canonical(new))

    def prefer(self, *paths: Paths, clear: bool = False) -> list[str]:
        """Make files win their overlaps, or `clear` that. Returns those whose mark changed."""
        from edrarchive.ingest.upkeep import prefer

        with self._writing() as writer:
            return prefer(writer, _flat(paths), clear=clear)

    def backup(self, file: StrPath) -> None:
        """Write a checked copy of the database."""
        from edrarchive.ingest.backup import backup

        backup(self.path, canonical(file))

    def restore(self, file: StrPath, *, rescue: bool = True) -> list[FileResult]:
        """Put a backup in the database's place. Returns the files that it does not hold."""
        from edrarchive.ingest.backup import restore

        return restore(self.path, canonical(file), rescue=rescue)

    def history(self, **filters: Unpack[Filters]) -> Rows[Event]:
        """All that forgot or overrode records, oldest first."""
        from edrarchive.query.history import Event, history

        return self._report(Event, history, filters)

    def skipped(self, *folders: Paths) -> Rows[Skipped]:
        """What a scan of `folders` passes over, and why."""
        from edrarchive.ingest.checking import Skipped, skipped

        return Rows(Skipped, skipped(self.path, _existing(folders)))

    def wanted(self, lines: Iterable[str], *, min_duration: Duration = "10m") -> list[str]:
        """Those of a provider's names or URLs whose day has that much time in no file."""
        from edrarchive.query.wanted import wanted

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

    def gaps(self, *, min_duration: Duration = 0, **filters: Unpack[Filters]) -> Rows[Gap]:
        """Runs of minutes that lack a measurement, each with its cause."""
        return self._report(Gap, gaps, filters, parse_duration(min_duration))

    def status(self, **filters: Unpack[Filters]) -> inventory.Status:
        """The archive's extent, and its counts of files, records and problems."""
        return self._report(inventory.Status, inventory.status, filters, self.path)[0]

    def files(
        self, *, status: str | Iterable[str] | None = None, **filters: Unpack[Filters]
    ) -> Rows[inventory.File]:
        """A row for each file and satellite."""
        return self._report(inventory.File, inventory.files, filters, status)

    def versions(self, **filters: Unpack[Filters]) -> Rows[provenance.Version]:
        """APGA version, release and health over time."""
        return self._report(provenance.Version, provenance.versions, filters)

    def overlaps(self, **filters: Unpack[Filters]) -> Rows[provenance.Overlap]:
        """The pairs of files that share minutes."""
        return self._report(provenance.Overlap, provenance.overlaps, filters)

    def problems(self, **filters: Unpack[Filters]) -> Rows[inventory.FileProblem]:
        """The errors and warnings of the files."""
        return self._report(inventory.FileProblem, inventory.problems, filters)

    # Taking data out

    def passes(self, **filters: Unpack[PlaceFilters]) -> Rows[Pass]:
        """The times that a satellite spent in a region, with the share of each that has data."""
        from edrarchive.query.passes import Pass, passes

        selection, region = parse_filters(filters)
        with reading(self.path) as db:
            return Rows(Pass, passes(db, selection, region))

    def series(self, table: str = "samples", **filters: Unpack[PlaceFilters]) -> Columns:
        """A data table's rows with their positions, as NumPy arrays by column name."""
        import numpy as np

        from edrarchive.query import series

        selection, region = parse_filters(filters)
        parts = [series.empty_series(series.checked_table(table))]
        with reading(self.path) as db:
            parts += series.series(db, table, selection, region)
        return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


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


def parse_filters(filters: PlaceFilters) -> tuple[Selection, Region]:
    from edrarchive.physics.region import Region

    if unknown := filters.keys() - PlaceFilters.__optional_keys__:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    shared = {name: value for name, value in filters.items() if name in Filters.__optional_keys__}
    place = {name: value for name, value in filters.items() if name not in shared}
    return Selection.parse(**shared), Region.parse(**place)  # type: ignore[arg-type]
