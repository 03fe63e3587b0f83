"""Tracks on polar dials of apex latitude and local time."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from edrarchive.analysis.captions import caption
from edrarchive.analysis.track_means import Limits, Marks, Rows, track_means
from edrarchive.common.arrays import Flags, Floats
from edrarchive.common.wording import option
from edrarchive.figures.backdrops import draw_dial, on_dial, round_panels
from edrarchive.figures.common import PlotInput, drawing, put_title
from edrarchive.figures.marks import (
    DOTS,
    FAINT,
    Label,
    Panel,
    draw_colours,
    label_tracks,
    subject_of,
    without_doubtful,
)
from edrarchive.formats.style import BLUE, GREY, VERMILION
from edrarchive.physics.track import LOCAL_TIME
from edrarchive.pipeline import catalog
from edrarchive.pipeline.declarations import Column, Step
from edrarchive.pipeline.inputs import TrackPlaces
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.row_batch import RowBatch

_USUAL_LATITUDE = 50.0
_ARROWS = Limits(10, 40, 4500)  # so that a satellite's whole day keeps the shortest
_ARROW_CELL_DEGREES, _DOT_CELL_DEGREES = 2.5, 1.0
_KEY_SPEED, _KEY_DEGREES = 1000, 8  # the key arrow: m/s, and its length on the usual dial
_MOST_ARROWS_APART = 600
# A mark is doubtful above these shares: of the drifts that have a quality, and of all.
# Between sweeps 8 s apart, 3 drifts of 8 are undetermined.
_MOST_BAD, _MOST_UNDETERMINED = 0.25, 0.8
_DOUBTFUL = "bad or undetermined"
_COURSE = "course on the dial"


def _poleward_of(latitude: float, plot_input: PlotInput) -> PlotInput:
    region = replace(plot_input.filters.region, polar=(latitude, 90.0))
    return replace(plot_input, filters=replace(plot_input.filters, region=region))


def dial_figure(plot_input: PlotInput) -> Figure:
    table, column = subject_of(plot_input, "horizontal_drift")
    is_arrows = column in ("horizontal_drift", "drift_minus_corotation")
    has_quality = is_arrows or column in catalog.DRIFTS
    names = [*filter(None, [column]), *LOCAL_TIME[:2], *(["drift_quality"] if has_quality else [])]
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
            remarks = _draw_arrows(figure, panels, marks, plot_input.limits)
        else:
            label = Label.of(plot_input, table, column) if column else None
            remarks = _draw_dots(figure, panels, marks, label, plot_input.limits)
        put_title(figure, caption([stream], marks.extent), *remarks, label_tracks(panels, marks))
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


def _quality_flags(batch: RowBatch) -> list[Flags]:
    """Whether each drift is bad, and whether undetermined. Other values have no quality."""
    names = ("bad", "undetermined") if "drift_quality" in batch else ()
    return [batch["drift_quality"].among([name]) for name in names]


def _doubtful(marks: Marks) -> Flags:
    """For marks whose last two values are the shares of bad and of undetermined drifts."""
    bad, undetermined = marks.values[-2:]
    if (undetermined == 1).all():  # with no RPA sweep at all, nothing would be left in colour
        return np.zeros(len(bad), bool)
    return np.asarray((bad > _MOST_BAD * (1 - undetermined)) | (undetermined > _MOST_UNDETERMINED))


def _dot_rows(column: str | None, batch: RowBatch) -> Rows:
    values = batch[column] if column else np.zeros(len(batch["time"]))
    return _rows(batch, np.vstack([values, *_quality_flags(batch)]), _DOT_CELL_DEGREES)


def _draw_dots(
    figure: Figure,
    panels: list[Panel],
    marks: Marks,
    label: Label | None,
    limits: tuple[float, float] | None,
) -> list[str | None]:
    """Returns remarks on what a dot is."""
    size = np.full(2, _DOT_CELL_DEGREES)
    if len(marks.values) > 1 and 0 < (is_doubtful := _doubtful(marks)).mean() < 1:
        remark = draw_colours(figure, panels, marks, size, label, limits, is_doubtful)
        return [remark, f"small faint dots are {_DOUBTFUL}"]
    return [draw_colours(figure, panels, marks, size, label, limits)]


def _arrow_rows(column: str | None, batch: RowBatch) -> Rows:
    """The drift as a vector on the dial, and whether it is bad, and whether undetermined."""
    assert column
    # A positive drift is to the left, and the southern dial is a mirror image.
    speed = batch[column] * np.where(batch["apex_latitude"] < 0, -1, 1)
    vector = -speed * np.sin(batch[_COURSE]), speed * np.cos(batch[_COURSE])
    return _rows(batch, np.vstack([*vector, *_quality_flags(batch)]), _ARROW_CELL_DEGREES)


def _draw_arrows(
    figure: Figure, panels: list[Panel], marks: Marks, limits: tuple[float, float] | None
) -> list[str | None]:
    """Returns remarks on what an arrow is."""
    vectors, is_doubtful = marks.values[:2], _doubtful(marks)
    key_speed = max(map(abs, limits)) if limits else _KEY_SPEED
    is_cut = np.hypot(*vectors) > (key_speed if limits else np.inf)
    vectors[:, is_cut] *= key_speed / np.hypot(*vectors[:, is_cut])
    kinds = {
        _DOUBTFUL: (GREY, is_doubtful),
        "antisunward": (BLUE, ~is_doubtful & (vectors[1] <= 0)),
        "sunward": (VERMILION, ~is_doubtful & (vectors[1] > 0)),
    }
    keys = [Line2D([], [], color=c, label=name) for name, (c, own) in kinds.items() if own.any()]
    is_crowded = len(is_doubtful) > _MOST_ARROWS_APART
    if is_crowded and 0 < is_doubtful.mean() < 1:  # bad drifts are often the longest
        panels = [without_doubtful(panel, is_doubtful) for panel in panels]
        keys[0] = Line2D([], [], color=FAINT, ls="", marker=".", label=_DOUBTFUL)
    sets_scale = ~is_doubtful | is_doubtful.all()
    style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "zorder": 2}
    style |= {"units": "inches", "headwidth": 4, "headlength": 4, "headaxislength": 4}
    thickness = 0.007 if is_crowded else 0.01
    reach = panels[0].axes.get_xlim()[1]
    for axes, own, place, width in panels:
        scale = _KEY_DEGREES * width / 2 / (90 - _USUAL_LATITUDE) / key_speed
        axes.plot(*place, ".", color="#333333", ms=1.2, mew=0, zorder=3)
        for colour, is_kind in kinds.values():
            arrows = scale * vectors[:, own[is_kind[own]]]
            axes.quiver(
                *place[:, is_kind[own]],
                *arrows,
                color=colour,
                minlength=0,
                width=thickness,
                **style,
            )
        tips = np.abs(place + scale * vectors[:, own])[:, sets_scale[own]]
        reach = max(reach, min(1.01 * np.nanmax(tips, initial=0), width))
        corner = -0.57 * width
        axes.quiver(corner, corner * 0.97, key_speed * scale, 0, width=0.012, **style)
        axes.text(corner, corner * 0.94, f"{key_speed:g} m s⁻¹", fontsize=8, va="bottom")
    for panel in panels:  # room for the arrows that reach beyond the rim
        panel.axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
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
    return [_on_arrows(marks), "longer arrows are cut to the key's" if is_cut.any() else None]


def _on_arrows(marks: Marks) -> str | None:
    if marks.is_single:
        return None
    if marks.span:
        return f"each arrow is the mean drift across the track over {marks.span} s"
    size = f"{_ARROW_CELL_DEGREES:g}°"
    return f"each arrow is the vector mean of all cross-track drifts in a cell of {size} by {size}"
