"""`Archive`: the Python interface to a database. The command line goes through it too."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import closing
from datetime import timedelta
from typing import TYPE_CHECKING, Self, TypedDict, Unpack

from edrarchive.errors import EdrArchiveError
from edrarchive.mission import Measurements, Satellites
from edrarchive.query.coverage import Coverage, Gap, coverage, gaps
from edrarchive.query.selection import Selection
from edrarchive.store.connection import Writer, reading
from edrarchive.store.paths import canonical
from edrarchive.times import Time, parse_duration

# Modules that bring in NumPy, or that reports do not need, are imported where they are used.
if TYPE_CHECKING:
    from edrarchive.edr.columns import Columns
    from edrarchive.ingest.results import IngestSummary, Listener
    from edrarchive.query.passes import Pass
    from edrarchive.query.region import Pair, Region

StrPath = str | os.PathLike[str]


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

    def ingest(
        self,
        *paths: StrPath | Iterable[StrPath],
        index_only: bool = False,
        prune: bool = False,
        workers: int | None = None,
        _listener: Listener | None = None,
    ) -> IngestSummary:
        """Add files and folder trees. Damaged files do not raise: see `with_errors`."""
        from edrarchive.ingest.results import Listener
        from edrarchive.ingest.run import Run

        roots = [
            canonical(path)
            for item in paths
            for path in ([item] if isinstance(item, str | os.PathLike) else item)
        ]
        for root in roots:
            if not os.path.lexists(root):
                refusal = "Will not prune: there" if prune else "There"
                raise EdrArchiveError(f"{refusal} is no file or folder {root}.")
        if workers is not None and workers < 1:
            raise EdrArchiveError("The number of workers must be 1 or more.")
        listener = _listener or Listener()
        with closing(Writer(self.path, create=True, notify=listener.notice)) as writer:
            run = Run(writer, listener, index_only=index_only, workers=workers)
            return run.over(roots, named=True, prune=prune)

    def coverage(self, *, by: str | None = None, **filters: Unpack[Filters]) -> list[Coverage]:
        """Covered minutes for each satellite and measurement, whole or by day, month or year."""
        selection = Selection.parse(**filters)
        with reading(self.path) as db:
            return coverage(db, selection, by)

    def gaps(
        self, *, min_duration: str | int | timedelta = 0, **filters: Unpack[Filters]
    ) -> list[Gap]:
        """Runs of minutes that lack a measurement, each with its cause."""
        selection, min_minutes = Selection.parse(**filters), parse_duration(min_duration)
        with reading(self.path) as db:
            return gaps(db, selection, min_minutes)

    def passes(self, **filters: Unpack[PlaceFilters]) -> list[Pass]:
        """The times that a satellite spent in a region, with the share of each that has data."""
        from edrarchive.query.passes import passes

        selection, region = parse_filters(filters)
        with reading(self.path) as db:
            return passes(db, selection, region)

    def series(self, table: str = "samples", **filters: Unpack[PlaceFilters]) -> Columns:
        """A data table's rows with their positions, as NumPy arrays by column name."""
        import numpy as np

        from edrarchive.query import series

        selection, region = parse_filters(filters)
        parts = [series.empty_series(series.checked_table(table))]
        with reading(self.path) as db:
            parts += series.series(db, table, selection, region)
        return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def parse_filters(filters: PlaceFilters) -> tuple[Selection, Region]:
    from edrarchive.query.region import Region

    if unknown := filters.keys() - PlaceFilters.__optional_keys__:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    shared = {name: value for name, value in filters.items() if name in Filters.__optional_keys__}
    place = {name: value for name, value in filters.items() if name not in shared}
    return Selection.parse(**shared), Region.parse(**place)  # type: ignore[arg-type]
