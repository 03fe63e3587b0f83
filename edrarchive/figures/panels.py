"""A time range as stacked panels. The web view's quick-look is this figure."""

import math
import textwrap
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from edrarchive.analysis.captions import caption
from edrarchive.analysis.downsampling import Envelope, envelopes, positions_at
from edrarchive.common.arrays import Floats
from edrarchive.common.mission import satellite_name
from edrarchive.common.times import EPOCH, SECONDS_A_DAY, moment_of
from edrarchive.common.wording import listed, option
from edrarchive.errors import EdrArchiveError, NothingToPlotError
from edrarchive.figures import spectrum
from edrarchive.figures.common import (
    NO_RECORD_IN_RANGE,
    PlotInput,
    ShownFigure,
    date_number,
    drawing,
    epoch_second,
    in_words,
    is_logarithmic,
    power_of,
    put_codes,
    time_axis,
    title,
    with_unit,
)
from edrarchive.figures.one_panel import (
    Panel,
    Quantity,
    Trace,
    draw_panel,
    draw_qualities,
)
from edrarchive.formats.style import (
    BLUE,
    GREEN,
    LEFT_INCHES,
    LONGEST_PLOT_DAYS,
    PANEL_INCHES,
    PURPLE,
    QUALITY_COLOURS,
    RIGHT_INCHES,
    VERMILION,
)
from edrarchive.pipeline import catalog, traps
from edrarchive.pipeline.pass_finder import find_passes
from edrarchive.pipeline.request import Request
from edrarchive.reports.selection import Selection
from edrarchive.store.connection import reading
from edrarchive.store.coverage_summary import stored_runs

_TICK_ROWS = {
    "latitude": "Lat (°)",
    "longitude": "Lon (°)",
    "apex_latitude": "Apex lat (°)",
    "apex_local_time": "Apex LT (h)",
}
_TOP, _BOTTOM, _STRIP = 0.4, 1.05, 0.55  # inches
_MOST_APPROACHES = 8
_TICK_LETTERS = 14  # a line of a code's meaning, beside a panel


def _trace(measurement: str, field: str, colour: str, label: str = "") -> Trace:
    return Trace(measurement, Quantity(*field.split(".")), label, colour)


PANELS = [
    Panel("Density", [_trace("density", "samples.density", BLUE)], log=True),
    Panel("DM density", [_trace("dm_density", "samples.dm_density", BLUE)], True, by_default=False),
    Panel("EP density", [_trace("ep", "samples.ep_density", BLUE)], True, by_default=False),
    Panel("Horizontal drift", [_trace("horizontal_drift", "samples.horizontal_drift", VERMILION)]),
    Panel("Vertical drift", [_trace("vertical_drift", "samples.vertical_drift", GREEN)]),
    Panel("Ram drift", [_trace("rpa", "rpa_sweeps.ram_drift", PURPLE)], dots=True),
    Panel("O⁺ fraction", [_trace("rpa", "rpa_sweeps.oxygen_fraction", BLUE)], dots=True),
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
            _trace("ephemeris", "samples.latitude", "#444444", "geographic"),
            _trace("ephemeris", "samples.apex_latitude", BLUE, "apex"),
        ],
    ),
]


def panels_figure(plot_input: PlotInput) -> Figure:
    """Draw the panels of the selected measurements. `record` gives the default panels."""
    measurements = plot_input.filters.selection.measurements
    is_default = "record" in measurements and not plot_input.columns
    wanted = [
        panel._replace(traces=traces)
        for panel in PANELS
        if (
            traces := [
                trace
                for trace in panel.traces
                if trace.measurement in measurements or (is_default and panel.by_default)
            ]
        )
    ]
    for column in plot_input.columns:
        if column == spectrum.NAME and column not in plot_input.filters.own.columns:
            wanted.append(spectrum.PANEL)
            continue
        table = plot_input.table_of(column)
        is_sparse = table != "samples" or bool(plot_input.filters.extreme)
        trace = _trace("", f"{table}.{column}", BLUE)
        wanted.append(Panel(in_words(column), [trace], is_logarithmic(column), is_sparse))
    if plot_input.limits and len({plot_input.unit_of(*n.traces[0].quantity) for n in wanted}) > 1:
        raise EdrArchiveError(
            f"One range of limits cannot suit panels of different units: choose some with "
            f"{option('measurement', '-m')} or {option('column')}."
        )
    selection = _bounded_selection(plot_input.database, plot_input.filters.selection)
    data: dict[Quantity, Envelope] = {}
    qualities = np.zeros((0, len(QUALITY_COLOURS)))
    for request, columns in _requests(plot_input, selection, wanted):
        found, counts = envelopes(plot_input.stream(request))
        data |= {Quantity(request.table, column): found[column] for column in columns}
        qualities = counts if counts[:, :-1].any() else qualities  # not if all are undetermined
    panels = [
        panel._replace(traces=traces)
        for panel in wanted
        if (traces := [each for each in panel.traces if np.isfinite(data[each.quantity].low).any()])
    ]
    if spectrum.PANEL in wanted and spectrum.is_blank(data):
        panels = [panel for panel in panels if panel.label != spectrum.PANEL.label]
    if not panels:
        raise plot_input.nothing_to_plot()
    drawn = {trace.measurement or trace.quantity.column for each in panels for trace in each.traces}
    named = [*plot_input.columns, *(() if "record" in measurements else measurements)]
    if lacking := [name for name in named if name not in drawn]:
        plot_input.notes.append(f"There is no value of {listed(lacking)} to draw.")
    approaches = _closest_approaches(plot_input)
    with drawing():
        figure = _figure(plot_input, selection, panels, data, qualities)
        _mark_approaches(figure, approaches)
    return figure


def _closest_approaches(plot_input: PlotInput) -> list[tuple[float, int]]:
    """The km and second of each, if they are few. One at the end of a pass is only a cut."""
    filters = plot_input.streams[0].request.filters
    if not (filters.region.site or filters.region.target):
        return []
    passes = [each for own in find_passes(plot_input.database, filters).values() for each in own]
    found = [
        (each.closest.km, each.closest.second)
        for each in passes
        if each.closest and each.start < each.closest.second < each.end - 1
    ]
    return found if len(found) <= _MOST_APPROACHES else []


def _mark_approaches(figure: Figure, approaches: list[tuple[float, int]]) -> None:
    for km, second in approaches:
        for axes in figure.axes:
            axes.axvline(date_number(second), color="#444444", linewidth=0.7, linestyle="--")
        text = f"closest: {km:,.0f} km" if len(approaches) == 1 else f"{km:,.0f} km"
        style: dict[str, Any] = {"size": 8, "va": "top", "textcoords": "offset points"}
        top = figure.axes[0]
        top.annotate(text, (date_number(second), 1), (3, -4), top.get_xaxis_transform(), **style)


def _requests(
    plot_input: PlotInput, selection: Selection, panels: list[Panel]
) -> Iterator[tuple[Request, list[str]]]:
    """Each with the columns to draw from it. A quality screens only the drifts."""
    quantities = [trace.quantity for panel in panels for trace in panel.traces]
    tables = list(dict.fromkeys(table for table, _ in quantities))
    with_strip = {trace.measurement for panel in panels for trace in panel.traces} & {
        *catalog.DRIFTS
    }
    filters = replace(plot_input.filters, selection=selection)
    for table in tables:
        columns = list(dict.fromkeys(column for own, column in quantities if own == table))
        own = filters.for_one_of(tables, table, plot_input.table)
        whole = Request.along_track(table, own, columns)
        screened = [name for name in columns if own.qualities and whole.drifts_among([name])]
        others = [name for name in columns if name not in screened]
        for names, chosen in ((screened, own), (others, replace(own, qualities=()))):
            if names:
                strip = ["drift_quality"] if {*names} & with_strip else []
                yield Request.along_track(table, chosen, [*names, *strip]), names


def _figure(
    plot_input: PlotInput,
    selection: Selection,
    panels: list[Panel],
    data: dict[Quantity, Envelope],
    qualities: Floats,
) -> Figure:
    width, heights = plot_input.width, [PANEL_INCHES * max(1, 1.8 / len(panels))] * len(panels)
    drifts = [n for n, panel in enumerate(panels) if panel.traces[0].measurement in catalog.DRIFTS]
    strip = drifts[-1] + 1 if drifts and len(qualities) else None
    if strip:
        heights.insert(strip, _STRIP)
    traces = [trace for panel in panels for trace in panel.traces]
    lines = [data[trace.quantity] for trace in traces if trace.measurement != spectrum.NAME]
    right = RIGHT_INCHES + (spectrum.BAR_INCHES if len(lines) < len(traces) else 0)
    remarks = _on_screening(plot_input), _on_limits(plot_input.limits, lines)
    heading, subtitle = title(caption(plot_input.streams), width - LEFT_INCHES + 0.3, *remarks)
    below_heading = 0.16 * (subtitle.count("\n") + 1) if subtitle else 0
    top = _TOP + 0.19 * heading.count("\n") + below_heading
    height = top + _BOTTOM + sum(heights)
    figure = ShownFigure(figsize=(width, height))
    # Fixed margins, because a layout engine would double the time that the web view takes.
    figure.subplots_adjust(
        LEFT_INCHES / width, _BOTTOM / height, 1 - right / width, 1 - top / height, 0, 0.12
    )
    all_axes = list(
        figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    )
    inches_across = width - LEFT_INCHES - right
    for axes in all_axes:
        axes.yaxis.set_label_coords(-0.68 / inches_across, 0.5)
    all_axes[0].set_title(heading, loc="left", pad=6 + 72 * below_heading)
    all_axes[0].annotate(
        subtitle,
        (0, 1),
        (0, 5),
        "axes fraction",
        "offset points",
        size=8,
        color="#555555",
    )
    _label_times(plot_input.database, all_axes[-1], selection, int(width) + 1)
    if strip:
        drift = data[panels[strip - 1].traces[0].quantity]
        step, is_screened = _step_of_sparse_sweeps(plot_input), bool(plot_input.filters.qualities)
        draw_qualities(all_axes.pop(strip), drift, qualities, step, is_screened=is_screened)
    for axes, panel in zip(all_axes, panels, strict=True):
        if panel.label == spectrum.PANEL.label:
            spectrum.draw_spectrum(axes, data, plot_input.limits)
            continue
        draw_panel(axes, panel, data, plot_input.limits)
        unit = plot_input.unit_of(*panel.traces[0].quantity)
        axes.set_ylabel(with_unit(textwrap.fill(panel.label, 18), unit, "\n", power_of(axes)))
        quantity = panel.traces[0].quantity
        values = np.append(data[quantity].low, data[quantity].high)
        if put_codes(axes.yaxis, plot_input.labels_of(*quantity), values, _TICK_LETTERS):
            axes.set_ylim(plot_input.limits or (np.nanmin(values) - 0.5, np.nanmax(values) + 0.5))
            axes.yaxis.set_label_coords(-(LEFT_INCHES - 0.2) / inches_across, 0.5)
    return figure


def _step_of_sparse_sweeps(plot_input: PlotInput) -> int | None:
    for stream in plot_input.streams:
        counts = stream.counts.of_note[traps.undetermined_quality]
        if step := traps.sparse_sweeps(stream.request, counts)[0]:
            return step
    return None


def _on_limits(limits: tuple[float, float] | None, lines: list[Envelope]) -> str | None:
    low, high = limits or (-np.inf, np.inf)
    is_cut = any((each.low < low).any() or (each.high > high).any() for each in lines)
    return "values beyond the limits not shown" if is_cut else None


def _on_screening(plot_input: PlotInput) -> str | None:
    requests = [stream.request for stream in plot_input.streams]
    is_partly = plot_input.filters.qualities and not all(
        each.filters.qualities for each in requests
    )
    return "only drifts are screened by quality" if is_partly else None


def _bounded_selection(database: str, selection: Selection) -> Selection:
    """The selection narrowed to its one satellite, with both ends of its window set."""
    with reading(database) as db:
        windows = selection.windows(db).items()
        with_data = {s: w for s, w in windows if stored_runs(db, s, "record", w)}
    if not with_data:
        raise NothingToPlotError(NO_RECORD_IN_RANGE)
    if len(with_data) > 1:
        names = ", ".join(map(satellite_name, with_data))
        raise EdrArchiveError(
            f"A plot shows one satellite: choose among {names} with {option('satellite')}."
        )
    [(satellite, window)] = with_data.items()
    start, end = selection.start or moment_of(window[0]), selection.end or moment_of(window[1])
    if end - start > timedelta(LONGEST_PLOT_DAYS):
        raise EdrArchiveError(
            f"A plot shows at most {LONGEST_PLOT_DAYS} days: narrow it, as with {option('during')}."
        )
    end = max(end, start + timedelta(seconds=1))
    return selection._replace(satellites=(satellite,), start=start, end=end)


def _label_times(database: str, axes: Axes, selection: Selection, most_ticks: int) -> None:
    """Label the time axis, with the satellite's position under each time."""
    start, end = selection.seconds()
    days = np.asarray(time_axis(axes, start, end, most_ticks)())
    ticks = np.rint(days * SECONDS_A_DAY) + epoch_second()
    seconds = np.unique(ticks[(ticks >= start) & (ticks <= end)]).astype(np.int64)
    clock = "%H:%M:%S" if (seconds % 60).any() else "%H:%M"
    labels = []
    positions = positions_at(database, selection.satellites[0], seconds)
    for second, position in zip(seconds.tolist(), positions, strict=True):
        is_date = end - start > SECONDS_A_DAY and second % SECONDS_A_DAY == 0
        rows = [(EPOCH + timedelta(0, second)).strftime("%m-%d" if is_date else clock)]
        rows += (
            "" if math.isnan(position[name]) else f"{position[name]:.1f}" for name in _TICK_ROWS
        )
        labels.append(
            "\n".join([rows[0], *(row.replace("-", "\u2212") or " " for row in rows[1:])])
        )
    axes.set_xticks(date_number(seconds.astype(float)), labels, linespacing=1.35)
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
