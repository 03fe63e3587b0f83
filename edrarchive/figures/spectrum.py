"""The panel of the CkL spectrum against time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.patches import Patch

from edrarchive.analysis.downsampling import Envelope
from edrarchive.edr.layout import SPECTRUM
from edrarchive.edr.validity import QUIET_QUALIFIER
from edrarchive.errors import EdrArchiveError
from edrarchive.figures.common import date_number
from edrarchive.figures.one_panel import Panel, Quantity, Trace

NAME = "spectrum"
BAR_INCHES = 0.65  # the room for the colour bar, beside the usual margin
PANEL = Panel(
    "CkL spectrum:\nplace, 1 to 15",
    [Trace(NAME, Quantity("ckl", column), "", "") for column in (*SPECTRUM, "qualifier")],
)
_QUIET_COLOUR, _ANALYSIS_SECONDS = "#CFCFCF", 10
_HEADROOM = 3  # places, for the legend


def draw_spectrum(
    axes: Axes, data: dict[Quantity, Envelope], limits: tuple[float, float] | None
) -> None:
    """A bin of several analyses shows their greatest value at each place."""
    if limits and limits[0] <= 0:
        raise EdrArchiveError("The spectrum's colours are logarithmic: give limits above zero.")
    values = np.array([data[Quantity("ckl", column)].high for column in SPECTRUM])
    qualifiers, has_power = data[Quantity("ckl", "qualifier")], (values > 0).any(axis=0)
    seconds = qualifiers.seconds
    step = seconds[1] - seconds[0] if len(seconds) > 1 else _ANALYSIS_SECONDS
    edges = date_number(np.append(seconds, seconds[-1] + step) - step / 2)
    places = np.arange(len(SPECTRUM) + 1) + 0.5
    is_quiet = (qualifiers.high == QUIET_QUALIFIER) & ~has_power
    quiet, grey = np.where(is_quiet, 1, np.nan)[None], ListedColormap([_QUIET_COLOUR])
    axes.pcolormesh(edges, places[[0, -1]], quiet, cmap=grey, vmin=0, vmax=1, rasterized=True)
    if has_power.any():
        low, high = limits or (values[values > 0].min(), np.nanmax(values))
        shown = np.where(has_power, np.maximum(values, low), np.nan)  # or a zero would be a hole
        mesh = axes.pcolormesh(edges, places, shown, norm=LogNorm(low, high), rasterized=True)
        bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.012, 0, 0.018, 1)))
        bar.set_label("Power density", fontsize=8)
        bar.ax.tick_params(labelsize=7)
    axes.set(ylim=(places[0], places[-1] + _HEADROOM), yticks=[1, 5, 10, 15], ylabel=PANEL.label)
    axes.tick_params(direction="in")
    keys = [
        Patch(facecolor=_QUIET_COLOUR, edgecolor="#777777", label="too quiet to analyse"),
        Patch(facecolor="white", edgecolor="#777777", label="no data"),
    ]
    axes.legend(
        handles=keys, loc="upper right", ncols=2, fontsize=8, borderpad=0, borderaxespad=0.4
    )
