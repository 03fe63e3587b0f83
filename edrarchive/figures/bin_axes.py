"""Lay the bins of `stats` along a figure's axes, and label those."""

from datetime import UTC
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.ticker import MaxNLocator

from edrarchive.analysis.axes import Axis
from edrarchive.analysis.stats import Layout
from edrarchive.common.arrays import Flags, Floats
from edrarchive.figures.common import (
    DateLabels,
    date_number,
    in_words,
    tick_text,
    with_direction,
    with_unit,
)
from edrarchive.physics.track import SPHERE_OF
from edrarchive.pipeline.row_batch import RowBatch

_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905


def spans(layout: Layout, axis: Axis, bins: RowBatch) -> Floats:
    """Two rows: each bin's lower and upper edge, in the units of the figure's axis."""
    lower = bins[axis.name]
    if axis.column.kind == "time":
        lower = date_number(lower.astype(np.int64))
        days = 1 if axis.is_calendar else 0
        return np.stack([lower, lower + days])
    if axis.is_label:
        places = {value: place for place, value in enumerate(axis.in_order(lower))}
        lower = np.array([places[value] for value in lower])
    if not axis.width:
        return np.stack([lower - 0.5, lower + 0.5])
    upper = lower + axis.width
    if turn := _turn(layout, axis):  # a range through zero is drawn without a break
        is_early = lower > layout.ranges[axis.name][1] % turn
        return np.asarray(np.stack([lower, np.minimum(upper, turn)]) - np.where(is_early, turn, 0))
    return np.stack([lower, upper])


def _turn(layout: Layout, axis: Axis) -> float:
    """A full circle, if the filter on this axis runs through zero. Otherwise 0."""
    if axis.name not in layout.ranges or axis.name == SPHERE_OF[axis.name].latitude:
        return 0
    turn = SPHERE_OF[axis.name].turn
    first, last = (end % turn for end in layout.ranges[axis.name])
    return turn if last < first else 0


def only_at_end(layout: Layout, axis: Axis, bins: RowBatch) -> dict[float, Flags]:
    """The bins that start where a filter ends, and so hold only values exactly there."""
    ranges = [layout.ranges[axis.name]] if axis.name in layout.ranges else []
    if layout.polar and axis.name == "apex_latitude":
        low, high = layout.polar
        ranges += [(low, high), (-high, -low)] if low else [(-high, high)]
    found: dict[float, Flags] = {}
    for first, last in ranges:
        start, end, sphere = first, last, SPHERE_OF[axis.name]
        if axis.name != sphere.latitude:
            start, end = first % sphere.turn, last % sphere.turn
        found[last] = np.asarray(np.isclose(bins[axis.name], end, 0, 1e-9) & (start != end))
    return found


def label(plot_axis: Any, layout: Layout, axis: Axis, bins: RowBatch) -> None:
    """Also sets its limits, to hold all of these bins."""
    edges = spans(layout, axis, bins)
    low, high = edges.min(), edges.max()
    plot_axis.set_label_text(
        with_direction(with_unit(in_words(axis.name), axis.column.unit), axis.name)
    )
    if axis.column.kind == "time":
        plot_axis.set_label_text(f"{in_words(axis.name)} (UT)")
        if axis.is_calendar and high - low < 10:  # a tick in the middle of each day
            plot_axis.set_ticks(np.arange(low, high) + 0.5)
            plot_axis.set_major_formatter(DateFormatter("%b %d", tz=UTC))  # type: ignore[no-untyped-call]
        else:
            room = 0 if axis.is_calendar else max((high - low) * 0.03, 0.01)
            low, high, locator = low - room, high + room, AutoDateLocator(tz=UTC)  # type: ignore[no-untyped-call]
            plot_axis.set_major_locator(locator)
            plot_axis.set_major_formatter(DateLabels(locator))
    elif axis.is_label:
        labels = layout.labels.get(axis.name, {})
        names = [tick_text(labels.get(each, each)) for each in axis.in_order(bins[axis.name])]
        plot_axis.set_ticks(range(len(names)), names)
    elif axis.name == "month":
        plot_axis.set_ticks(range(1, 13), _MONTHS)
        low, high = 0.5, 12.5
    elif not axis.width:
        plot_axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        plot_axis.set_major_formatter("{x:.0f}")
    elif axis.name.endswith(("itude", "local_time")) and axis.name != "altitude":
        steps = [1, 2, 3, 6, 10] if high - low > 8 else [1, 2, 5, 10]
        plot_axis.set_major_locator(MaxNLocator(8, steps=steps))
        if _turn(layout, axis) == 24:
            plot_axis.set_major_formatter(lambda hour, _: f"{round(hour, 6) % 24:g}")
    plot_axis.axes.set(**{f"{plot_axis.axis_name}lim": (low, high)})
