"""What a figure says of its data: whose it is, of when, and how it was chosen."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from edrarchive.common.arrays import Flags
from edrarchive.common.times import EPOCH, MINUTE, describe_minutes
from edrarchive.common.wording import listed
from edrarchive.pipeline import advice, catalog
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.row_batch import RowBatch
from edrarchive.pipeline.stream import Stream

_MOST_OF_A_DAY = timedelta(hours=20)


class Caption(NamedTuple):
    heading: str
    remarks: list[str]


@dataclass
class Extent:
    """The satellites and times of the rows that gave a value. Any thread may add to it."""

    parts: list[tuple[str, int, int]] = field(default_factory=list)

    def add(self, batch: RowBatch, has_value: Flags) -> None:
        seconds = batch["time"].view(np.int64)
        if not (is_counted := has_value & ~np.isnat(batch["time"])).all():
            seconds = seconds[is_counted]
        if len(seconds):
            self.parts.append((batch["satellite"].names[0], int(seconds.min()), int(seconds.max())))


def caption(streams: list[Stream], extent: Extent | None = None) -> Caption:
    """Without an extent, the heading has the request's window, as a time axis does."""
    sources = [source for stream in streams for source in stream.used_sources or stream.sources]
    selection, names = streams[0].request.selection, {source.satellite for source in sources}
    start, end = selection.start, selection.end
    if extent and extent.parts:
        satellites, firsts, lasts = zip(*extent.parts, strict=True)
        names, start = {*satellites}, EPOCH + MINUTE * (min(firsts) // 60)
        end = EPOCH + MINUTE * (max(lasts) // 60 + 1)
    marks = {
        mark
        for mark in ("synthetic", "suspect")
        if any(getattr(each, mark) for each in sources if each.satellite in names)
    }
    marks |= streams[0].marks_of_target
    who = ", ".join(sorted(names, key=lambda name: int(name[1:])))
    when = f", {_span_text(start, end, is_rounded=bool(extent))}" if start and end else ""
    remarks = dict.fromkeys(words for stream in streams for words in _remarks(stream.request))
    if tables := advice.unscreened_tables(streams):
        remarks[f"{' and '.join(tables).replace('_', ' ')} not held to every condition"] = None
    if any(stream.left_out for stream in streams):
        remarks["missing source files left out"] = None
    return Caption(f"DMSP {who} SSIES{when}{marks_text(marks)}", list(remarks))


def marks_text(marks: Iterable[str]) -> str:
    """A suffix for the title, if the data is synthetic or suspect."""
    return f" ({' and '.join(sorted(marks, reverse=True))} data)" if marks else ""


def _span_text(start: datetime, end: datetime, *, is_rounded: bool) -> str:
    midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
    is_whole_days = start == midnight and not (end - start) % timedelta(1)
    if is_whole_days or (is_rounded and end - start >= _MOST_OF_A_DAY):
        last = end - MINUTE
        return f"{start:%Y-%m-%d}" + (f" to {last:%Y-%m-%d}" if last.date() != start.date() else "")
    clock = "%H:%M:%S" if end - start < 2 * MINUTE and (start.second or end.second) else "%H:%M"
    last_text = f"{end:{clock}}" if end.date() == start.date() else f"{end:%Y-%m-%d {clock}}"
    return f"{start:%Y-%m-%d {clock}} to {last_text} UT"


def _remarks(request: Request) -> Iterator[str]:
    region = request.region
    for name, (low, high) in region.ranges.items():
        yield f"{name.replace('_', ' ')} {low:g} to {high:g}"
    if region.polar:
        low, high = region.polar
        band = f"{low:g}° to {high:g}° north and south in" if high < 90 else f"beyond {low:g}°"
        yield f"{band} apex latitude"
    if region.site:
        yield f"within {region.radius_km:g} km of {region.site[0]:g}°, {region.site[1]:g}°"
    if region.target:
        lag = region.lag_seconds
        length = f"{lag} s" if lag % 60 else describe_minutes(lag // 60)
        apart = f", up to {length} apart" if lag else ""
        yield f"within {region.radius_km:g} km of {os.path.basename(region.target.name)}{apart}"
    if within := request.selection.within:
        which = "each interval" if request.filters.each_interval else "the intervals"
        yield f"in {which} of {os.path.basename(within.origin.name)}"
    if extreme := request.filters.extreme:
        yield f"{extreme.which} {extreme.column.replace('_', ' ')} of each pass"
    for definition in request.own.definitions:
        if definition.name in request.needed:
            yield f"{definition.name} = {definition.expression}"
    if request.filters.qualities:
        yield f"drift quality {listed(request.filters.qualities)}"
    yield from (condition.in_short for condition in request.filters.conditions)
    yield from (f"then {condition.in_short}" for condition in request.filters.having)
    if request.filters.sweep_reach is not None and "reach_of_sweeps" in request.inputs:
        yield f"sweeps up to {request.filters.sweep_reach} s away"
    if drifts := request.drifts_among(request.columns):
        is_corrected = "drift_minus_corotation" in drifts
        yield "drifts as stored, minus corotation" if is_corrected else "drifts as stored"
        # A drift that is drawn itself says so on its axis.
        for name in sorted(drifts - {*request.columns}) if request.own.definitions else ():
            if name != "horizontal_drift" or not is_corrected:
                yield f"{name} is positive {catalog.POSITIVE_WAYS[name]}"
