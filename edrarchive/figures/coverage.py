"""The coverage timeline: a strip for each satellite and measurement, coloured by cause."""

import math
import sqlite3

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from edrarchive.analysis.captions import marks_text
from edrarchive.common.intervals import merged
from edrarchive.common.times import MINUTES_A_DAY
from edrarchive.errors import EdrArchiveError, NothingToPlotError
from edrarchive.figures.common import (
    NO_RECORD_IN_RANGE,
    DateLabels,
    PlotInput,
    ShownFigure,
    date_number,
    drawing,
    time_axis,
)
from edrarchive.formats.report_text import percent_text
from edrarchive.formats.style import STATES
from edrarchive.pipeline.request import Request
from edrarchive.reports.coverage import timelines
from edrarchive.reports.selection import Selection
from edrarchive.reports.sources import marks
from edrarchive.store.connection import reading

# A gap is drawn at least this share of the axis wide, so that a single minute shows, unless
# there are so many that widening them would hide the data.
_THINNEST = 1 / 1500
_MOST_WIDENED = 100


def coverage_figure(plot_input: PlotInput) -> Figure:
    request = Request.of("samples", plot_input.filters)
    if not request.keeps_every_row or plot_input.columns or request.own.columns:
        raise EdrArchiveError(
            "Coverage is of whole minutes: it takes no place, quality, condition, column or table."
        )
    with reading(plot_input.database) as db, drawing():
        return _figure(db, request.selection)


def _figure(db: sqlite3.Connection, selection: Selection) -> Figure:
    windows = selection.windows(db)
    if not windows:
        raise NothingToPlotError(NO_RECORD_IN_RANGE)
    start, end = min(w[0] for w in windows.values()), max(w[1] for w in windows.values())
    strips = list(timelines(db, selection, with_causes=True))
    figure = ShownFigure(figsize=(8.5, 1.5 + 0.3 * len(strips)), layout="constrained")
    axes = figure.subplots()
    present: set[str] = set()
    for place, strip in enumerate(strips):
        for state, runs in strip.states.items():
            present |= {state} if runs else set()
            widened = state != "covered" and len(runs) <= _MOST_WIDENED
            thinnest = math.ceil((end - start) * _THINNEST) if widened else 0
            drawn = merged((first, max(last, first + thinnest)) for first, last in runs)
            bars = [
                (date_number(first * 60), (last - first) / MINUTES_A_DAY) for first, last in drawn
            ]
            axes.broken_barh(bars, (place - 0.35, 0.7), color=STATES[state][0], linewidth=0)
    axes.set_ylim(len(strips) - 0.4, -0.6)
    rows = [strip.coverage for strip in strips]
    axes.set_yticks(range(len(strips)), [f"{row.satellite} {row.measurement}" for row in rows])
    shares = [percent_text(row.percent) for row in rows]
    axes.secondary_yaxis("right").set_yticks(range(len(strips)), shares)
    locator = time_axis(axes, start * 60, end * 60, 10)
    axes.xaxis.set_major_formatter(DateLabels(locator))
    axes.set_xlabel("UT")
    axes.set_title("DMSP SSIES coverage" + marks_text(marks(db, selection)), loc="left")
    keys = [
        Patch(color=colour, label=label)
        for state, (colour, label) in STATES.items()
        if state in present
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 3), fontsize=8)
    return figure
