"""The panel of the CkL spectrum against time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.patches import Patch

from edrarchive.analysis.downsampling import Envelope
from edrarchive.common.arrays import Flags, Floats
from edrarchive.edr.layout import SPECTRUM
from edrarchive.edr.validity import QUIET_QUALIFIER
from edrarchive.errors import EdrArchiveError
from edrarchive.figures.common import date_number
from edrarchive.figures.one_panel import Panel, Quantity, Trace

NAME = "spectrum"
BAR_INCHES = 0.65  # the room for the colour bar, beside the usual margin
PANEL = Panel(
    "CkL spectrum:\nindex, 1 to 15",
    [Trace(NAME, Quantity("ckl", column), "", "") for column in (*SPECTRUM, "qualifier")],
)
_QUALIFIER = Quantity("ckl", "qualifier")
_QUIET_COLOUR, _ANALYSIS_SECONDS = "#CFCFCF", 10
_HEADROOM = 3  # rows, for the legend


def _values_in(data: dict[Quantity, Envelope]) -> tuple[Floats, Flags]:
    """A row for each index, without what was not analysed; and which bins were only quiet."""
    values = np.array([data[Quantity("ckl", column)].high for column in SPECTRUM])
    qualifiers = data[_QUALIFIER].high
    return np.where(qualifiers <= QUIET_QUALIFIER, np.nan, values), qualifiers == QUIET_QUALIFIER


def is_blank(data: dict[Quantity, Envelope]) -> bool:
    values, is_quiet = _values_in(data)
    return not ((values > 0).any() or is_quiet.any())


def draw_spectrum(
    axes: Axes, data: dict[Quantity, Envelope], limits: tuple[float, float] | None
) -> None:
    """A bin of several analyses shows their greatest value at each index."""
    if limits and limits[0] <= 0:
        raise EdrArchiveError("The spectrum's colours are logarithmic: give limits above zero.")
    values, is_quiet = _values_in(data)
    has_power, seconds = (values > 0).any(axis=0), data[_QUALIFIER].seconds
    step = seconds[1] - seconds[0] if len(seconds) > 1 else _ANALYSIS_SECONDS
    edges = date_number(np.append(seconds, seconds[-1] + step) - step / 2)
    rows = np.arange(len(SPECTRUM) + 1) + 0.5
    quiet, grey = np.where(is_quiet, 1, np.nan)[None], ListedColormap([_QUIET_COLOUR])
    axes.pcolormesh(edges, rows[[0, -1]], quiet, cmap=grey, vmin=0, vmax=1, rasterized=True)
    if has_power.any():
        low, high = limits or (values[values > 0].min(), np.nanmax(values))
        shown = np.where(has_power, np.maximum(values, low), np.nan)  # or a zero would be a hole
        mesh = axes.pcolormesh(edges, rows, shown, norm=LogNorm(low, high), rasterized=True)
        beside = axes.inset_axes((1.012, 0, 0.018, 1))
        bar = axes.figure.colorbar(mesh, cax=beside, extend="both" if limits else "neither")
        bar.set_label("Power density", fontsize=8)
        bar.ax.tick_params(labelsize=7)
    axes.set(ylim=(rows[0], rows[-1] + _HEADROOM), yticks=[1, 5, 10, 15], ylabel=PANEL.label)
    axes.tick_params(direction="in")
    keys = [
        Patch(facecolor=_QUIET_COLOUR, edgecolor="#777777", label="too quiet to analyse"),
        Patch(facecolor="white", edgecolor="#777777", label="no data, or screened out"),
    ]
    axes.legend(
        handles=keys, loc="upper right", ncols=2, fontsize=8, borderpad=0, borderaxespad=0.4
    )
