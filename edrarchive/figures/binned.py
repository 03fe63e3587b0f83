"""The result of `stats`: as a curve, as a grid of colours, or on polar dials."""

from collections.abc import Sequence
from datetime import UTC
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DayLocator
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from edrarchive.analysis.axes import Axis
from edrarchive.analysis.stats import Binning
from edrarchive.edr.batch import SECONDS_A_DAY, Floats
from edrarchive.errors import EdrArchiveError
from edrarchive.figures.backdrops import draw_dial, on_dial
from edrarchive.figures.common import (
    colour_scale,
    date_number,
    drawing,
    in_words,
    is_logarithmic,
    plain_text,
    put_title,
    with_unit,
)
from edrarchive.figures.tracks import dial_pair
from edrarchive.formats.style import SATELLITE_COLOURS
from edrarchive.pipeline.batch import RowBatch
from edrarchive.pipeline.stream import Stream

_WIDTH = 8.5
_EMPTY = "#CFCFCF"
_MOST_CELLS, _MOST_GROUPS = 200_000, 14
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
_DIALS = [(f"{name}_latitude", f"{name}_local_time") for name in ("apex", "aacgm")]


def drawn_axes(binning: Binning) -> list[Axis]:
    """The binning axes to draw, as x or as x and y.

    Satellites, codes and texts get a curve or a panel each, unless there is nothing else to draw.
    Latitude, or else a calendar unit, goes on the y axis.
    """
    axes = [axis for axis in binning.axes if not axis.is_label] or list(binning.axes[-1:])
    if len(axes) not in (1, 2):
        raise EdrArchiveError(
            "A figure needs one or two columns to bin by, beside satellite, codes and texts."
        )
    return sorted(axes, key=lambda axis: (axis.name.endswith("latitude"), not axis.width))


def _shown(binning: Binning) -> tuple[str, str]:
    """The statistic to draw, and its label. Of several percentiles it is that nearest 50."""
    text = in_words(binning.column)
    if binning.above is not None:
        return "percent_above", f"{text} above {binning.above:g}"
    if not binning.percentiles:
        return "mean", f"{text}, mean"
    name, percent = min(binning.percentiles.items(), key=lambda each: abs(each[1] - 50))
    return name, f"{text}, {'median' if percent == 50 else f'percentile {percent:g}'}"


def _groups(binning: Binning, drawn: list[Axis], bins: RowBatch) -> dict[str, RowBatch]:
    """The bins of each curve or panel, by its name."""
    labels = [
        [
            plain_text(str(each)) if axis.column.kind == "text" else f"{axis.name} {each}"
            for each in bins[axis.name].tolist()
        ]
        for axis in binning.axes
        if axis not in drawn
    ]
    names = np.array(list(map(", ".join, zip(*labels, strict=True))) or [""] * len(bins["count"]))
    distinct = list(dict.fromkeys(names.tolist()))
    if len(distinct) > _MOST_GROUPS:
        raise EdrArchiveError(f"A figure shows at most {_MOST_GROUPS} curves or panels.")
    return {name: {c: values[names == name] for c, values in bins.items()} for name in distinct}


def binned_figure(binning: Binning, bins: RowBatch, stream: Stream) -> Figure:
    axes, (shown, label) = drawn_axes(binning), _shown(binning)
    if not np.isfinite(bins[shown]).any():
        raise EdrArchiveError("There is nothing to plot: no bin has a value.")
    if len(bins[shown]) > _MOST_CELLS:
        raise EdrArchiveError(f"A figure shows at most {_MOST_CELLS:,} bins: use wider ones.")
    label = with_unit(label, binning.described[shown].unit)
    bins = _unwrapped(binning, bins)
    if axes[0].is_label:
        ticks = list(dict.fromkeys(bins[axes[0].name].tolist()))
        bins = bins | {
            "place": np.array([ticks.index(each) for each in bins[axes[0].name].tolist()])
        }
    groups = _groups(binning, axes, bins)
    with drawing():
        if len(axes) == 1:
            figure = _curves(binning, axes[0], groups, shown, label)
            if axes[0].is_label:
                figure.axes[0].set_xticks(range(len(ticks)), map(plain_text, map(str, ticks)))
        else:
            scale, beyond = colour_scale(
                shown if shown == "percent_above" else binning.column, bins[shown], bins["count"]
            )
            is_dial = (axes[1].name, axes[0].name) in _DIALS and len(groups) == 1
            figure, all_axes, cells = (_dials if is_dial else _grids)(
                binning, axes, groups, shown, scale
            )
            figure.colorbar(cells, ax=all_axes, label=label, extend=beyond, shrink=0.8, pad=0.02)
        few = f"fewer than {binning.min_count} values" if binning.min_count > 1 else ""
        notes = (
            [f"grey: {few or 'no data'}"]
            if len(axes) == 2
            else [f"bins with {few} left out"] * bool(few)
        )
        put_title(figure, [stream], *notes)
    return figure


def _unwrapped(binning: Binning, bins: RowBatch) -> RowBatch:
    """Shift longitudes so that a range through zero is drawn without a break."""
    west, east = (end % 360 for end in binning.request.region.ranges.get("longitude", (0, 0)))
    if "longitude" not in bins or not 0 < east < west:
        return bins
    edges = bins["longitude"] - 360 * (bins["longitude"] > east)
    order = np.argsort(edges, kind="stable")
    return {name: values[order] for name, values in (bins | {"longitude": edges}).items()}


def _spans(axis: Axis, bins: RowBatch) -> tuple[Floats, Floats]:
    """Each bin's two edges, in the units of the figure's axis."""
    lower = bins["place" if axis.is_label else axis.name]
    if axis.column.kind == "time":
        lower = date_number(lower.astype(np.int64))
        return lower, lower + axis.is_calendar
    if not axis.width:
        lower = lower - 0.5
    return lower, lower + (axis.width or 1)


def _label(plot_axis: Any, axis: Axis, binning: Binning, bins: RowBatch) -> None:
    plot_axis.set_label_text(with_unit(in_words(axis.name), binning.described[axis.name].unit))
    if axis.column.kind == "time":
        days = np.ptp(bins[axis.name]).astype(int) / SECONDS_A_DAY
        locator = DayLocator(tz=UTC) if days < 10 and axis.is_calendar else AutoDateLocator(tz=UTC)  # type: ignore[no-untyped-call]
        plot_axis.set_major_locator(locator)
        plot_axis.set_major_formatter(ConciseDateFormatter(locator, tz=UTC))  # type: ignore[no-untyped-call]
        plot_axis.set_label_text(f"{in_words(axis.name)} (UT)")
    elif axis.name == "month":
        plot_axis.set_ticks(range(1, 13), _MONTHS)
        plot_axis.set_view_interval(0.5, 12.5)
    elif axis.name == "year":
        plot_axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        plot_axis.set_major_formatter("{x:.0f}")
    elif axis.name.endswith(("itude", "local_time")) and axis.name != "altitude":
        plot_axis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10]))


def _curves(
    binning: Binning, axis: Axis, groups: dict[str, RowBatch], shown: str, label: str
) -> Figure:
    figure = Figure(figsize=(_WIDTH, 4.2), layout="constrained")
    axes = figure.subplots()
    is_log = shown != "percent_above" and is_logarithmic(binning.column)
    for order, (name, bins) in enumerate(groups.items()):
        lower, upper = _spans(axis, bins)
        # No line joins bins across an empty one.
        breaks = np.flatnonzero(lower[1:] - upper[:-1] > (upper - lower)[1:] / 2) + 1
        x, y, spread = (
            np.insert(v, breaks, np.nan) for v in ((lower + upper) / 2, bins[shown], bins["std"])
        )
        colour = SATELLITE_COLOURS[order % len(SATELLITE_COLOURS)]
        axes.plot(x, y, ".-", color=colour, ms=4, linewidth=1, label=name)
        if shown == "mean" and not is_log:
            text = "" if name else "± one standard deviation"
            axes.fill_between(x, y - spread, y + spread, color=colour, alpha=0.15, lw=0, label=text)
        if shown in binning.percentiles and len(binning.percentiles) > 1:
            (low, least), *_, (high, most) = binning.percentiles.items()
            under, over = (np.insert(bins[each], breaks, np.nan) for each in (low, high))
            text = "" if order else f"percentiles {least:g} to {most:g}"
            axes.fill_between(x, under, over, color=colour, alpha=0.15, lw=0, label=text)
    axes.set(ylabel=label, yscale="log" if is_log else "linear")
    axes.grid(color="#E4E4E4", linewidth=0.5)
    _label(axes.xaxis, axis, binning, bins)
    if axes.get_legend_handles_labels()[1]:
        axes.legend(fontsize=8)
    return figure


def _grids(
    binning: Binning,
    pair: list[Axis],
    groups: dict[str, RowBatch],
    shown: str,
    scale: dict[str, Any],
) -> tuple[Figure, Sequence[Axes], PolyCollection]:
    figure = Figure(figsize=(_WIDTH, 2 + 2.6 * len(groups)), layout="constrained")
    all_axes = list(figure.subplots(len(groups), sharex=True, sharey=True, squeeze=False)[:, 0])
    for axes, (name, bins) in zip(all_axes, groups.items(), strict=True):
        (left, right), (bottom, top) = (_spans(axis, bins) for axis in pair)
        corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
        cells = _cells(axes, corners.transpose(2, 0, 1), bins[shown], scale)
        axes.margins(0)
        axes.autoscale_view()
        axes.set(facecolor=_EMPTY, title=name)
        for plot_axis, axis in zip((axes.xaxis, axes.yaxis), pair, strict=True):
            _label(plot_axis, axis, binning, bins)
        axes.label_outer()
    return figure, all_axes, cells


def _dials(
    binning: Binning,
    pair: list[Axis],
    groups: dict[str, RowBatch],
    shown: str,
    scale: dict[str, Any],
) -> tuple[Figure, Sequence[Axes], PolyCollection]:
    [bins] = groups.values()
    (early, late), (south, north) = (_spans(axis, bins) for axis in pair)
    lowest = min(np.minimum(np.abs(south), np.abs(north)).min() // 10 * 10, 70)
    arc = np.linspace(early, np.minimum(late, 24), 8)
    rings = np.clip(np.repeat([south, north], len(arc), axis=0), -90, 90)
    outlines = on_dial(rings, np.concatenate([arc, arc[::-1]])).transpose(2, 1, 0)
    figure, dials = dial_pair(_WIDTH)
    for axes, hemisphere in zip(dials, (1, -1), strict=True):
        own = (south >= 0) == (hemisphere > 0)
        cells = _cells(axes, outlines[own], bins[shown][own], scale)
        draw_dial(axes, hemisphere, lowest).set(fill=True, facecolor=_EMPTY, zorder=0)
    return figure, dials, cells


def _cells(axes: Axes, outlines: Floats, values: Floats, scale: dict[str, Any]) -> PolyCollection:
    cells = PolyCollection(list(outlines), array=values, edgecolors="face", linewidths=0.2, **scale)
    cells.set_rasterized(len(values) > 5000)
    axes.add_collection(cells)
    return cells
