"""The kinds of figure that `plot` draws."""

from matplotlib.figure import Figure

from edrarchive.common.choices import parse_choices
from edrarchive.common.wording import option
from edrarchive.errors import EdrArchiveError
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
    figure = KINDS[kind](plot_input)
    streams = plot_input.streams
    notes = advice.on_streams(plot_input.filters.region, streams)
    vars(figure).update(notes=notes, left_out=left_out_by(streams))
    return figure
