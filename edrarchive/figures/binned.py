"""The result of `stats`: as curves, as grids of colours, or on polar dials."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from edrarchive.analysis.axes import Axis
from edrarchive.analysis.stats import Layout
from edrarchive.common.arrays import Floats, Integers
from edrarchive.common.wording import counted
from edrarchive.errors import EdrArchiveError, NothingToPlotError
from edrarchive.figures import bin_axes
from edrarchive.figures.backdrops import EMPTY, draw_dial, on_dial, round_panels
from edrarchive.figures.common import (
    ShownFigure,
    colour_scale,
    drawing,
    in_words,
    is_logarithmic,
    plain_text,
    power_of,
    put_colour_bar,
    put_title,
    with_direction,
    with_unit,
)
from edrarchive.formats.style import QUALITY_COLOURS, SATELLITE_COLOURS
from edrarchive.pipeline.row_batch import RowBatch

_MOST_CELLS, _MOST_GROUPS = 200_000, 14
_FEW_VALUES = 5  # a point of fewer is hollow
_DIALS = [(f"{name}_local_time", f"{name}_latitude") for name in ("apex", "aacgm")]


def drawn_axes(axes: Sequence[Axis]) -> list[Axis]:
    """The axes to draw, as x or as x and y.

    Satellites, codes and texts get a curve or a panel each, unless there is nothing else to draw.
    Latitude, or else a calendar unit, goes on the y axis.
    """
    drawn = [axis for axis in axes if not axis.is_label] or list(axes[-1:])
    if len(drawn) not in (1, 2):
        raise EdrArchiveError(
            "A figure needs one or two columns to bin by, beside satellite, codes and texts."
        )
    return sorted(drawn, key=lambda axis: (axis.name.endswith("latitude"), not axis.width))


def binned_figure(layout: Layout, bins: RowBatch, width: float, notes: list[str]) -> Figure:
    """The `notes` of the result may say why there is nothing to draw."""
    axes, (shown, text) = drawn_axes(layout.axes), _shown(layout)
    is_drawn, remarks = np.isfinite(bins[shown]), []
    for axis in axes:
        for end, at_end in bin_axes.only_at_end(layout, axis, bins).items():
            if at_end.any() and (is_drawn & ~at_end).any():
                is_drawn &= ~at_end
                values = counted(int(bins["count"][at_end].sum()), "value")
                remarks.append(f"{values} at exactly {end:g} left out")
    if not is_drawn.any():
        raise NothingToPlotError(" ".join(["no bin has a value.", *notes]).rstrip("."))
    if is_drawn.sum() > _MOST_CELLS:
        raise EdrArchiveError(f"A figure shows at most {_MOST_CELLS:,} bins: use wider ones.")
    bins = {name: bins[name][is_drawn] for name in layout.described}
    plan = _Plan(layout, axes, bins, _groups(layout, axes, bins), shown, text, width)
    few = f"fewer than {layout.min_count} values" if layout.min_count > 1 else ""
    with drawing():
        if len(axes) == 1:
            figure = plan.curves()
            low, high = layout.limits or (-np.inf, np.inf)
            if beyond := int(((bins[shown] < low) | (bins[shown] > high)).sum()):
                remarks.append(f"{counted(beyond, 'point')} beyond the limits not shown")
            if few:
                remarks.append(f"bins with {few} left out")
        else:
            figure = plan.dials() if (axes[0].name, axes[1].name) in _DIALS else plan.grids()
            remarks.append(f"grey: {few or 'no data'}")
        put_title(figure, layout.caption, *remarks)
    return figure


def _shown(layout: Layout) -> tuple[str, str]:
    """The statistic to draw, and its label. Of several percentiles it is that nearest 50."""
    text = in_words(layout.column)
    if layout.above is not None:
        return "percent_above", f"{text} above {layout.above:g}"
    if not layout.percentiles:
        return "mean", f"{text}, mean"
    name, percent = min(layout.percentiles.items(), key=lambda each: abs(each[1] - 50))
    return name, f"{text}, {'median' if percent == 50 else f'percentile {percent:g}'}"


def _groups(layout: Layout, drawn: list[Axis], bins: RowBatch) -> dict[str, Integers]:
    """The bins of each curve or panel, in order, by its name."""
    axes, groups = [axis for axis in layout.axes if axis not in drawn], {}
    for values in product(*(axis.in_order(bins[axis.name]) for axis in axes)):
        is_own, words = np.ones(len(bins["count"]), bool), []
        for axis, value in zip(axes, values, strict=True):
            is_own &= bins[axis.name] == value
            label = layout.labels.get(axis.name, {}).get(value, value)
            words.append(str(value) if axis.column.kind == "text" else f"{axis.name} {label}")
        if is_own.any():
            groups[plain_text(", ".join(words))] = np.flatnonzero(is_own)
        if len(groups) > _MOST_GROUPS:
            raise EdrArchiveError(f"A figure shows at most {_MOST_GROUPS} curves or panels.")
    return groups


def _has_side(lower_latitudes: Floats, sign: int) -> bool:
    return bool(((lower_latitudes >= 0) == (sign > 0)).any())


def _strip_of_counts(axes: Axes, counts: Integers) -> Axes:
    """Axes above the curves, for how many values each point has."""
    strip = axes.inset_axes((0, 1.03, 1, 0.18), sharex=axes)
    least, most = np.log10(np.maximum([counts.min(), counts.max()], 1))
    strip.set(yscale="log", ylim=(10 ** np.floor(least) / 1.5, 1.5 * 10 ** np.ceil(most)))
    strip.yaxis.set_major_locator(LogLocator(numticks=4))
    strip.yaxis.set_major_formatter("{x:,.0f}")
    strip.yaxis.set_minor_locator(NullLocator())
    strip.set_ylabel("Count", fontsize=8)
    strip.tick_params(labelbottom=False, labelsize=7)
    strip.xaxis.offsetText.set_visible(False)
    strip.grid(color="#E4E4E4", linewidth=0.5)
    return strip


@dataclass
class _Plan:
    layout: Layout
    axes: list[Axis]
    bins: RowBatch
    groups: dict[str, Integers]
    shown: str
    words: str  # for what is shown
    width: float

    def _label(self, power_of_ten: int = 0) -> str:
        unit = self.layout.described[self.shown].unit
        return with_direction(with_unit(self.words, unit, " ", power_of_ten), self.layout.column)

    def curves(self) -> Figure:
        figure = ShownFigure(figsize=(self.width, 4.9), layout="constrained")
        axes, [axis] = figure.subplots(), self.axes
        values, spans = self.bins[self.shown], bin_axes.spans(self.layout, axis, self.bins)
        is_log = self.shown != "percent_above" and is_logarithmic(self.layout.column)
        limits = self.layout.limits
        is_log &= bool((values > 0).all()) and (not limits or limits[0] > 0)
        counts = self.bins["observed" if self.shown == "percent_above" else "count"]
        strip = _strip_of_counts(axes, counts)
        band, band_text = self._band(is_log)
        for order, (name, unsorted) in enumerate(self.groups.items()):
            own = unsorted[np.argsort(spans[0, unsorted])]
            lower, upper = spans[:, own]
            # No line joins bins across an empty one, or bins that are only names.
            is_apart = (lower[1:] - upper[:-1] > (upper - lower)[1:] / 2) | axis.is_label
            # Where bins are only names, the groups stand side by side, within half a bin.
            aside = 0.5 * ((order + 0.5) / len(self.groups) - 0.5) if axis.is_label else 0
            columns = np.vstack(
                [(lower + upper) / 2 + aside, values[own], band[:, own], counts[own]]
            )
            x, y, low, high, count = np.insert(
                columns, np.flatnonzero(is_apart) + 1, np.nan, axis=1
            )
            colour = QUALITY_COLOURS.get(name, SATELLITE_COLOURS[order % len(SATELLITE_COLOURS)])
            line = "-" if order < len(SATELLITE_COLOURS) else "--"
            axes.plot(
                x, y, "o" + line, color=colour, ms=3 if len(values) > 40 else 4.5, lw=1, label=name
            )
            strip.plot(x, count, "." + line, color=colour, ms=3, lw=0.7)
            few = count < _FEW_VALUES
            axes.scatter(x[few], y[few], 22, "white", edgecolors=colour, lw=0.9, zorder=3)
            axes.fill_between(x, low, high, color=colour, alpha=0.15, lw=0)
            alone = np.isnan(np.append(low[1:], np.nan)) & np.isnan(np.append(np.nan, low[:-1]))
            axes.vlines(x[alone], low[alone], high[alone], color=colour, alpha=0.25, lw=5)
        if np.isfinite(band).any():
            colour = SATELLITE_COLOURS[0] if len(self.groups) == 1 else "#555555"
            axes.fill_between([], [], color=colour, alpha=0.15, lw=0, label=band_text)
        if (counts < _FEW_VALUES).any():
            few_text = f"fewer than {_FEW_VALUES} values"
            axes.scatter([], [], 22, "white", edgecolors="#555555", lw=0.9, label=few_text)
        axes.set_yscale("log" if is_log else "linear")
        if limits:
            axes.set_ylim(limits)
        elif self.shown == "percent_above":
            top = 1.05 * values.max() or 1
            axes.set_ylim(-0.03 * top, top)
        axes.set_ylabel(self._label(power_of(axes)))
        axes.grid(color="#E4E4E4", linewidth=0.5)
        bin_axes.label(axes.xaxis, self.layout, axis, self.bins)
        if len(self.groups) > 3:  # too many to fit between the curves
            axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
        elif axes.get_legend_handles_labels()[1]:
            axes.legend(fontsize=8)
        return figure

    def _band(self, is_log: bool) -> tuple[Floats, str]:
        """Two rows, NaN if there is no band; and what it means."""
        bins, percentiles = self.bins, self.layout.percentiles
        if self.shown in percentiles and len(percentiles) > 1:
            (low, least), *_, (high, most) = percentiles.items()
            return np.stack([bins[low], bins[high]]), f"percentiles {least:g} to {most:g}"
        if self.shown != "mean" or is_log:
            return np.full((2, len(bins["count"])), np.nan), ""
        # A few wild values would carry it to where no value lies, such as below 0 K.
        band = bins["mean"] + [[-1], [1]] * bins["std"]
        cut = band.clip(bins["minimum"], bins["maximum"])
        if np.array_equal(band, cut, equal_nan=True):
            return cut, "± one standard deviation"
        return cut, "± one standard deviation, cut at the extreme values"

    def grids(self) -> Figure:
        rows = len(self.groups)
        figure = ShownFigure(figsize=(self.width, 2 + 2.3 * rows), layout="constrained")
        all_axes = list(figure.subplots(rows, sharex=True, sharey=True, squeeze=False)[:, 0])
        (left, right), (bottom, top) = (
            bin_axes.spans(self.layout, a, self.bins) for a in self.axes
        )
        corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
        for axes, name in zip(all_axes, self.groups, strict=True):
            axes.set(facecolor=EMPTY, title=name)
            for plot_axis, axis in zip((axes.xaxis, axes.yaxis), self.axes, strict=True):
                bin_axes.label(plot_axis, self.layout, axis, self.bins)
            axes.label_outer()
        self._fill(
            figure,
            list(zip(all_axes, self.groups.values(), strict=True)),
            corners.transpose(2, 0, 1),
        )
        return figure

    def dials(self) -> Figure:
        (early, late), (south, north) = (
            bin_axes.spans(self.layout, a, self.bins) for a in self.axes
        )
        lowest = min(np.minimum(np.abs(south), np.abs(north)).min() // 10 * 10, 70)
        arc = np.linspace(early, np.minimum(late, 24), 2 + int(8 * min((late - early).max(), 24)))
        rings = np.clip(np.repeat([south, north], len(arc), axis=0), -90, 90)
        outlines = on_dial(rings, np.concatenate([arc, arc[::-1]])).transpose(2, 1, 0)
        signs = [sign for sign in (1, -1) if _has_side(south, sign)]
        # With one hemisphere, the groups stand side by side.
        across = len(signs) if len(signs) == 2 else min(len(self.groups), 2)
        cells = list(product(self.groups.items(), signs))
        if any(axis.name == "hemisphere" for axis in self.layout.axes):
            cells = [(group, sign) for group, sign in cells if _has_side(south[group[1]], sign)]
        figure, rows = round_panels(self.width, across, -(-len(cells) // across))
        dials, panels = [axes for row in rows for axes in row], []
        for axes, ((name, own), sign) in zip(dials, cells, strict=False):
            draw_dial(axes, sign, lowest, name, self.axes[0].name.partition("_")[0], is_shaded=True)
            panels.append((axes, own[(south[own] >= 0) == (sign > 0)]))
        for unused in dials[len(cells) :]:
            unused.set_axis_off()
        self._fill(figure, panels, outlines)
        return figure

    def _fill(self, figure: Figure, panels: list[tuple[Axes, Integers]], outlines: Floats) -> None:
        """Colour each panel's bins, and add the colour bar."""
        values = self.bins[self.shown]
        name = self.shown if self.shown == "percent_above" else self.layout.column
        scale, beyond = colour_scale(name, values, self.layout.limits, self.bins["count"])
        style: dict[str, Any] = {"edgecolors": "face", "linewidths": 0.2, **scale}
        for axes, own in panels:
            cells = PolyCollection(list(outlines[own]), array=values[own], **style)
            cells.set_rasterized(len(own) > 5000)
            axes.add_collection(cells, autolim=False)
        shrink = 0.8 / max(1, len(self.groups) / 1.5)
        put_colour_bar(
            figure, cells, ax=figure.axes, label=self._label(), extend=beyond, shrink=shrink
        )
