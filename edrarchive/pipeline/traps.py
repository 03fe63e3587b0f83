"""Notes on the ways in which a study can mislead though its arithmetic is right.

Each is one function, which says when it applies and what it says, and the counts that it needs.
"""

from collections.abc import Iterator

import numpy as np

from edrarchive.common.arrays import Floats
from edrarchive.common.wording import counted, either, flag, listed, option, unless_visitor
from edrarchive.edr import validity
from edrarchive.edr.layout import TABLES
from edrarchive.physics.quality import steps_around
from edrarchive.pipeline import catalog
from edrarchive.pipeline.candidates import summarized_conditions
from edrarchive.pipeline.chunk import AS_STORED, ChunkRows
from edrarchive.pipeline.conditions import all_hold
from edrarchive.pipeline.declarations import inputs_of
from edrarchive.pipeline.extremes import FIRST_TIME, IS_AT_GAP, LAST_TIME, NEAR_EDGE_SECONDS
from edrarchive.pipeline.notes import Counted, Counts, note
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.row_batch import RowBatch
from edrarchive.pipeline.row_times import SWEEP_STEP_SECONDS

_LEAST_SHARE_BETWEEN_SWEEPS, _MOST_SHARE_LOST = 0.05, 0.25
_PLASMA_COLUMNS = ("density", "oxygen_fraction")  # by which a drift's quality is judged
_DROPS_QUIET = (
    "drops plasma too quiet to analyse, so percent_above is higher than the share of all "
    "observations."
)


def with_value(keyword: str, value: str | int) -> str:
    quoted = f'"{value}"' if isinstance(value, str) else value
    return unless_visitor(
        either(f"{option(keyword)} {quoted}", f"{keyword}={quoted}"), f"{keyword}={value}"
    )


def _count_unjoined(request: Request, rows: ChunkRows) -> Counted:
    for table in request.own.joined:
        within = request.selection.within
        if request.filters.each_interval and within and table.is_table_of(within):
            continue
        is_joined = table.spans.rows_at(rows.satellite, rows.times.seconds) >= 0
        yield (table, "placed"), rows.times.records_with(rows.is_placed).sum()
        yield (table, "joined"), rows.times.records_with(rows.is_placed & is_joined).sum()


@note(of_placed=_count_unjoined)
def unjoined_minutes(request: Request, counts: Counts) -> Iterator[str]:
    """A table for the wrong year would otherwise thin a study out in silence."""
    for table in request.own.joined:
        if lacking := counts[table, "placed"] - counts[table, "joined"]:
            yield (
                f"The table {table.origin.name} has no row for {lacking:,} of the "
                f"{counts[table, 'placed']:,} minutes with records in this "
                f"range{' and place' if request.region else ''}, so its columns are missing there."
            )


def _count_values(request: Request, batch: RowBatch) -> Counted:
    """Whether each has a value: of the named columns, or else of the table's measurements."""
    formats = TABLES[request.table].columns
    for name in request.named or [name for name in formats if formats[name].kind != "I"]:
        if name in batch and len(batch[name]) and request.known[name].is_number:
            values = batch[AS_STORED + name if AS_STORED + name in batch else name]
            yield name, not (np.isnan(values[0]) and np.isnan(values).all())


@note(of_result=_count_values)
def empty_columns(request: Request, counts: Counts) -> Iterator[str]:
    empty = [name for name, count in counts.items() if not count]
    is_stored = {*empty} <= TABLES[request.table].columns.keys() - request.blanked
    cause = ": the records hold only fill there" if is_stored else ""
    if empty and request.named:
        yield f"Every value of {listed(empty, 'and')} is missing in these rows{cause}."
    elif empty and not counts.total():
        yield f"Every value in these rows is missing{cause}."


def _count_junk(rows: ChunkRows, columns: list[Floats]) -> int:
    """The failed RPA sweeps that hold a value in any of these columns."""
    is_failed = ~validity.is_successful(rows.computed["qualifier"])
    return int((rows.is_placed & is_failed & ~np.isnan(columns).all(axis=0)).sum())


def _count_failed(request: Request, rows: ChunkRows) -> Counted:
    if rows.unblanked:
        yield "failed", _count_junk(rows, list(rows.unblanked.values()))


@note(of_placed=_count_failed)
def failed_sweeps(request: Request, counts: Counts) -> Iterator[str]:
    if counts["failed"] and "qualifier" not in request.filters.screened_columns:
        # A condition may keep some minutes from being read.
        at_least = "at least " if summarized_conditions(request) else ""
        yield (
            f"This range has {at_least}{counted(counts['failed'], 'failed RPA sweep')} with values "
            f"of {listed(sorted(request.blanked))}, which are not valid and are left out"
            f"{' of the picks' if request.is_export else ''}. To see them, use "
            f"{with_value('where', 'qualifier = 0')}."
        )


def _count_failed_in_windows(request: Request, rows: ChunkRows) -> Counted:
    for each in request.own.definitions:
        if each.reach_seconds and each.name in rows.computed and request.table == "rpa_sweeps":
            fitted = inputs_of([each.name], request.own.steps) & {*validity.FITTED}
            if fitted and "qualifier" not in each.inputs:
                yield each.name, _count_junk(rows, [rows.computed[name] for name in fitted])


@note(of_placed=_count_failed_in_windows)
def failed_sweeps_in_windows(request: Request, counts: Counts) -> Iterator[str]:
    for name in +counts:
        yield (
            f"Here {name} takes in the values of failed RPA sweeps, even in the rows of successful "
            "ones. To leave them out, divide the column by qualifier within the running statistic."
        )


def _count_quiet(request: Request, rows: ChunkRows) -> Counted:
    if request.statistic and request.table == "ckl":
        is_quiet = rows.is_placed & (rows.computed["qualifier"] == validity.QUIET_QUALIFIER)
        on_quietness = [n for n in request.filters.conditions if n.column in ("qualifier", "rms")]
        yield "screened", (is_quiet & ~all_hold(on_quietness, rows.computed)).sum()
        if (values := rows.computed.get(request.statistic.column)) is not None:
            yield "without value", (is_quiet & np.isnan(values)).sum()


@note(of_placed=_count_quiet)
def quiet_plasma(request: Request, counts: Counts) -> Iterator[str]:
    """Only `ckl` above a threshold counts the quiet plasma, and only if no filter drops it."""
    if not request.statistic or request.table != "ckl":
        return
    (column, by, has_threshold, has_percentiles), filters = request.statistic, request.filters
    screens = {*request.selection.measurements, *filters.screened_columns, *by}
    screens |= inputs_of(screens, request.own.steps)
    if has_threshold and column == "ckl":
        if filters.extreme or screens & {"ckl", "t1", "p1"} or counts["screened"]:
            yield f"That filter {_DROPS_QUIET}"
    elif has_threshold and (
        counts["without value"] or "ckl" in inputs_of([column], request.own.steps)
    ):
        yield f"That column {_DROPS_QUIET}"
    if has_percentiles and counts["without value"]:
        yield (
            f"{counts['without value']:,} observations are of plasma too quiet to analyse, and "
            f"have no {column}, so the percentiles are only those of the disturbed plasma."
        )


@note()
def circular_column(request: Request, counts: Counts) -> Iterator[str]:
    column = request.statistic.column if request.statistic else ""
    if (
        column.endswith(("longitude", "local_time", "heading"))
        and column not in request.own.columns
    ):
        yield f"The statistics of {column} are plain ones, wrong for values around its zero."


def _count_picks(request: Request, picked: RowBatch) -> Counted:
    if request.filters.extreme:
        is_at_edge = picked["time_to_pass_edge"] < NEAR_EDGE_SECONDS
        times = picked["time"]
        is_outermost = (times == picked[FIRST_TIME]) | (times == picked[LAST_TIME])
        yield "all", len(is_at_edge)
        yield "at edge", is_at_edge.sum()
        yield "outermost", (is_outermost & ~is_at_edge).sum()
        yield "at gap", (picked[IS_AT_GAP] & ~is_outermost & ~is_at_edge).sum()


@note(of_result=_count_picks)
def picks_that_may_be_no_peak(request: Request, counts: Counts) -> Iterator[str]:
    filters = request.filters
    if not filters.extreme:
        return
    of_all = f"of the {counts['all']:,} {filters.extreme.which} values"
    way_out = with_value("having", f"edge_seconds >= {NEAR_EDGE_SECONDS}")
    is_heeded = any(each.column == "edge_seconds" for each in filters.having)
    is_moved = "edge_seconds" in filters.screened_columns
    if is_moved and not is_heeded:
        yield (
            f"A condition on edge_seconds in {option('where')} only moves the edge inward, where "
            f"the {filters.extreme.which} value may lie again. To leave such passes out, "
            f"use {way_out}."
        )
    elif counts["at edge"] and not is_heeded:
        yield (
            f"{counts['at edge']:,} {of_all} lie within {NEAR_EDGE_SECONDS} s of an end of their "
            "pass, so they may mark only the edge of your place filter. To leave those passes out, "
            f"use {way_out}."
        )
    # Where values are sparse or screened, the last of them may be far from the edge.
    if counts["outermost"] and not is_moved:
        yield (
            f"{counts['outermost']:,} {of_all} are the first or the last value that their pass "
            "has, so they may be no peak. Screen the rows after they are picked, with "
            f"{option('having')}; or if the values are sparse, ask there for a greater "
            "edge_seconds."
        )
    if counts["at gap"]:
        yield (
            f"{counts['at gap']:,} {of_all} lie beside a gap of over a minute in the values of "
            "their pass, which may hide the true peak. To leave such passes out, choose them by "
            "value_percent in the statistics of passes"
            f"{unless_visitor(', and give the rest to ' + option('within'))}."
        )


@note()
def bounded_picks(request: Request, counts: Counts) -> Iterator[str]:
    if not request.filters.extreme:
        return
    which, column = request.filters.extreme
    towards_pick = "<" if which == "greatest" else ">"
    # A formula may turn either bound on a measurement into a bound on its result.
    measured_inputs = inputs_of([column], request.own.steps) & {*TABLES[request.table].columns}
    for each in request.filters.conditions:
        if each.column == column and each.comparison.startswith(towards_pick):
            effect = f"its {which} value is only that bound"
        elif each.column in measured_inputs and each.comparison.startswith(("<", ">")):
            effect = f"its {which} {column} may come only from that bound"
        else:
            continue
        yield (
            f"Where a pass goes beyond {each.in_short}, {effect}. To leave such passes out, "
            f"use {with_value('having', each.in_short)}."
        )


@note()
def picks_at_quality_threshold(request: Request, counts: Counts) -> Iterator[str]:
    """The least density among good drifts is just the density at which they stop being good."""
    if not request.filters.extreme or not request.filters.qualities:
        return
    which, column = request.filters.extreme
    if which == "greatest" and column in _PLASMA_COLUMNS and "good" in request.filters.qualities:
        return  # good drifts have no upper bound on these
    sources = {column} | (inputs_of([column], request.own.steps) & request.known.keys())
    if any(name.endswith(_PLASMA_COLUMNS) for name in sources - request.own.columns.keys()):
        way_out = with_value("having", "drift_quality = good")
        yield (
            f"Drift quality depends on the density and the composition, so the {which} {column} "
            f"may be only the threshold of that quality. Leave out {option('quality')}; to screen "
            f"the rows after they are picked, use {way_out}."
        )


def _count_overlaps(request: Request, rows: ChunkRows) -> Counted:
    within = request.selection.within
    if within and request.made_from_interval and not request.filters.each_interval:
        holding = within.spans.counts_at(rows.satellite, rows.times.seconds)
        yield "in several", (rows.is_placed & (holding > 1)).sum()
        yield "all", rows.is_placed.sum()


@note(of_placed=_count_overlaps)
def overlapping_intervals(request: Request, counts: Counts) -> Iterator[str]:
    if counts["in several"]:
        yield (
            f"The intervals overlap for {_percent(counts['in several'] / counts['all'])} of "
            "this data. Such a time counts only for the interval that began last, so the later "
            f"hours of an epoch lose most. To count it for each, use {flag('each_interval')}."
        )


def _count_sweeps(request: Request, rows: ChunkRows) -> Counted:
    """Under the seconds between two close sweeps, it counts the rows that neither reaches."""
    if "drift_quality" in rows.computed:
        sweeps, nearest = rows.computed["rpa_sweeps"], rows.computed["nearest_sweep"]
        yield "judged", len(sweeps.seconds)
        yield "with composition", np.isfinite(rows.computed["sweep_fractions"]).sum()
        lacking = rows.times.seconds[rows.is_placed & (nearest < 0)]
        yield "reached", rows.is_placed.sum() - len(lacking)
        yield from enumerate(np.bincount(steps_around(sweeps.seconds, lacking)))


@note(of_placed=_count_sweeps)
def undetermined_quality(request: Request, counts: Counts) -> Iterator[str]:
    step, share = sparse_sweeps(request, counts)
    if counts["judged"] and not counts["with composition"]:
        yield (
            "The RPA sweeps here give no density of O+, so the quality of every drift is "
            "undetermined."
        )
    # A user who has bridged one lost sweep may not want to bridge more.
    elif step and request.reach_of_sweeps < SWEEP_STEP_SECONDS:
        yield (
            f"Successful RPA sweeps are often {step} s apart here. So even outside their gaps, "
            f"{_percent(share)} of the rows have no sweep near enough, and their quality is "
            f"undetermined. To accept a sweep that is further away, use "
            f"{with_value('sweep_reach', step // 2)}."
        )


def sparse_sweeps(request: Request, counts: Counts) -> tuple[int | None, float]:
    """The usual seconds between sweeps, if many rows are out of their reach; and the share so."""
    rows = {step: count for step, count in counts.items() if isinstance(step, int)}
    share = sum(rows.values()) / max(sum(rows.values()) + counts["reached"], 1)
    if share < _LEAST_SHARE_BETWEEN_SWEEPS:
        return None, share
    reached = 2 * request.reach_of_sweeps + 1
    return max(rows, key=lambda step: rows[step] / max(step - reached, 1)), share


def _count_good_rows(request: Request, batch: RowBatch) -> Counted:
    drifts = [batch[name] for name in (*catalog.DRIFTS, "drift_minus_corotation") if name in batch]
    # Statistics and figures count only the values.
    if (
        request.is_export
        and drifts
        and ("drift_quality" in batch or request.filters.qualities == ("good",))
    ):
        is_good = batch["drift_quality"].among(["good"]) if "drift_quality" in batch else True
        yield "without drift", (is_good & np.logical_and.reduce(list(map(np.isnan, drifts)))).sum()


@note(of_result=_count_good_rows)
def good_rows_without_drift(request: Request, counts: Counts) -> Iterator[str]:
    if counts["without drift"]:
        yield (
            f"{counts['without drift']:,} of the good rows have no drift: the quality is judged "
            "from the RPA, whether or not the drift meter gave a value."
        )


def _count_running(request: Request, rows: ChunkRows) -> Counted:
    for each in request.own.definitions:
        if each.reach_seconds and each.name in rows.computed:
            has_inputs = rows.is_placed & ~np.isnan(sum(rows.computed[n] for n in each.inputs))
            yield (each.name, "all"), has_inputs.sum()
            yield (each.name, "lost"), (has_inputs & np.isnan(rows.computed[each.name])).sum()


@note(of_placed=_count_running)
def empty_windows(request: Request, counts: Counts) -> Iterator[str]:
    for name in (each.name for each in request.own.definitions):
        if (lost := counts[name, "lost"] / max(counts[name, "all"], 1)) > _MOST_SHARE_LOST:
            advice = (
                " For sparse sweeps, use a column of samples such as nearest_ion_temperature, with "
                f"{option('sweep_reach')}."
            )
            yield (
                f"{name} is missing in {_percent(lost)} of the rows that have its inputs: a "
                "running statistic needs values in half of its window."
                f"{advice if request.sweep_slip else ''}"
            )


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"
