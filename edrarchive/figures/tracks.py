"""Tracks on polar dials and on a map."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from edrarchive.analysis.downsampling import track_points
from edrarchive.common.mission import parse_measurements, satellite_name
from edrarchive.edr.batch import Floats
from edrarchive.errors import EdrArchiveError
from edrarchive.figures.backdrops import draw_dial, draw_map, on_dial
from edrarchive.figures.common import (
    PlotInput,
    colour_scale,
    drawing,
    in_words,
    put_title,
    with_unit,
)
from edrarchive.formats.style import BLUE, GREY, SATELLITE_COLOURS, VERMILION
from edrarchive.physics.region import EARTH_RADIUS_KM, Region
from edrarchive.pipeline import catalog

Points = dict[str, Floats]

_DIAL_LATITUDE = 50.0
_ARROW_SECONDS, _MOST_ARROWS = 10, 2500
_DOT_SECONDS, _MOST_DOTS = 4, 40_000
_KEY_SPEED, _KEY_DEGREES = 1000, 8  # the key arrow: m/s, and its length on the dial


def _table_and_column(plot_input: PlotInput, default: str) -> tuple[str, str | None]:
    """The table and the column to draw. The column is None for `ephemeris`: tracks only."""
    names = parse_measurements(plot_input.filters.get("measurement"))
    if len([name for name in names if name != "record"] + plot_input.columns) > 1 or len(names) > 1:
        raise EdrArchiveError("A dial or a map shows one column or one measurement at a time.")
    if plot_input.columns:
        return plot_input.table_of(plot_input.columns[0]), plot_input.columns[0]
    name = default if names[0] == "record" else names[0]
    return catalog.MEASURED.get(name, ("samples", None))


def _drawn(plot_input: PlotInput, table: str, column: str | None) -> tuple[str | None, str]:
    return column, plot_input.unit_of(table, column) if column else ""


def _points(
    plot_input: PlotInput, table: str, column: str | None, *more: str, **changes: Any
) -> Points:
    is_arrows = "drift_quality" in more
    request = plot_input.request(table, *filter(None, [column]), *more, **changes)
    limits = (_ARROW_SECONDS, _MOST_ARROWS) if is_arrows else (_DOT_SECONDS, _MOST_DOTS)
    points = track_points(plot_input.stream(request), column, *limits)
    if not points or not np.isfinite(points["value"] + points[more[0]]).any():
        raise plot_input.nothing_to_plot()
    return points


def dial_figure(plot_input: PlotInput) -> Figure:
    table, column = _table_and_column(plot_input, "horizontal_drift")
    is_arrows = column in ("horizontal_drift", "drift_minus_corotation")
    polar = plot_input.request(table).region.polar
    lowest = _DIAL_LATITUDE if polar is None else min(polar // 10 * 10, 80)
    more = ["apex_latitude", "apex_local_time", *["drift_quality"] * is_arrows]
    points = _points(plot_input, table, column, *more, polar=lowest if polar is None else polar)
    if is_arrows:  # with no RPA sweep at all, nothing would be left in colour
        is_judged = (points["undetermined"] < 1).any()
        points["doubtful"] = points["bad"] + points["undetermined"] * is_judged
    with drawing():
        figure, dials = dial_pair(plot_input.width)
        place = on_dial(points["apex_latitude"], points["apex_local_time"])
        keys = []
        for axes, hemisphere in zip(dials, (1, -1), strict=True):
            draw_dial(axes, hemisphere, lowest)
            own = points["apex_latitude"] * hemisphere > 0
            if is_arrows:
                keys = _arrows(
                    axes, {name: v[own] for name, v in points.items()}, hemisphere, lowest
                )
        if keys:
            dials[-1].legend(
                handles=keys,
                loc="lower right",
                fontsize=8,
                borderaxespad=0,
                borderpad=0,
                handlelength=1,
                markerfirst=False,
                bbox_to_anchor=(1, -0.04),
            )
        else:
            _dots(
                figure,
                dials,
                points,
                place,
                _drawn(plot_input, table, column),
                points["apex_latitude"] < 0,
            )
        put_title(figure, plot_input.streams)
    return figure


def dial_pair(width: float) -> tuple[Figure, Sequence[Axes]]:
    """A figure with two dials: side by side, or one above the other if it is narrow."""
    is_narrow = width < 6
    figure = Figure(
        figsize=(width, width * 2 + 0.4 if is_narrow else width / 2 + 0.7), layout="constrained"
    )
    return figure, list(figure.subplots(1 + is_narrow, 2 - is_narrow))


def _arrows(axes: Axes, points: Points, hemisphere: int, lowest: float) -> list[Line2D]:
    first = on_dial(points["apex_latitude"], points["apex_local_time"])
    last = on_dial(points["last_apex_latitude"], points["last_apex_local_time"])
    middle, along = (first + last) / 2, last - first
    length = np.hypot(*along)
    # A positive drift is to the left, and the southern dial is a mirror image.
    left = hemisphere * np.stack([-along[1], along[0]]) / np.where(length > 0, length, np.nan)
    scale = _KEY_DEGREES * (90 - lowest) / 40 / _KEY_SPEED
    arrows = left * points["value"] * scale
    axes.plot(*middle, ".", color="#333333", ms=0.9, mew=0, zorder=3)
    is_bad = points["doubtful"] > 0.5
    kinds = {
        "bad or undetermined": (GREY, is_bad),
        "antisunward": (BLUE, ~is_bad & (arrows[1] <= 0)),
        "sunward": (VERMILION, ~is_bad & (arrows[1] > 0)),
    }
    style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "zorder": 2}
    style |= {
        "units": "inches",
        "width": 0.007,
        "headwidth": 4,
        "headlength": 4,
        "headaxislength": 4,
    }
    for colour, which in kinds.values():
        axes.quiver(*middle[:, which], *arrows[:, which], color=colour, minlength=0, **style)
    corner = -1.1 * (90 - lowest)
    style["width"] *= 1.7
    axes.quiver(corner, corner * 0.97, _KEY_SPEED * scale, 0, **style)
    axes.text(corner, corner * 0.94, f"{_KEY_SPEED} m s⁻¹", fontsize=8, va="bottom")
    return [Line2D([], [], color=c, label=label) for label, (c, _) in reversed(kinds.items())]


def _dots(
    figure: Figure,
    all_axes: Sequence[Axes],
    points: Points,
    place: Floats,
    drawn: tuple[str | None, str],
    which_axes: Any,
) -> None:
    """Draw dots coloured by value, or by satellite if there is no column."""
    column, unit = drawn
    size = float(np.clip(12_000 / len(place[0]), 1.5, 9))
    style: dict[str, Any] = {"s": size, "linewidths": 0, "rasterized": True, "zorder": 2}
    if not column:
        for index, axes in enumerate(all_axes):
            for order, number in enumerate(np.unique(points["satellite"]).astype(int).tolist()):
                own = (which_axes == index) & (points["satellite"] == number)
                colour = SATELLITE_COLOURS[order % len(SATELLITE_COLOURS)]
                axes.scatter(
                    place[0, own],
                    place[1, own],
                    color=colour,
                    label=satellite_name(number),
                    **style,
                )
        all_axes[-1].legend(loc="lower right", markerscale=6 / size**0.5, frameon=True, fontsize=8)
        return
    scale, beyond = colour_scale(column, points["value"])
    for index, axes in enumerate(all_axes):
        own = which_axes == index
        dots = axes.scatter(place[0, own], place[1, own], c=points["value"][own], **scale, **style)
    label = with_unit(in_words(column), unit)
    figure.colorbar(dots, ax=list(all_axes), label=label, extend=beyond, shrink=0.75, pad=0.02)


def map_figure(plot_input: PlotInput) -> Figure:
    table, column = _table_and_column(plot_input, "density")
    points = _points(plot_input, table, column, "latitude", "longitude")
    region = plot_input.streams[0].request.region
    west, east, south, north = _bounds(region)
    shape = (
        (north - south)
        / (east - west)
        / math.cos(math.radians(np.clip((south + north) / 2, -70, 70)))
    )
    with drawing():
        height = min((plot_input.width - 1.6) * shape, 5) + 1.2
        figure = Figure(figsize=(plot_input.width, height), layout="compressed")
        axes = figure.subplots()
        draw_map(axes, west, east, south, north)
        place = np.stack([(points["longitude"] - west) % 360 + west, points["latitude"]])
        _dots(
            figure,
            [axes],
            points,
            place,
            _drawn(plot_input, table, column),
            np.zeros(len(place[0])),
        )
        if region.site:
            site = (region.site[1] - west) % 360 + west, region.site[0]
            axes.plot(*site, "*", color="black", ms=11, mec="white", mew=0.6, zorder=3)
        put_title(figure, plot_input.streams)
    return figure


def _bounds(region: Region) -> tuple[float, float, float, float]:
    """West, east, south and north: the region with room around it, or the whole world."""
    south, north = region.latitudes
    west, east = region.ranges.get("longitude", (-180, 180))
    width = 360 if east - west >= 360 else (east - west) % 360
    if region.site:
        reach = math.degrees(region.radius_km / EARTH_RADIUS_KM)
        spread = math.sin(math.radians(min(reach, 90))) / math.cos(math.radians(region.site[0]))
        width = 2 * math.degrees(math.asin(spread)) if spread < 1 else 360
        west = region.site[1] - width / 2
    room = max((north - south) * 0.2, 3)
    south, north = max(south - room, -90), min(north + room, 90)
    room = max(width * 0.3, 6)
    if width + 2 * room >= 360:
        return -180, 180, south, north
    west = (west - room + 180) % 360 - 180
    return west, west + width + 2 * room, south, north
