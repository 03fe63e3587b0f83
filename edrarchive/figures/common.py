"""What all figures share: style, labels, colour scales and saving."""

import io
import math
import os
import re
import textwrap
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC
from typing import IO, Any, TypeVar

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm, Normalize
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, get_epoch
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from edrarchive.analysis.captions import Caption
from edrarchive.common.arrays import Floats
from edrarchive.common.escaping import for_terminal
from edrarchive.common.times import SECONDS_A_DAY
from edrarchive.common.wording import option, unless_visitor
from edrarchive.errors import EdrArchiveError, NothingToPlotError
from edrarchive.pipeline import advice, catalog, traps
from edrarchive.pipeline.parsed_filters import ParsedFilters
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.stream import Stream
from edrarchive.progress import SILENT, Progress
from edrarchive.store.codes import as_labels
from edrarchive.system.atomic_output import atomic_output

Seconds = TypeVar("Seconds", float, Floats)

FORMATS = ("png", "svg", "pdf")
NO_RECORD_IN_RANGE = "the archive has no record in that range; its coverage shows the times it has"

_UNITS = {"percent": "%", "degC": "°C", "1": ""}
_GREATEST_CODE = 20  # beyond this a value is a quantity, as in the light ion flag
_PLAIN_TICKS_BELOW = 10_000
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_DISPLAY_NAMES = {
    "ckl": "CkL",
    "dm": "DM",
    "ep": "EP",
    "edr": "EDR",
    "aacgm": "AACGM",
    "oxygen": "O⁺",
    "rms": "RMS",
    "gsm": "GSM",
}
# Matplotlib's settings are global.
_DRAWING = threading.Lock()


@dataclass
class PlotInput:
    """The input of a figure: the user's filters, and the streams that have been read for it."""

    database: str
    filters: ParsedFilters
    columns: list[str]  # to draw, in place of the usual ones
    width: float = 8.5  # inches
    progress: Progress = SILENT
    limits: tuple[float, float] | None = None  # of the values or the colours
    table: str | None = None  # that of the columns, and of a name that several tables have
    streams: list[Stream] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def request(self, table: str, *columns: str) -> Request:
        return Request.along_track(table, self.filters, columns)

    def table_of(self, column: str) -> str:
        table = self.table or self.filters.own.default_table(column)
        self.filters.own.checked(table, column, number=True)
        return table

    def unit_of(self, table: str, column: str) -> str:
        return self.filters.own.known(table)[column].unit

    def labels_of(self, table: str, column: str) -> dict[int, str]:
        """The words for a column's codes, if it has any. Call it after the rows are read."""
        own = next(each for each in self.streams if each.request.table == table)
        return as_labels(own.meanings_of(column))

    def stream(self, request: Request) -> Stream:
        self.streams.append(Stream(self.database, request, self.progress))
        return self.streams[-1]

    def nothing_to_plot(self, why: str = "", column: str | None = None) -> EdrArchiveError:
        """`column` is the one thing that was to be drawn."""
        if not why and self.streams and not any(each.counts.rows for each in self.streams):
            why = advice.why_empty(self.streams[0])
        elif not why and column:
            others = f"{option('measurement', '-m')} or {option('column')}"
            why = f"those rows have no {column} with a position"
            why += unless_visitor(f"; {others} picks another")
        if any(each.sentences_of(traps.failed_sweeps) for each in self.streams):
            why = "only failed RPA sweeps hold those values, which are therefore not valid"
        return NothingToPlotError(why or "the range holds none of those values, only fill")


class ShownFigure(Figure):
    """A figure that a notebook shows, even before pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        write(self, image := io.BytesIO(), "png", dpi=100)
        return image.getvalue()


@contextmanager
def drawing() -> Iterator[None]:
    """Hold Matplotlib's lock and apply our style. Use it to make or save a figure."""
    with _DRAWING, mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(
            {
                "font.size": 9,
                "axes.linewidth": 0.7,
                "axes.titlesize": 11,
                "axes.formatter.use_mathtext": True,
                "legend.frameon": False,
                "pdf.fonttype": 42,  # journals refuse Type 3 fonts
            }
        )
        yield


def epoch_second() -> int:
    """The time, in seconds from 1970, from which Matplotlib counts days. A user may have set it."""
    epoch: str = get_epoch()  # type: ignore[no-untyped-call]
    return int(np.datetime64(epoch, "s").astype(np.int64))


def date_number(seconds: Seconds) -> Seconds:
    """Convert seconds from 1970 to Matplotlib date numbers.

    With the user's own epoch, a figure stays right when they draw it later or add dates to it.
    """
    return (seconds - epoch_second()) / SECONDS_A_DAY


def time_axis(
    axes: Axes, start_second: float, end_second: float, most_ticks: int
) -> AutoDateLocator:
    locator = AutoDateLocator(tz=UTC, minticks=3, maxticks=most_ticks)  # type: ignore[no-untyped-call]
    axes.set_xlim(date_number(start_second), date_number(end_second))
    axes.xaxis.set_major_locator(locator)
    return locator


class DateLabels(ConciseDateFormatter):
    """Matplotlib's label in the corner is for the last tick, which may be the next midnight."""

    def __init__(self, locator: AutoDateLocator) -> None:
        super().__init__(locator, tz=UTC)  # type: ignore[no-untyped-call]

    def get_offset(self) -> str:
        assert self.axis
        start, end = (round(day * SECONDS_A_DAY) for day in sorted(self.axis.get_view_interval()))
        first, last = (
            np.datetime64(epoch_second() + second, "s").astype("M8[D]")
            for second in (start, end - 1)
        )
        return str(first) if first >= last else f"{first} to {last}"


def in_words(column: str) -> str:
    words = " ".join(_DISPLAY_NAMES.get(word, word) for word in column.split("_") if word)
    return words[:1].upper() + words[1:]


def with_unit(words: str, unit: str, gap: str = " ", power_of_ten: int = 0) -> str:
    raised = re.sub(r"(?<=[a-zA-Z])-?\d\b", lambda power: power[0].translate(_RAISED), unit)
    shown = "°" if unit.startswith("degrees") else _UNITS.get(unit, plain_text(raised))
    if power_of_ten:
        shown = f"10{str(power_of_ten).translate(_RAISED)} {shown}".strip()
    return f"{words}{gap}({shown})" if shown else words


def with_direction(label: str, column: str) -> str:
    """For a drift, a second line that says which way is positive."""
    way = catalog.POSITIVE_WAYS.get(column)
    return f"{label}\npositive {way}" if way else label


def power_of(axes: Axes) -> int:
    """Take a power of ten out of long ticks. Matplotlib would write it over the axes above."""
    if axes.get_yscale() != "linear":
        return 0
    power = math.floor(math.log10(max(map(abs, axes.get_ylim()))))
    if -3 <= power < 5:
        axes.ticklabel_format(axis="y", style="plain", useOffset=False)
        return 0
    axes.yaxis.set_major_formatter(lambda y, _: f"{y / 10.0**power:g}".replace("-", "\u2212"))
    return power


def title(caption: Caption, inches: float, *remarks: str | None) -> tuple[str, str]:
    """The title, and a subtitle that says how the rows were chosen and drawn."""
    small = plain_text("; ".join(filter(None, [*caption.remarks, *remarks])))
    if "_" not in small.partition(" ")[0]:  # a column keeps its own name
        small = small[:1].upper() + small[1:]
    return textwrap.fill(caption.heading, int(inches * 11.5)), textwrap.fill(
        small, int(inches * 16)
    )


def plain_text(text: str) -> str:
    """A user's text, which Matplotlib must not take for mathematics."""
    return for_terminal(text).replace("$", r"\$")


def tick_text(label: object, width: int = 18) -> str:
    return textwrap.fill(plain_text(str(label)), width, break_long_words=False)


def put_title(figure: Figure, caption: Caption, *remarks: str | None) -> None:
    """Add the title and subtitle to a figure that has a layout engine."""
    heading, subtitle = title(caption, figure.get_figwidth(), *remarks)
    figure.suptitle(heading, fontsize=11)
    if subtitle:
        figure.supxlabel(subtitle, fontsize=8, color="#555555")


def is_logarithmic(column: str) -> bool:
    return column.endswith("density") or column in ("ckl", "t1")


def colour_scale(
    column: str, values: Floats, limits: tuple[float, float] | None, counts: Floats | None = None
) -> tuple[dict[str, Any], str]:
    """Matplotlib's colour arguments for these values, and the colour bar's `extend`.

    With `counts`, bins with only a few extreme samples do not set the scale.
    """
    is_log = is_logarithmic(column) and (values > 0).any() and (not limits or limits[0] > 0)
    shown = np.isfinite(values) & ((values > 0) | (not is_log))
    values, weights = values[shown], None if counts is None else np.maximum(counts[shown], 1)
    low, high = np.percentile(values, [2, 98], weights=weights, method="inverted_cdf")
    norm: Callable[..., Normalize] = LogNorm if is_log else Normalize
    is_signed = column in catalog.POSITIVE_WAYS or (
        not is_log and min(-low, high) > 0.01 * max(-low, high) > 0
    )
    if limits:
        low, high = limits
        is_signed = low == -high  # otherwise the pale middle of two colours would not be zero
    elif is_signed:
        high = max(-low, high) or 1
        low = -high
    elif column == "percent_above":
        low, high = 0, values.max() or 1
    beyond = ("neither", "min", "max", "both")[
        int(values.min() < low) + 2 * int(values.max() > high)
    ]
    return {"norm": norm(low, high), "cmap": "RdBu_r" if is_signed else "viridis"}, beyond


def put_colour_bar(figure: Figure, colours: ScalarMappable, **options: Any) -> Colorbar:
    bar = figure.colorbar(colours, pad=0.02, **options)
    # Mathematical text is slow to set up, and only a power of ten needs it.
    if isinstance(bar.formatter, ScalarFormatter):
        low, high = colours.get_clim()
        is_plain = max(abs(low), abs(high)) < _PLAIN_TICKS_BELOW and high - low >= 1
        bar.formatter.set_useMathText(not is_plain)
    return bar


def put_codes(axis: Axis, labels: dict[int, str], values: Floats, width: int = 18) -> bool:
    """Label an axis with the meanings of its codes. One that is not listed keeps its number."""
    if not labels or np.nanmax(np.abs(values)) > _GREATEST_CODE:
        return False
    shown = np.unique(values[~np.isnan(values)].round()).astype(int).tolist()
    axis.set_ticks(shown, [tick_text(labels.get(code, code), width) for code in shown], fontsize=7)
    return True


def format_of(path: str) -> str:
    format = os.path.splitext(path)[1].lower()[1:]
    if format not in FORMATS:
        raise EdrArchiveError(f"Cannot tell the format of {path}: end it in .png, .svg or .pdf.")
    return format


def save(figure: Figure, output: str | IO[bytes]) -> None:
    """Save the figure. A file object gets a PNG at screen resolution."""
    if not isinstance(output, str):
        write(figure, output, "png", dpi=140)
        return
    with atomic_output(output) as partial, open(partial, "wb") as file:
        write(figure, file, format_of(output), dpi=200)


def write(figure: Figure, file: IO[bytes], format: str, dpi: int) -> None:
    is_for_screen = format == "png" and dpi < 200
    quickly: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if is_for_screen else {}
    with drawing():
        figure.savefig(file, format=format, dpi=dpi, **quickly)
