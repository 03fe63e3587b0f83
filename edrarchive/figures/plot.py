"""The kinds of figure that `plot` draws."""

from matplotlib.figure import Figure

from edrarchive.common.mission import one_of
from edrarchive.figures.common import PlotInput
from edrarchive.figures.coverage import coverage_figure
from edrarchive.figures.panels import panels_figure
from edrarchive.figures.tracks import dial_figure, map_figure

KINDS = {
    "panels": panels_figure,
    "dial": dial_figure,
    "map": map_figure,
    "coverage": coverage_figure,
}


def plot(kind: str, plot_input: PlotInput) -> Figure:
    return KINDS[one_of([kind], list(KINDS), "a kind of plot")[0]](plot_input)
