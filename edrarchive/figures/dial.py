"""Tracks on polar dials of apex latitude and local time."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from edrarchive.analysis.captions import caption
from edrarchive.analysis.track_means import Limits, Marks, Rows, track_means
from edrarchive.common.arrays import Floats
from edrarchive.common.wording import option
from edrarchive.figures.backdrops import draw_dial, on_dial, round_panels
from edrarchive.figures.common import PlotInput, drawing, put_title
from edrarchive.figures.marks import DOTS, Panel, draw_colours, label_tracks, subject_of
from edrarchive.formats.style import BLUE, GREY, VERMILION
from edrarchive.physics.track import LOCAL_TIME
from edrarchive.pipeline.declarations import Column, Step
from edrarchive.pipeline.inputs import TrackPlaces
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.row_batch import RowBatch

_USUAL_LATITUDE = 50.0
_ARROWS = Limits(10, 40, 4500)  # so that a satellite's whole day keeps the shortest
_ARROW_CELL_DEGREES, _DOT_CELL_DEGREES = 2.5, 1.0
_KEY_SPEED, _KEY_DEGREES = 1000, 8  # the key arrow: m/s, and its length on the usual dial
_COURSE = "course on the dial"


def _poleward_of(latitude: float, plot_input: PlotInput) -> PlotInput:
    region = replace(plot_input.filters.region, polar=(latitude, 90.0))
    return replace(plot_input, filters=replace(plot_input.filters, region=region))


def dial_figure(plot_input: PlotInput) -> Figure:
    table, column = subject_of(plot_input, "horizontal_drift")
    is_arrows = column in ("horizontal_drift", "drift_minus_corotation")
    names = [*filter(None, [column]), *LOCAL_TIME[:2], *(["drift_quality"] if is_arrows else [])]
    is_bounded = bool({*plot_input.filters.region.columns} & {"latitude", "apex_latitude"})
    bounded = plot_input if is_bounded else _poleward_of(float(_USUAL_LATITUDE), plot_input)
    request = bounded.request(table, *names)
    stream = plot_input.stream(_with_course(request) if is_arrows else request)
    see = partial(_arrow_rows if is_arrows else _dot_rows, column)
    marks = track_means(stream, see, _ARROWS if is_arrows else DOTS, by_satellite=not column)
    if not marks:
        if not is_bounded and not stream.counts.placed and stream.plan.most_records:
            raise plot_input.nothing_to_plot(
                f"a dial ends at {_USUAL_LATITUDE:g}° apex latitude unless {option('polar')} or "
                f"{option('apex_latitude')} says otherwise, and no row lies beyond that"
            )
        raise plot_input.nothing_to_plot(column=column)
    lowest = (
        min((np.abs(marks.latitude).min() + 1e-6) // 10 * 10, 80) if is_bounded else _USUAL_LATITUDE
    )
    signs = [sign for sign in (1, -1) if (sign * marks.latitude > 0).any()] or [1]
    with drawing():
        figure, [dials] = round_panels(plot_input.width, len(signs))
        panels = []
        for axes, sign in zip(dials, signs, strict=True):
            draw_dial(axes, sign, lowest)
            own = np.flatnonzero((marks.latitude >= 0) == (sign > 0))
            place = on_dial(marks.latitude[own], marks.around[own] / 15)
            panels.append(Panel(axes, own, place, 2 * (90 - lowest)))
        if is_arrows:
            remark = _draw_arrows(figure, panels, marks)
        else:
            label = (column, plot_input.unit_of(table, column)) if column else None
            remark = draw_colours(figure, panels, marks, np.full(2, _DOT_CELL_DEGREES), label)
        put_title(figure, caption([stream], marks.extent), remark, label_tracks(panels, marks))
    return figure


def _with_course(request: Request) -> Request:
    """Add a column: the direction of flight on the dial, in radians from the x axis."""

    def course(track_places: TrackPlaces) -> Floats:
        track, steps, fractions = track_places
        x, y, z = track.knots(LOCAL_TIME)
        knots = on_dial(np.degrees(np.arcsin(z.clip(-1, 1))), np.arctan2(y, x) * 12 / np.pi)
        right, up = np.diff(knots)
        return np.asarray(np.arctan2(up, right).take(steps) + 0 * fractions).ravel()

    request.own.steps[_COURSE] = Step(course, ("track_places",), None)
    request.own.columns[_COURSE] = Column("real", "", "")
    return replace(request, columns=(*request.columns, _COURSE))


def _rows(batch: RowBatch, values: Floats, cell_degrees: float) -> Rows:
    latitude, hours = batch["apex_latitude"], batch["apex_local_time"]
    cells = np.vstack([latitude < 0, on_dial(latitude, hours) // cell_degrees])
    return Rows(latitude, hours * 15, values, cells)


def _dot_rows(column: str | None, batch: RowBatch) -> Rows:
    values = batch[column] if column else np.zeros(len(batch["time"]))
    return _rows(batch, values[None], _DOT_CELL_DEGREES)


def _arrow_rows(column: str | None, batch: RowBatch) -> Rows:
    """The drift as a vector on the dial, and whether it is bad, and whether undetermined."""
    assert column
    # A positive drift is to the left, and the southern dial is a mirror image.
    speed = batch[column] * np.where(batch["apex_latitude"] < 0, -1, 1)
    vector = -speed * np.sin(batch[_COURSE]), speed * np.cos(batch[_COURSE])
    flags = (batch["drift_quality"].among([name]) for name in ("bad", "undetermined"))
    return _rows(batch, np.vstack([*vector, *flags]), _ARROW_CELL_DEGREES)


def _draw_arrows(figure: Figure, panels: list[Panel], marks: Marks) -> str | None:
    """Returns a remark on what an arrow is."""
    right, up, bad, undetermined = marks.values
    # With no RPA sweep at all, nothing would be left in colour.
    is_doubtful = bad + undetermined * (undetermined < 1).any() > 0.5
    kinds = {
        "mostly bad or undetermined": (GREY, is_doubtful),
        "antisunward": (BLUE, ~is_doubtful & (up <= 0)),
        "sunward": (VERMILION, ~is_doubtful & (up > 0)),
    }
    style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "zorder": 2}
    style |= {"units": "inches", "headwidth": 4, "headlength": 4, "headaxislength": 4}
    thickness = 0.007 if len(up) > 600 else 0.01
    reach = panels[0].axes.get_xlim()[1]
    for axes, own, place, width in panels:
        scale = _KEY_DEGREES * width / 2 / (90 - _USUAL_LATITUDE) / _KEY_SPEED
        axes.plot(*place, ".", color="#333333", ms=1.2, mew=0, zorder=3)
        for colour, is_kind in kinds.values():
            arrows = scale * np.stack([right, up])[:, own[is_kind[own]]]
            axes.quiver(
                *place[:, is_kind[own]],
                *arrows,
                color=colour,
                minlength=0,
                width=thickness,
                **style,
            )
        tips = np.abs(place + scale * np.stack([right, up])[:, own])
        reach = max(reach, min(1.01 * np.nanmax(tips, initial=0), width))
        corner = -0.57 * width
        axes.quiver(corner, corner * 0.97, _KEY_SPEED * scale, 0, width=0.012, **style)
        axes.text(corner, corner * 0.94, f"{_KEY_SPEED} m s⁻¹", fontsize=8, va="bottom")
    for panel in panels:  # room for the arrows that reach beyond the rim
        panel.axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    keys = [Line2D([], [], color=c, label=name) for name, (c, own) in kinds.items() if own.any()]
    figure.axes[-1].legend(
        handles=keys[::-1],
        loc="upper center",
        bbox_to_anchor=(0.5, 0.01),
        ncols=3,
        fontsize=8,
        borderaxespad=0,
        handlelength=1,
        columnspacing=1,
    )
    if marks.is_single:
        return None
    if marks.span:
        return f"each arrow is the mean drift across the track over {marks.span} s"
    size = f"{_ARROW_CELL_DEGREES:g}°"
    return f"each arrow is the vector mean of all cross-track drifts in a cell of {size} by {size}"
