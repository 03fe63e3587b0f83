"""Notes on the ways in which a study can mislead though its arithmetic is right."""

from collections.abc import Iterator

from edrarchive.common.wording import either, flag, option, unless_visitor
from edrarchive.edr.layout import TABLES
from edrarchive.pipeline.declarations import inputs_of
from edrarchive.pipeline.extremes import NEAR_EDGE_SECONDS
from edrarchive.pipeline.read_counts import ReadCounts
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.row_times import SWEEP_STEP_SECONDS
from edrarchive.pipeline.stream import Stream

_LEAST_SHARE_BETWEEN_SWEEPS, _MOST_SHARE_LOST = 0.05, 0.25
_PLASMA_COLUMNS = ("density", "oxygen_fraction")  # by which a drift's quality is judged


def notes_on(stream: Stream) -> list[str]:
    return [
        *_on_edges(stream),
        *_on_outermost(stream),
        *_on_gaps(stream),
        *_on_bounds(stream.request),
        *_on_quality_threshold(stream.request),
        *_on_overlaps(stream),
        *(on_lack_of_composition(stream) or _on_sparse_sweeps(stream)),
        *_on_empty_windows(stream),
    ]


def _with_value(keyword: str, value: str | int) -> str:
    quoted = f'"{value}"' if isinstance(value, str) else value
    return unless_visitor(
        either(f"{option(keyword)} {quoted}", f"{keyword}={quoted}"), f"{keyword}={value}"
    )


def _on_edges(stream: Stream) -> Iterator[str]:
    request, counts = stream.request, stream.counts
    if not request.extreme or any(each.column == "edge_seconds" for each in request.having):
        return
    way_out = _with_value("having", f"edge_seconds >= {NEAR_EDGE_SECONDS}")
    if any(each.column == "edge_seconds" for each in request.conditions):
        yield (
            f"A condition on edge_seconds in {option('where')} only moves the edge inward, where "
            f"the {request.extreme.which} value may lie again. To leave such passes out, "
            f"use {way_out}."
        )
    elif counts.picked_at_edge:
        yield (
            f"{counts.picked_at_edge:,} of the {counts.rows:,} {request.extreme.which} values lie "
            f"within {NEAR_EDGE_SECONDS} s of an end of their pass, so they may mark only the edge "
            f"of your place filter. To leave those passes out, use {way_out}."
        )


def _on_outermost(stream: Stream) -> Iterator[str]:
    """Where values are sparse or screened, the last of them may be far from the edge."""
    extreme, counts = stream.request.extreme, stream.counts
    is_explained = any(each.column == "edge_seconds" for each in stream.request.conditions)
    if extreme and counts.picked_outermost and not is_explained:
        yield (
            f"{counts.picked_outermost:,} of the {counts.rows:,} {extreme.which} values are the "
            "first or the last value that their pass has, so they may be no peak. Screen the rows "
            f"after they are picked, with {option('having')}; or if the values are sparse, ask "
            "there for a greater edge_seconds."
        )


def _on_gaps(stream: Stream) -> Iterator[str]:
    extreme, counts = stream.request.extreme, stream.counts
    if extreme and counts.picked_at_gap:
        yield (
            f"{counts.picked_at_gap:,} of the {counts.rows:,} {extreme.which} values lie beside a "
            "gap of over a minute in the values of their pass, which may hide the true peak. To "
            "leave such passes out, choose them by value_percent in the statistics of passes"
            f"{unless_visitor(', and give the rest to ' + option('within'))}."
        )


def _on_bounds(request: Request) -> Iterator[str]:
    if not request.extreme:
        return
    which, column = request.extreme
    towards_pick = "<" if which == "greatest" else ">"
    # A formula may turn either bound on a measurement into a bound on its result.
    measured_inputs = inputs_of([column], request.own.steps) & {*TABLES[request.table].columns}
    for each in request.conditions:
        if each.column == column and each.comparison.startswith(towards_pick):
            effect = f"its {which} value is only that bound"
        elif each.column in measured_inputs and each.comparison.startswith(("<", ">")):
            effect = f"its {which} {column} may come only from that bound"
        else:
            continue
        yield (
            f"Where a pass goes beyond {each.in_short}, {effect}. To leave such passes out, "
            f"use {_with_value('having', each.in_short)}."
        )


def _on_quality_threshold(request: Request) -> Iterator[str]:
    """The least density among good drifts is just the density at which they stop being good."""
    if not request.extreme or not request.qualities:
        return
    which, column = request.extreme
    if which == "greatest" and column in _PLASMA_COLUMNS and "good" in request.qualities:
        return  # good drifts have no upper bound on these
    sources = {column} | (inputs_of([column], request.own.steps) & request.known.keys())
    if any(name.endswith(_PLASMA_COLUMNS) for name in sources):
        way_out = _with_value("having", "drift_quality = good")
        yield (
            f"Drift quality depends on the density and the composition, so the {which} {column} "
            f"may be only the threshold of that quality. Leave out {option('quality')}; to screen "
            f"the rows after they are picked, use {way_out}."
        )


def _on_overlaps(stream: Stream) -> Iterator[str]:
    counts = stream.counts
    if counts.in_several_intervals:
        yield (
            f"The intervals overlap for {_percent(counts.in_several_intervals / counts.placed)} of "
            "this data. Such a time counts only for the interval that began last, so the later "
            f"hours of an epoch lose most. To count it for each, use {flag('each_interval')}."
        )


def on_lack_of_composition(stream: Stream) -> list[str]:
    if stream.counts.sweeps_judged and not stream.counts.sweeps_with_composition:
        return [
            "The RPA sweeps here give no density of O+, so the quality of every drift is "
            "undetermined."
        ]
    return []


def step_of_sparse_sweeps(stream: Stream) -> int | None:
    """The usual seconds between RPA sweeps, if that leaves many rows out of their reach."""
    if _share_between_sweeps(stream.counts) < _LEAST_SHARE_BETWEEN_SWEEPS:
        return None
    rows, reached = stream.counts.between_sweeps, 2 * stream.request.reach_of_sweeps + 1
    return max(rows, key=lambda step: rows[step] / max(step - reached, 1))


def _share_between_sweeps(counts: ReadCounts) -> float:
    between = counts.between_sweeps.total()
    return between / max(between + counts.with_sweep, 1)


def _on_sparse_sweeps(stream: Stream) -> Iterator[str]:
    step, share = step_of_sparse_sweeps(stream), _share_between_sweeps(stream.counts)
    reach = stream.request.sweep_reach
    # A user who has bridged one lost sweep may not want to bridge more.
    if step and (reach is None or reach < SWEEP_STEP_SECONDS):
        yield (
            f"Successful RPA sweeps are often {step} s apart here. So even outside their gaps, "
            f"{_percent(share)} of the rows have no sweep near enough, and their quality is "
            f"undetermined. To accept a sweep that is further away, use "
            f"{_with_value('sweep_reach', step // 2)}."
        )


def _on_empty_windows(stream: Stream) -> Iterator[str]:
    for name, count in stream.counts.with_inputs.items():
        if (lost := 1 - stream.counts.with_value[name] / count) > _MOST_SHARE_LOST:
            advice = (
                " For sparse sweeps, use a column of samples such as nearest_ion_temperature, with "
                f"{option('sweep_reach')}."
            )
            yield (
                f"{name} is missing in {_percent(lost)} of the rows that have its inputs: a "
                "running statistic needs values in half of its window."
                f"{advice if stream.request.sweep_slip else ''}"
            )


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"
