"""The notes of a result: what is easy to get wrong about it, or why it is empty."""

from collections.abc import Iterable
from itertools import chain

from edrarchive.common.intervals import Interval, clipped, merged, without
from edrarchive.common.mission import satellite_name
from edrarchive.common.wording import listed, option
from edrarchive.edr import layout as spec
from edrarchive.physics.conjunction import minutes_of_lag
from edrarchive.physics.region import Region
from edrarchive.pipeline import catalog, traps
from edrarchive.pipeline.conditions import Condition
from edrarchive.pipeline.notes import NOTES
from edrarchive.pipeline.parsed_filters import ParsedFilters
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.stream import Stream
from edrarchive.store.codes import instrument_of
from edrarchive.store.connection import reading
from edrarchive.store.coverage_summary import stored_runs

_LEAST_APEX_LATITUDE = 19  # at 850 km, over the magnetic equator itself
_BY_INSTRUMENT = ("dm_mode", "sensor_voltage")
NO_RECORDS = "the archive has no records of that satellite and time"


def on_request(request: Request, *, is_default_table: bool, drifts: bool = True) -> list[str]:
    """The notes for an export that are known before any row is read."""
    on_table = _on_table(request) if is_default_table else []
    on_drifts = _on_drifts(request) if drifts else []
    return [*_on_place(request.region), *on_table, *on_drifts]


def on_rows(stream: Stream, *, is_default_table: bool, drifts: bool = True) -> list[str]:
    request = stream.request
    notes = _on_counts(stream)
    if not stream.counts.rows or stream.is_whole_records:
        return notes + _on_place(request.region)
    return notes + on_request(request, is_default_table=is_default_table, drifts=drifts)


def on_bins(stream: Stream, *, has_min_count: bool, is_empty: bool) -> list[str]:
    request, notes = stream.request, _on_counts(stream)
    assert request.statistic
    if is_empty and stream.counts.rows and not stream.sentences_of(traps.empty_columns):
        too_few = f", or each bin has fewer than {option('min_count')} asks for"
        notes.insert(
            0,
            f"No bin is left: the rows lack a value of {request.statistic.column} or of a column "
            f"to bin by{too_few if has_min_count else ''}.",
        )
    return [*notes, *_on_instruments(stream), *_on_place(request.region), *_on_drifts(request)]


def on_passes(region: Region, streams: list[Stream]) -> list[str]:
    drifts = (note for stream in streams for note in _on_drifts(stream.request))
    return [*dict.fromkeys(drifts), *on_streams(region, streams)]


def on_streams(region: Region, streams: list[Stream]) -> list[str]:
    """Several tables fall into the same trap, so the first that has a note speaks for all."""
    notes = _on_place(region) + _on_conditions(streams)
    for note in NOTES:
        if note is not traps.empty_columns:
            notes += next(filter(None, (stream.sentences_of(note) for stream in streams)), [])
    return notes


def on_shared_names(columns: Iterable[str]) -> list[str]:
    """For columns that were named without a table."""
    notes = []
    for name in filter(catalog.is_shared, columns):
        first, *others = catalog.tables_with(name)
        notes.append(
            f"This {name} is that of {first}. For that of {listed(others)}, use {option('table')}."
        )
    return notes


def _on_place(region: Region) -> list[str]:
    """Warn if an apex latitude range, other than a hemisphere, ends in the empty band near 0."""
    band = region.polar if region.polar and region.polar[1] < 90 else None
    ends = sorted(map(abs, region.ranges.get("apex_latitude") or band or (90, 90)))
    if ends[0] > _LEAST_APEX_LATITUDE + 1 or (ends[0] == 0 and ends[1] > 30):
        return []
    return [
        f"Apex latitude at 850 km is never within about {_LEAST_APEX_LATITUDE}° of zero: for the "
        "magnetic equator, ask for -25,25."
    ]


def _on_drifts(request: Request) -> list[str]:
    """Only of the drifts that are given, since a definition may have taken anything out."""
    given = {*request.columns} & {*catalog.DRIFTS, "drift_minus_corotation"}
    is_screened = request.needed & {"drift_quality", "oxygen_fraction"}
    unscreened = "" if is_screened else ", and they are not screened by quality"
    if "drift_minus_corotation" in given:
        which = "only in drift_minus_corotation" if len(given) > 1 else "from the drifts"
        return [f"Corotation is subtracted {which}. No offset is subtracted{unscreened}."]
    if given:
        return [f"Drifts are as stored: no corotation or offset is taken out{unscreened}."]
    return []


def unscreened_tables(streams: list[Stream]) -> list[str]:
    """The tables that gave values, but were not held to a condition that another was."""
    named = {name for stream in streams for name in stream.request.filters.screened_columns}
    unscreened = (each for each in streams if named - each.request.filters.screened_columns)
    return list(dict.fromkeys(each.request.table for each in unscreened if each.has_values))


def _on_conditions(streams: list[Stream]) -> list[str]:
    notes, requests = [], [stream.request for stream in streams]
    named = {name for request in requests for name in request.filters.screened_columns}
    for name in sorted(named):
        tables = dict.fromkeys(r.table for r in requests if name in r.filters.screened_columns)
        if catalog.is_shared(name) and len(tables) > 1:
            notes.append(
                f"The condition on {name} screened {listed(tables, 'and')}, each by a column of "
                "its own. To screen only one, ask for it alone, or name its table in a figure."
            )
    known = {request.table: request.known.keys() for request in requests}
    if lacking := [table for table in unscreened_tables(streams) if named - known[table]]:
        notes.append(
            "A condition screens only the tables that have its column, which "
            f"{listed(lacking, 'and')} {'do' if lacking[1:] else 'does'} not."
        )
    return notes


def _on_instruments(stream: Stream) -> list[str]:
    assert stream.request.statistic
    column, by, *_ = stream.request.statistic
    # A condition that names a meaning holds for every instrument.
    compared = (
        each.column for each in stream.request.filters.conditions if isinstance(each, Condition)
    )
    differing = sorted({column, *by, *compared} & {*_BY_INSTRUMENT})
    if not differing or "satellite" in by or len({*map(instrument_of, stream.satellites)}) < 2:
        return []
    return [
        f"These satellites carry different instruments, on which {listed(differing, 'and')} means "
        f"different things: add {traps.with_value('by', 'satellite')}."
    ]


def _on_table(request: Request) -> list[str]:
    """Warn if the user named a measurement that is not in the default table."""
    tables = {
        catalog.MEASURED[name][0] if name in catalog.MEASURED else name
        for name in request.selection.measurements
    }
    if "record" in tables or request.table in tables:
        return []
    return [
        f"A measurement only chooses minutes, so these are rows of {request.table}: name the table "
        f"{listed(sorted(tables))} for that measurement's own values."
    ]


def _on_counts(stream: Stream) -> list[str]:
    if stream.counts.rows:
        return [sentence for note in NOTES for sentence in stream.sentences_of(note)]
    causes = map(stream.sentences_of, (traps.unjoined_minutes, traps.undetermined_quality))
    return [f"No rows match: {why_empty(stream)}.", *chain(*causes)]


def why_empty(stream: Stream) -> str:
    request, filters, counts = stream.request, stream.request.filters, stream.counts
    if not stream.plan.most_records:
        return f"{NO_RECORDS} in those intervals" if request.selection.within else NO_RECORDS
    if not (measured := _measured_seconds(stream)):
        return f"the records there hold only fill for {listed(request.selection.measurements)}"
    if stream.left_out:
        return "the files that hold them are missing"
    if counts.picked:
        having = " and ".join(map(str, filters.having))
        return f"none of the {counts.picked:,} rows that were picked from the passes has {having}"
    screens = [f"quality {listed(filters.qualities)}"] if filters.qualities else []
    screens += [f"a value of {filters.extreme.column}"] if filters.extreme else []
    wanted = " and ".join([*screens, *map(str, filters.conditions)])
    placed = counts.placed
    if stream.plan.is_cut_by_conditions:  # so not all the rows were read
        shape = spec.TABLES[request.table]
        if request.region or request.selection.within or shape.key == "sweep":
            return f"none of the rows there has {wanted}"
        step = 60 // len(shape.key_values)
        placed = sum(len(range(start + -start % step, end, step)) for start, end in measured)
    if placed:
        return f"none of the {placed:,} rows there has {wanted}"
    if request.region:
        return why_never_near(stream.database, filters) or (
            "the place filters leave nothing of the records in that time"
        )
    return f"the records there have no rows of {request.table} in that time, or only padding"


def why_never_near(database: str, filters: ParsedFilters) -> str | None:
    """A reason, if the target is a satellite that no other can be near."""
    target, selection = filters.region.target, filters.selection
    if not target or not target.satellite:
        return None
    lag = minutes_of_lag(filters.region.lag_seconds)
    first, last = selection.minutes()
    with reading(database) as db:
        theirs = stored_runs(db, target.satellite, "record", (first - lag, last + lag))
        ours = {
            satellite: clipped(stored_runs(db, satellite, "record", window), window)
            for satellite, window in selection.windows(db).items()
            if satellite != target.satellite
        }
    if not theirs:
        return f"the archive has no records of {target.name} in that time"
    if not ours:
        return "a satellite is never near itself"
    within_lag = merged((start - lag, end + lag) for start, end in theirs)
    if all(without(runs, within_lag) == runs for runs in ours.values()):
        names = listed(map(satellite_name, ours))
        return f"the records of {target.name} share no time with those of {names}"
    return None


def _measured_seconds(stream: Stream) -> list[Interval]:
    """The times of the selection, for each satellite, that have one of its measurements."""
    selection = stream.request.selection
    found: list[Interval] = []
    first, last = selection.seconds()
    with reading(stream.database) as db:
        for satellite, window in selection.windows(db).items():
            kinds = selection.measurements
            runs = merged(run for k in kinds for run in stored_runs(db, satellite, k, window))
            found += ((max(start * 60, first), min(end * 60, last)) for start, end in runs)
    return found
