"""What all figures share: style, labels, colour scales and saving."""

import os
import textwrap
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import IO, Any, TypeVar, cast

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.dates import AutoDateLocator, get_epoch
from matplotlib.figure import Figure

from edrarchive.common.escaping import for_terminal
from edrarchive.common.filters import DataFilters
from edrarchive.common.mission import listed
from edrarchive.common.times import MINUTE, describe_minutes
from edrarchive.edr.batch import SECONDS_A_DAY, Floats
from edrarchive.errors import EdrArchiveError
from edrarchive.pipeline import advice, catalog
from edrarchive.pipeline.own_columns import OwnColumns
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.stream import Stream
from edrarchive.progress import SILENT, Progress
from edrarchive.system.atomic_output import atomic_output

Seconds = TypeVar("Seconds", float, Floats)

FORMATS = ("png", "svg", "pdf")

_UNITS = {"cm-3": "cm⁻³", "m s-1": "m s⁻¹", "percent": "%", "degC": "°C"}
_DISPLAY_NAMES = {
    "ckl": "CkL",
    "dm": "DM",
    "ep": "EP",
    "aacgm": "AACGM",
    "oxygen": "O⁺",
    "rms": "RMS",
}
_SIGNED = (
    *catalog.DRIFTS,
    "ram_drift",
    "nearest_ram_drift",
    "corotation",
    "drift_minus_corotation",
)
# Matplotlib's settings are global.
_DRAWING = threading.Lock()


@dataclass
class PlotInput:
    """The input of a figure: the user's filters, and the streams that have been read for it."""

    database: str
    filters: DataFilters
    columns: list[str]  # to draw, in place of the usual ones
    width: float = 8.5  # inches
    progress: Progress = SILENT
    streams: list[Stream] = field(default_factory=list)

    def request(self, table: str, *columns: str, **changes: Any) -> Request:
        filters = cast(DataFilters, self.filters | changes)
        return Request.parse(table, filters, columns).for_valid_values(*columns)

    def table_of(self, column: str) -> str:
        own = OwnColumns.parse(self.filters)
        own.checked(table := own.default_table(column), column, number=True)
        return table

    def unit_of(self, table: str, column: str) -> str:
        return OwnColumns.parse(self.filters).known(table)[column].unit

    def stream(self, request: Request) -> Stream:
        self.streams.append(Stream(self.database, request, self.progress))
        return self.streams[-1]

    def nothing_to_plot(self) -> EdrArchiveError:
        empty = [advice.why_empty(s) for s in self.streams if not s.counts.rows]
        is_all = empty and len(empty) == len(self.streams)
        why = empty[0] if is_all else "the range holds none of those values, only fill"
        return EdrArchiveError(f"There is nothing to plot: {why}.")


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


def in_words(column: str) -> str:
    words = " ".join(_DISPLAY_NAMES.get(word, word) for word in column.split("_") if word)
    return words[:1].upper() + words[1:]


def with_unit(words: str, unit: str, gap: str = " ") -> str:
    shown = (
        "°" if unit.startswith("degrees") else _UNITS.get(unit) or plain_text(unit) * (unit != "1")
    )
    return f"{words}{gap}({shown})" if shown else words


def marks_text(marks: Iterable[str]) -> str:
    """A suffix for the title, if the data is synthetic or suspect."""
    return f" ({' and '.join(sorted(marks, reverse=True))} data)" if marks else ""


def title(streams: list[Stream], inches: float, *notes: str) -> tuple[str, str]:
    """The title, and a subtitle that says how the rows were filtered."""
    sources = [source for stream in streams for source in stream.used_sources or stream.sources]
    selection = streams[0].request.selection
    start = selection.start or min(source.start for source in sources)
    end = selection.end or max(source.end for source in sources)
    names = ", ".join(dict.fromkeys(source.satellite for source in sources))
    marks = {mark for mark in ("synthetic", "suspect") for s in sources if getattr(s, mark)}
    heading = f"DMSP {names} SSIES, {_span_text(start, end)}{marks_text(marks)}"
    subtitle = dict.fromkeys(
        words for stream in streams for words in _filter_labels(stream.request)
    )
    if tables := advice.unscreened_tables([stream.request for stream in streams]):
        subtitle[f"{' and '.join(tables).replace('_', ' ')} not held to every condition"] = None
    if any(stream.left_out for stream in streams):
        subtitle["missing source files left out"] = None
    small = "; ".join([*subtitle, *notes])
    return textwrap.fill(heading, int(inches * 11.5)), textwrap.fill(small, int(inches * 16))


def _filter_labels(request: Request) -> Iterator[str]:
    region = request.region
    for name, (low, high) in region.ranges.items():
        yield f"{name.replace('_', ' ')} {low:g} to {high:g}"
    if region.polar is not None:
        yield f"beyond {region.polar:g}° apex latitude"
    if region.site:
        yield f"within {region.radius_km:g} km of {region.site[0]:g}°, {region.site[1]:g}°"
    if region.target:
        lag = f", up to {_duration_text(region.lag_seconds)} apart" * bool(region.lag_seconds)
        yield f"within {region.radius_km:g} km of {_file_text(region.target.name)}{lag}"
    if within := request.selection.within:
        yield f"in the intervals of {_file_text(within.origin.name)}"
    if request.extreme:
        yield f"{request.extreme.which} {request.extreme.column} of each pass"
    for definition in request.own.definitions:
        if definition.name in request.needed:
            yield f"{definition.name} = {definition.expression}"
    if request.qualities:
        yield f"drift quality {listed(request.qualities)}"
    for condition in request.conditions:
        if (request.table, str(condition)) != ("rpa_sweeps", "qualifier = 1"):
            yield f"{condition.column} {condition.comparison} {condition.number:g}"
    if any(stream_column in catalog.DRIFTS for stream_column in request.columns):
        yield "drifts not corrected for corotation"


def _duration_text(seconds: int) -> str:
    return f"{seconds} s" if seconds % 60 else describe_minutes(seconds // 60)


def _file_text(path: str) -> str:
    return plain_text(os.path.basename(path))


def plain_text(text: str) -> str:
    """A user's text, which Matplotlib must not take for mathematics."""
    return for_terminal(text).replace("$", r"\$")


def put_title(figure: Figure, streams: list[Stream], *notes: str) -> None:
    """Add the title and subtitle to a figure that has a layout engine."""
    heading, subtitle = title(streams, figure.get_figwidth(), *notes)
    figure.suptitle(heading, fontsize=11)
    if subtitle:
        figure.supxlabel(subtitle[0].upper() + subtitle[1:], fontsize=8, color="#555555")


def _span_text(start: datetime, end: datetime) -> str:
    midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
    if start == midnight and not (end - start) % timedelta(1):
        last = end - MINUTE
        return f"{start:%Y-%m-%d}" + (f" to {last:%Y-%m-%d}" if last.date() != start.date() else "")
    last_text = f"{end:%H:%M}" if end.date() == start.date() else f"{end:%Y-%m-%d %H:%M}"
    return f"{start:%Y-%m-%d %H:%M} to {last_text} UT"


def is_logarithmic(column: str) -> bool:
    return column.endswith("density") or column in ("ckl", "t1")


def colour_scale(
    column: str, values: Floats, counts: Floats | None = None
) -> tuple[dict[str, Any], str]:
    """Matplotlib's colour arguments for these values, and the colour bar's `extend`.

    With `counts`, bins with only a few extreme samples do not set the scale.
    """
    is_log = is_logarithmic(column) and (values > 0).any()
    shown = np.isfinite(values) & ((values > 0) | (not is_log))
    values, weights = values[shown], None if counts is None else np.maximum(counts[shown], 1)
    low, high = np.percentile(values, [2, 98], weights=weights, method="inverted_cdf")
    norm: Callable[..., Normalize] = LogNorm if is_log else Normalize
    if column in _SIGNED:
        high = max(-low, high) or 1
        low = -high
    elif column == "percent_above":
        low, high = 0, values.max() or 1
    beyond = ("neither", "min", "max", "both")[
        int(values.min() < low) + 2 * int(values.max() > high)
    ]
    return {"norm": norm(low, high), "cmap": "RdBu_r" if column in _SIGNED else "viridis"}, beyond


def format_of(path: str) -> str:
    format = os.path.splitext(path)[1].lower()[1:]
    if format not in FORMATS:
        raise EdrArchiveError(f"Cannot tell the format of {path}: end it in .png, .svg or .pdf.")
    return format


def save(figure: Figure, output: str | IO[bytes]) -> None:
    """Save the figure. A file object gets a PNG at screen resolution."""
    with drawing():
        if not isinstance(output, str):
            figure.savefig(output, format="png", dpi=140, pil_kwargs={"compress_level": 3})
            return
        with atomic_output(output) as partial, open(partial, "wb") as file:
            figure.savefig(file, format=format_of(output), dpi=200)
