"""Draw one of the stacked panels: some traces against time, or the strip of drift quality."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from edrarchive.analysis.downsampling import Envelope
from edrarchive.common.arrays import Floats
from edrarchive.figures.common import (
    date_number,
)
from edrarchive.formats.style import (
    QUALITY_COLOURS,
)
from edrarchive.pipeline import catalog

_QUALITY_BINS, _SPARSE_QUALITY_BINS, _LEAST_STEPS_A_BIN = 900, 120, 6
_HALF_AN_ORBIT_DEGREES = 140  # of latitude, a little less than from pole to pole


class Quantity(NamedTuple):
    table: str
    column: str


class Trace(NamedTuple):
    measurement: str
    quantity: Quantity
    label: str
    colour: str


class Panel(NamedTuple):
    label: str
    traces: list[Trace]
    log: bool = False
    dots: bool = False
    by_default: bool = True


def draw_qualities(
    axes: Axes, drift: Envelope, counts: Floats, sweep_step: int | None, *, is_screened: bool
) -> None:
    """The share of each quality among the drifts, stacked.

    If sweeps are too sparse to reach every drift, `sweep_step` is the usual time between them.
    """
    width = drift.seconds[1] - drift.seconds[0] if len(drift.seconds) > 1 else 1
    at_once = math.ceil(len(counts) / _QUALITY_BINS)
    if sweep_step:  # a bin of several whole steps shows their share, and no stripes
        steps = max(_LEAST_STEPS_A_BIN, len(counts) * width // (_SPARSE_QUALITY_BINS * sweep_step))
        at_once = max(at_once, round(steps * sweep_step / width))
    starts = np.arange(0, len(counts), at_once)
    seconds = np.diff(starts, append=len(counts))[:, None] * width
    counts = np.add.reduceat(counts, starts)
    # What a screen has left must not look like all that there was.
    total = seconds if is_screened else counts.sum(axis=1, keepdims=True)
    tops = np.cumsum(counts / np.where(total, total, np.nan), axis=1)
    edges = np.append(drift.seconds[starts], drift.seconds[-1] + width) - width / 2
    for top, colour in reversed(list(zip(tops.T, QUALITY_COLOURS.values(), strict=True))):
        axes.stairs(np.nan_to_num(top), date_number(edges), fill=True, color=colour, linewidth=0)
    axes.set(ylim=(0, 1.9), ylabel="Drift\nquality")  # with room for the legend
    axes.set_yticks([1], ["100%"], fontsize=8)
    axes.axhline(1, color="#BBBBBB", linewidth=0.5)
    axes.tick_params(direction="in", top=False)
    present = zip(QUALITY_COLOURS.items(), counts.sum(axis=0).tolist(), strict=True)
    _legend(axes, dict(key for key, is_present in present if is_present), 5)


def _legend(axes: Axes, colours: dict[str, str], thickness: float) -> None:
    keys = [
        Line2D([], [], color=colour, linewidth=thickness, solid_capstyle="butt", label=label)
        for label, colour in colours.items()
    ]
    axes.legend(
        handles=keys,
        loc="upper right",
        ncols=len(keys),
        fontsize=8,
        borderpad=0.1,
        borderaxespad=0.45,
        handlelength=1.2,
        columnspacing=1,
    )


def draw_panel(
    axes: Axes, panel: Panel, data: dict[Quantity, Envelope], limits: tuple[float, float] | None
) -> None:
    for trace in panel.traces:
        envelope = data[trace.quantity]
        days = np.repeat(date_number(envelope.seconds), 2)
        values = np.column_stack([envelope.low, envelope.high]).ravel()
        if panel.log and (not limits or limits[0] > 0):
            values = np.where(values > 0, values, np.nan)
        if panel.dots:
            dotted = ~np.isnan(values)
        else:
            axes.plot(days, values, color=trace.colour, linewidth=0.6)
            absent = np.pad(np.isnan(envelope.low), 1, constant_values=True)
            dotted = np.repeat(absent[:-2] & absent[2:] & ~absent[1:-1], 2)  # a line would hide it
        size = 1.3 if dotted.sum() > 2000 else 2.4
        axes.plot(days[dotted], values[dotted], "o", color=trace.colour, ms=size, mew=0)
    if limits:
        axes.set(yscale="log" if panel.log and limits[0] > 0 else "linear", ylim=limits)
    elif panel.log and any((data[trace.quantity].high > 0).any() for trace in panel.traces):
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        if high < 100 * low:  # wide enough to show two labelled decades
            axes.set_ylim(10.0 ** math.floor(math.log10(low)), 10.0 ** math.ceil(math.log10(high)))
        axes.yaxis.set_major_locator(LogLocator(numticks=6))
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif panel.label == "Temperature":
        _cap_outliers(axes, panel, data)
    elif panel.label == "O⁺ fraction":
        axes.set(ylim=(-0.05, 1.08), yticks=[0, 0.5, 1])
    elif panel.label == "Latitude" and axes.dataLim.height > _HALF_AN_ORBIT_DEGREES:
        axes.set(ylim=(-95, 95), yticks=[-60, 0, 60])
    elif panel.label == "Latitude":  # fixed now, since the room for the legend may pass the pole
        low, high = axes.get_ylim()
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
        axes.set_yticks([y for y in ticks if max(low, -90) <= y <= min(high, 90)])
    else:
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.grid(color="#E4E4E4", linewidth=0.5)
    axes.tick_params(which="both", direction="in", top=True, right=True)
    way = catalog.POSITIVE_WAYS.get(panel.traces[0].quantity.column)
    if (way or panel.traces[0].label) and not limits:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.2 * (high - low))  # room for the words, clear of the data
    if way:
        style: dict[str, Any] = {"size": 8, "ha": "right", "va": "top", "color": "#555555"}
        style["bbox"] = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        axes.annotate(
            f"positive {way}", (1, 1), (-5, -5), "axes fraction", "offset points", **style
        )
    if panel.traces[0].label:
        _legend(axes, {trace.label: trace.colour for trace in panel.traces}, 2)


def _cap_outliers(axes: Axes, panel: Panel, data: dict[Quantity, Envelope]) -> None:
    """Mark outliers at the top of the scale, since a few bad fits would flatten all the rest."""
    highs = np.concatenate([data[trace.quantity].high for trace in panel.traces])
    top = 1.25 * np.nanpercentile(highs, 99.5)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    if top <= 0 or np.nanmax(highs) <= top:
        return
    for line in axes.get_lines():
        line.set_ydata(np.where(np.asarray(line.get_ydata()) > top, np.nan, line.get_ydata()))
    for trace in panel.traces:
        days = date_number(data[trace.quantity].seconds[data[trace.quantity].high > top])
        axes.plot(days, np.full(len(days), top), "^", color=trace.colour, ms=3.5, mew=0)
    axes.set_ylim(0, 1.03 * top)
    axes.text(0.012, 0.94, "▲ above the scale", transform=axes.transAxes, va="top", fontsize=8)
