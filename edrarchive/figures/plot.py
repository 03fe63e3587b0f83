"""The kinds of figure that `plot` draws."""

from contextlib import suppress
from dataclasses import replace

from matplotlib.figure import Figure

from edrarchive.common.choices import parse_choices
from edrarchive.common.wording import option
from edrarchive.edr import validity
from edrarchive.errors import EdrArchiveError, NothingToPlotError
from edrarchive.figures.common import PlotInput
from edrarchive.figures.coverage import coverage_figure
from edrarchive.figures.dial import dial_figure
from edrarchive.figures.ground_map import map_figure
from edrarchive.figures.panels import panels_figure
from edrarchive.pipeline import advice
from edrarchive.pipeline.stream import left_out_by

KINDS = {
    "panels": panels_figure,
    "dial": dial_figure,
    "map": map_figure,
    "coverage": coverage_figure,
}


def plot(kind: str, plot_input: PlotInput) -> Figure:
    kind = parse_choices([kind], list(KINDS), "a kind of plot")[0]
    if kind == "coverage" and plot_input.limits:
        raise EdrArchiveError(f"A figure of coverage has no values for {option('limits')}.")
    figure, streams = _draw(kind, plot_input), plot_input.streams
    if plot_input.table and all(each.request.table != plot_input.table for each in streams):
        raise EdrArchiveError(
            f"Nothing is drawn from {plot_input.table}: name its column with {option('column')}."
        )
    notes = [] if plot_input.table else advice.on_shared_names(plot_input.columns)
    notes += plot_input.notes + advice.on_streams(plot_input.filters.region, streams)
    vars(figure).update(notes=notes, left_out=left_out_by(streams))
    return figure


def _draw(kind: str, plot_input: PlotInput) -> Figure:
    """If a measurement's usual column has no value, draw another by which coverage counts it."""
    try:
        return KINDS[kind](plot_input)
    except NothingToPlotError:
        filters = plot_input.filters
        if filters.selection.measurements != ("ep",) or plot_input.columns:
            raise
        selection = filters.selection._replace(measurements=("record",))
        for table, column in validity.MEASURED["ep"][1:]:
            plot_input.streams.clear()
            other = replace(plot_input, filters=replace(filters, selection=selection))
            with suppress(EdrArchiveError):
                return KINDS[kind](replace(other, columns=[column], table=table))
        raise
