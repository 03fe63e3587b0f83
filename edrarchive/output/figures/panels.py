"""A time range as stacked panels. The web view's quick-look is this figure."""

import math
import sqlite3
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from edrarchive.edr.batch import SECONDS_A_DAY
from edrarchive.errors import EdrArchiveError
from edrarchive.mission import satellite_name
from edrarchive.output.figures.common import synthetic_mark, time_axis
from edrarchive.output.style import BLUE, GREEN, PURPLE, VERMILION
from edrarchive.query.fetch import pieces
from edrarchive.query.quicklook import Envelope, Quantity, envelopes, positions_at
from edrarchive.query.selection import Selection
from edrarchive.store.schema import relations
from edrarchive.times import EPOCH, moment_of

LONGEST_DAYS = 62
_UNITS = {"cm-3": "cm⁻³", "m s-1": "m s⁻¹", "degrees_north": "°"}
_TICK_ROWS = {
    "latitude": "Lat (°)",
    "apex_latitude": "Apex lat (°)",
    "apex_local_time": "Apex LT (h)",
}
_LEFT, _RIGHT, _TOP, _BOTTOM, _PANEL = 1.2, 0.35, 0.5, 0.95, 1.3  # inches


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


def _trace(measurement: str, field: str, colour: str, label: str = "") -> Trace:
    return Trace(measurement, Quantity(*field.split(".")), label, colour)


PANELS = [
    Panel("Density", [_trace("density", "samples.density", BLUE)], log=True),
    Panel("DM density", [_trace("dm_density", "samples.dm_density", BLUE)], True, by_default=False),
    Panel("Horizontal drift", [_trace("horizontal_drift", "samples.horizontal_drift", VERMILION)]),
    Panel("Vertical drift", [_trace("vertical_drift", "samples.vertical_drift", GREEN)]),
    Panel(
        "Temperature",
        [
            _trace("ep", "ep_sweeps.electron_temperature", VERMILION, "electrons"),
            _trace("rpa", "rpa_sweeps.ion_temperature", BLUE, "ions"),
        ],
        dots=True,
    ),
    Panel("CkL", [_trace("ckl", "ckl.ckl", PURPLE)], log=True, dots=True),
    Panel("Potential", [_trace("potential", "potentials.potential", GREEN)], by_default=False),
    Panel(
        "Latitude",
        [
            _trace("ephemeris", "ephemeris.latitude", "#444444", "geographic"),
            _trace("ephemeris", "ephemeris.apex_latitude", BLUE, "apex"),
        ],
    ),
]


def data_figure(db: sqlite3.Connection, selection: Selection, width: float = 8.5) -> Figure:
    """The panels for the selected measurements; for `record`, the usual ones."""
    wanted = [
        panel._replace(traces=traces)
        for panel in PANELS
        if (
            traces := [
                trace
                for trace in panel.traces
                if trace.measurement in selection.measurements
                or ("record" in selection.measurements and panel.by_default)
            ]
        )
    ]
    selection = _closed(db, selection)
    assert selection.start and selection.end
    data = envelopes(db, selection, [trace.quantity for panel in wanted for trace in panel.traces])
    panels = [p for p in wanted if any(np.isfinite(data[t.quantity].low).any() for t in p.traces)]
    if not panels:
        raise EdrArchiveError("There is nothing to plot: the range holds none of those values.")

    height = _TOP + _BOTTOM + _PANEL * max(len(panels), 1.8)
    figure = Figure(figsize=(width, height))
    # Fixed margins, because a layout engine would double the time that the web view takes.
    figure.subplots_adjust(
        _LEFT / width, _BOTTOM / height, 1 - _RIGHT / width, 1 - _TOP / height, 0, 0.12
    )
    all_axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, panel in zip(all_axes, panels, strict=True):
        _draw_panel(axes, panel, data)
        axes.yaxis.set_label_coords(-0.68 / (width - _LEFT - _RIGHT), 0.5)
    name = satellite_name(selection.satellites[0])
    title = f"DMSP {name} SSIES, {_span_text(selection.start, selection.end)}"
    all_axes[0].set_title(title + synthetic_mark(db, selection), loc="left", pad=8)
    _label_times(db, all_axes[-1], selection, int(width) + 1)
    return figure


def _closed(db: sqlite3.Connection, selection: Selection) -> Selection:
    """The selection narrowed to its one satellite, with both ends of its window set."""
    windows = selection.windows(db)
    with_data = {s: w for s, w in windows.items() if _has_records(db, s, w)}
    if not with_data:
        raise EdrArchiveError("There is nothing to plot: the archive has no record in that range.")
    if len(with_data) > 1:
        names = ", ".join(map(satellite_name, with_data))
        raise EdrArchiveError(f"A plot shows one satellite: choose among {names} with --satellite.")
    [(satellite, window)] = with_data.items()
    start, end = selection.start or moment_of(window[0]), selection.end or moment_of(window[1])
    if end - start > timedelta(LONGEST_DAYS):
        raise EdrArchiveError(
            f"A plot shows at most {LONGEST_DAYS} days: narrow it, as with --during."
        )
    return Selection((satellite,), start=start, end=end)


def _has_records(db: sqlite3.Connection, satellite: int, window: tuple[int, int]) -> bool:
    return next(pieces(db, satellite, window, 1), None) is not None


def _draw_panel(axes: Axes, panel: Panel, data: dict[Quantity, Envelope]) -> None:
    for trace in panel.traces:
        envelope = data[trace.quantity]
        days = np.repeat(envelope.seconds / SECONDS_A_DAY, 2)
        values = np.column_stack([envelope.low, envelope.high]).ravel()
        if panel.log:
            values = np.where(values > 0, values, np.nan)
        if panel.dots:
            dotted = ~np.isnan(values)
        else:
            axes.plot(days, values, color=trace.colour, linewidth=0.6)
            absent = np.pad(np.isnan(envelope.low), 1, constant_values=True)
            dotted = np.repeat(absent[:-2] & absent[2:] & ~absent[1:-1], 2)  # a line would hide it
        size = 1.3 if dotted.sum() > 2000 else 2.4
        axes.plot(days[dotted], values[dotted], "o", color=trace.colour, ms=size, mew=0)
    if panel.log and any((data[trace.quantity].high > 0).any() for trace in panel.traces):
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        if high < 30 * low:  # wide enough to show two labelled decades
            axes.set_ylim(10.0 ** math.floor(math.log10(low)), 10.0 ** math.ceil(math.log10(high)))
        axes.yaxis.set_major_locator(LogLocator(numticks=6))
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif panel.label == "Temperature":
        _cap_outliers(axes, panel, data)
    elif panel.label == "Latitude":
        axes.set(ylim=(-95, 95), yticks=[-60, 0, 60])
    else:
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    table, column = panel.traces[0].quantity
    unit = relations()[table].columns[column].unit
    axes.set_ylabel(f"{panel.label}\n({_UNITS.get(unit, unit)})" if unit else panel.label)
    axes.grid(color="#E4E4E4", linewidth=0.5)
    axes.tick_params(which="both", direction="in", top=True, right=True)
    if panel.traces[0].label:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.2 * (high - low))  # room for the legend, clear of the data
        keys = [Line2D([], [], color=t.colour, linewidth=2, label=t.label) for t in panel.traces]
        axes.legend(
            handles=keys,
            loc="upper right",
            ncols=2,
            fontsize=8,
            borderpad=0.1,
            borderaxespad=0.6,
            handlelength=1.2,
        )


def _cap_outliers(axes: Axes, panel: Panel, data: dict[Quantity, Envelope]) -> None:
    """A few wild fits would flatten all the rest, so mark them at the top of the scale."""
    highs = np.concatenate([data[trace.quantity].high for trace in panel.traces])
    top = 1.25 * np.nanpercentile(highs, 99.5)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    if top <= 0 or np.nanmax(highs) <= top:
        return
    for line in axes.get_lines():
        line.set_ydata(np.where(np.asarray(line.get_ydata()) > top, np.nan, line.get_ydata()))
    for trace in panel.traces:
        days = data[trace.quantity].seconds[data[trace.quantity].high > top] / SECONDS_A_DAY
        axes.plot(days, np.full(len(days), top), "^", color=trace.colour, ms=3.5, mew=0)
    axes.set_ylim(0, 1.03 * top)
    axes.text(0.012, 0.94, "▲ above the scale", transform=axes.transAxes, va="top", fontsize=8)


def _span_text(start: datetime, end: datetime) -> str:
    midnight = start.replace(hour=0, minute=0, second=0)
    if (start, end) == (midnight, midnight + timedelta(1)):
        return f"{start:%Y-%m-%d}"
    last = f"{end:%H:%M}" if end.date() == start.date() else f"{end:%Y-%m-%d %H:%M}"
    return f"{start:%Y-%m-%d %H:%M} to {last} UT"


def _label_times(db: sqlite3.Connection, axes: Axes, selection: Selection, most_ticks: int) -> None:
    """Under each time, where the satellite was."""
    start, end = selection.seconds()
    ticks = np.rint(np.asarray(time_axis(axes, start, end, most_ticks)()) * SECONDS_A_DAY)
    seconds = np.unique(ticks[(ticks >= start) & (ticks <= end)]).astype(np.int64)
    clock = "%H:%M:%S" if (seconds % 60).any() else "%H:%M"
    labels = []
    positions = positions_at(db, selection.satellites[0], seconds)
    for second, position in zip(seconds.tolist(), positions, strict=True):
        is_date = end - start > SECONDS_A_DAY and second % SECONDS_A_DAY == 0
        rows = [(EPOCH + timedelta(0, second)).strftime("%m-%d" if is_date else clock)]
        rows += (
            "" if math.isnan(position[name]) else f"{position[name]:.1f}" for name in _TICK_ROWS
        )
        labels.append(
            "\n".join([rows[0], *(row.replace("-", "\u2212") or " " for row in rows[1:])])
        )
    axes.set_xticks(seconds / SECONDS_A_DAY, labels, linespacing=1.35)
    axes.tick_params(axis="x", pad=5)
    axes.annotate(
        "\n".join(["UT", *_TICK_ROWS.values()]),
        (0, 0),
        xycoords="axes fraction",
        xytext=(-24, -5),
        textcoords="offset points",
        ha="right",
        va="top",
        linespacing=1.35,
    )
