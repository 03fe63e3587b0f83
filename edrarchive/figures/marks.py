"""Draw the marks of a dial or a map: dots or cells of colour, and labels along the tracks."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from edrarchive.analysis.track_means import Limits, Marks
from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.common.mission import satellite_name
from edrarchive.common.times import EPOCH, SECONDS_A_DAY
from edrarchive.errors import EdrArchiveError
from edrarchive.figures.common import (
    PlotInput,
    colour_scale,
    in_words,
    put_codes,
    put_colour_bar,
    with_direction,
    with_unit,
)
from edrarchive.formats.style import SATELLITE_COLOURS
from edrarchive.pipeline import catalog

DOTS = Limits(shortest_seconds=4, longest_seconds=16, most_marks=50_000)
FAINT = "#D6C9A0"  # not grey, which is the colour of zero

# Dots share this area, in square points, but each stays within these limits.
_AREA_OF_ALL_DOTS, _SMALLEST_DOT, _LARGEST_DOT = 20_000, 2.5, 14
_SMALLEST_EDGED_DOT, _EDGE_POINTS = 4, 0.9  # an edge would hide a smaller dot's colour

_MOST_LABELLED_TRACKS, _MOST_LABELLED_SECONDS = 8, 4 * 3600  # in one panel
_LONGEST_BREAK_SECONDS = 300  # marks that are further apart belong to two tracks
_TICK_MINUTES, _MOST_TICKS = (1, 2, 5, 10, 15, 30), 14  # the shortest step that gives no more
_COURSE_MARKS = 3  # a track's direction is taken over this many marks at its end
# Where a label may go, in degrees from a direction, in the order that they are tried.
_BEHIND_OR_BESIDE, _BESIDE = (0, 45, -45, 90, -90), (-90, 90)
# The room that a label takes, in points: for its letters, and between it and its point.
_HALF_A_LETTER, _LINE_HEIGHT, _GAP_ACROSS, _GAP_UP = 2.6, 10, 5, 9
_ARROW_POINTS, _POINTS_AN_INCH = 9, 72
# On a white page, a colour scale that is white at zero would hide the small values.
_GREY_AT_ZERO = LinearSegmentedColormap.from_list(
    "signed", ["#053061", "#2F8FD8", "#BDBDBD", "#E8553B", "#67001F"]
)
_HALO = [withStroke(linewidth=2, foreground="white")]


class Subject(NamedTuple):
    """What is drawn. With no column, it is only the tracks."""

    table: str
    column: str | None


class Label(NamedTuple):
    """What the colours stand for."""

    column: str
    unit: str
    codes: dict[int, str]

    @classmethod
    def of(cls, plot_input: PlotInput, table: str, column: str) -> "Label":
        return cls(column, plot_input.unit_of(table, column), plot_input.labels_of(table, column))


class Panel(NamedTuple):
    """Some marks, and where they lie on a page of which `width` shows."""

    axes: Axes
    own: Integers
    place: Floats
    width: float


def subject_of(plot_input: PlotInput, default: str) -> Subject:
    names = plot_input.filters.selection.measurements
    if len(names) > 1 or len([*plot_input.columns, *{*names} - {"record"}]) > 1:
        raise EdrArchiveError("A dial or a map shows one column or one measurement at a time.")
    if plot_input.columns == ["spectrum"] and "spectrum" not in plot_input.filters.own.columns:
        raise EdrArchiveError(
            "The spectrum is a panel. A dial or a map takes one value, as pds_01."
        )
    if plot_input.columns:
        return Subject(plot_input.table_of(plot_input.columns[0]), plot_input.columns[0])
    return Subject(
        *catalog.MEASURED.get(default if names == ("record",) else names[0], ("samples", None))
    )


def draw_colours(
    figure: Figure,
    panels: Sequence[Panel],
    marks: Marks,
    cell_size: Floats,
    label: Label | None,
    limits: tuple[float, float] | None,
    is_doubtful: Flags | None = None,
) -> str | None:
    """Colour by the value of the column and unit in `label`, or else by satellite.

    Doubtful marks get no colour. Returns a remark on what a mark is.
    """
    if not label:
        _draw_satellites(panels, marks)
        return None
    if is_doubtful is not None:
        panels = [without_doubtful(panel, is_doubtful) for panel in panels]
    shown = np.concatenate([marks.values[0, panel.own] for panel in panels])
    if label.codes and not limits:  # so that a rare code has a colour of its own
        limits = shown.min() - 0.5, shown.max() + 0.5
    scale, beyond = colour_scale(label.column, shown, limits)
    scale["cmap"] = _GREY_AT_ZERO if scale["cmap"] == "RdBu_r" else scale["cmap"]
    for axes, own, (x, y), _ in panels:
        if marks.span:
            style: dict[str, Any] = {"linewidths": 0, "rasterized": True}
            size = _dot_size(marks)
            if size > _SMALLEST_EDGED_DOT:  # a dark edge, without which pale values would not show
                with_edge = (size**0.5 + _EDGE_POINTS) ** 2
                axes.scatter(x, y, s=with_edge, c="#444444", zorder=2, **style)
            drawn: Any = axes.scatter(
                x, y, s=size, c=marks.values[0, own], zorder=2.1, **scale, **style
            )
        else:
            square = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
            corners = (marks.keys[2:, own].T[:, None] + square) * cell_size
            drawn = PolyCollection(list(corners), array=marks.values[0, own], zorder=0.9, **scale)
            drawn.set(rasterized=True, edgecolor="face", linewidth=0.2)
            axes.add_collection(drawn, autolim=False)
    text = with_direction(with_unit(in_words(label.column), label.unit), label.column)
    bar = put_colour_bar(
        figure, drawn, ax=[p.axes for p in panels], label=text, extend=beyond, shrink=0.75
    )
    put_codes(bar.ax.yaxis, label.codes, shown)
    if marks.is_single:
        return None
    if marks.span:
        return f"each dot is the mean of up to {marks.span} s"
    return f"each cell is the mean of all values in {cell_size[1]:.2g}° by {cell_size[1]:.2g}°"


def without_doubtful(panel: Panel, is_doubtful: Flags) -> Panel:
    """Draw the doubtful marks as faint dots beneath all else, and return the others."""
    flags = is_doubtful[panel.own]
    panel.axes.plot(*panel.place[:, flags], ".", color=FAINT, ms=1.6, mew=0, zorder=1.8)
    return panel._replace(own=panel.own[~flags], place=panel.place[:, ~flags])


def _dot_size(marks: Marks) -> float:
    return float(np.clip(_AREA_OF_ALL_DOTS / len(marks.seconds), _SMALLEST_DOT, _LARGEST_DOT))


def _draw_satellites(panels: Sequence[Panel], marks: Marks) -> None:
    keys = []
    for order, number in enumerate(np.unique(marks.keys[0]).tolist()):
        colour = SATELLITE_COLOURS[order % len(SATELLITE_COLOURS)]
        keys.append(Line2D([], [], color=colour, linewidth=2.5, label=satellite_name(number)))
        for axes, own, place, _ in panels:
            x, y = place[:, marks.keys[0, own] == number]
            size = _dot_size(marks) / 2
            axes.scatter(x, y, size, colour, linewidths=0, rasterized=True, zorder=2)
    panels[-1].axes.legend(
        handles=keys, loc="lower right", frameon=True, fontsize=8, handlelength=1
    )


def label_tracks(panels: Sequence[Panel], marks: Marks) -> str | None:
    """Mark UT, the direction of flight and the satellite, where a panel has few enough tracks."""
    is_labelled = False
    for panel in panels if marks.span and not marks.is_single else ():
        tracks = list(_tracks(panel, marks))
        duration = sum(np.ptp(marks.seconds[panel.own[each]]) for each in tracks)
        if tracks and len(tracks) <= _MOST_LABELLED_TRACKS and duration <= _MOST_LABELLED_SECONDS:
            _label_panel(panel, marks, tracks, duration)
            is_labelled = True
    return "times are UT" if is_labelled else None


def _tracks(panel: Panel, marks: Marks) -> Iterator[Integers]:
    """Indexes into the panel's marks, for each unbroken stretch of one satellite."""
    satellites, seconds = marks.keys[0, panel.own], marks.seconds[panel.own]
    order = np.lexsort((seconds, satellites))
    is_break = (np.diff(satellites[order]) != 0) | (
        np.diff(seconds[order]) > _LONGEST_BREAK_SECONDS
    )
    is_break |= np.abs(np.diff(panel.place[0, order])) > 180  # the edge of a flat map
    return (each for each in np.split(order, np.flatnonzero(is_break) + 1) if len(each) > 1)


def _label_panel(panel: Panel, marks: Marks, tracks: list[Integers], duration: float) -> None:
    has_dates, labels = bool(np.ptp(marks.seconds) > SECONDS_A_DAY), _Labels(panel)
    for track in tracks:
        place, first = panel.place[:, track], panel.own[track[0]]
        near = min(len(track) - 1, _COURSE_MARKS)
        labels.arrowhead(place[:, -1], place[:, -1] - place[:, -1 - near])
        date = f" {EPOCH + timedelta(0, marks.seconds[first]):%b %d}" if has_dates else ""
        name = satellite_name(int(marks.keys[0, first])) + date
        behind = place[:, 0] - place[:, near]
        if not labels.write(name, place[:, 0], behind, _BEHIND_OR_BESIDE, "bold"):
            labels.write(name, place[:, 0], behind, (0,), "bold", anyway=True)
    fitting = (each for each in _TICK_MINUTES if duration / (60 * each) <= _MOST_TICKS)
    minutes = next(fitting, _TICK_MINUTES[-1])
    for track in tracks:
        place, seconds = panel.place[:, track], marks.seconds[panel.own[track]]
        for second in _tick_seconds(seconds, minutes):
            after = min(max(int(np.searchsorted(seconds, second)), 1), len(seconds) - 1)
            at = np.array([np.interp(second, seconds, each) for each in place])
            course, time = place[:, after] - place[:, after - 1], EPOCH + timedelta(0, second)
            if labels.write(f"{time:%H:%M}", at, course, _BESIDE, "normal"):
                panel.axes.plot(*at, "o", ms=3.5, color="black", mec="white", mew=0.6, zorder=6)


class _Labels:
    """Writes in one panel, clear of the text that is already there."""

    def __init__(self, panel: Panel) -> None:
        self._axes, figure = panel.axes, panel.axes.figure
        inches = self._axes.get_position(original=True).width * figure.bbox.width / figure.dpi
        self._point = panel.width / (_POINTS_AN_INCH * inches)  # roughly, in the units of the page
        self._taken = [
            (np.array(text.get_position()) / self._point, len(text.get_text()))
            for text in self._axes.texts
            if text.get_transform() is self._axes.transData
        ]

    def write(
        self,
        text: str,
        at: Floats,
        course: Floats,
        turns: Sequence[int],
        weight: str,
        *,
        anyway: bool = False,
    ) -> bool:
        """Write beside a point: in the first direction, in degrees from `course`, that has room."""
        for angle in np.arctan2(course[1], course[0]) + np.radians(turns):
            across = _GAP_ACROSS + _HALF_A_LETTER * len(text)
            offset = np.array([across * np.cos(angle), _GAP_UP * np.sin(angle)])
            middle = at / self._point + offset
            if anyway or all(
                (
                    np.abs(middle - other) > (_HALF_A_LETTER * (len(text) + length), _LINE_HEIGHT)
                ).any()
                for other, length in self._taken
            ):
                self._taken.append((middle, len(text)))
                style: dict[str, Any] = {"ha": "center", "va": "center", "size": 7, "zorder": 6}
                style |= {"weight": weight, "path_effects": _HALO, "textcoords": "offset points"}
                self._axes.annotate(text, tuple(at), tuple(offset), **style)
                return True
        return False

    def arrowhead(self, at: Floats, course: Floats) -> None:
        tip = at + course / (np.hypot(*course) or 1) * _ARROW_POINTS * self._point
        head = {"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0, "linewidth": 0.6}
        self._axes.annotate(
            "", tuple(tip), tuple(at), arrowprops=head, zorder=6, annotation_clip=False
        )


def _tick_seconds(seconds: Floats, minutes: int) -> list[int]:
    """Round times along a track. A short one gets a whole minute near its middle, if any."""
    first, last = int(np.ceil(seconds[0] / 60)), int(seconds[-1] // 60)
    found = [minute for minute in range(first, last + 1) if not minute % minutes]
    if not found and first <= last:
        found = [(first + last) // 2]
    return [60 * minute for minute in found]
