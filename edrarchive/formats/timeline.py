"""The coverage report for people, with a timeline bar for each row and a time axis below."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TextIO

from edrarchive.common.intervals import Interval
from edrarchive.common.times import MINUTES_A_DAY, minute_of, period_start
from edrarchive.common.wording import counted
from edrarchive.formats.report_text import column_names, percent_text, table_lines
from edrarchive.formats.terminal import Terminal, has_unicode
from edrarchive.formats.time_axis import axis
from edrarchive.reports.coverage import Timeline

# Marks for: nothing covered, under half, half or more, and every minute.
_BLOCKS, _ASCII = "·░▒█", ".-+#"
_HEADINGS = ("satellite", "measurement", "start", "end", "expected", "covered", "percent")
_PIPED_CELLS = 54
# With a row for each period, all bars have the scale of the longest such period.
_PERIOD_MINUTES = {"day": MINUTES_A_DAY, "month": 31 * MINUTES_A_DAY, "year": 366 * MINUTES_A_DAY}
_PERIOD_PARTS = {"day": 24, "month": 31, "year": 12}
_PERIOD_FORMS = {"day": "%Y-%m-%d", "month": "%Y-%m", "year": "%Y"}


def write_timeline(out: TextIO, rows: Sequence[Timeline], by: str | None) -> None:
    if not rows:
        return
    marks = _BLOCKS if has_unicode(out) else _ASCII
    legend = "{3} every minute  {2} half or more  {1} under half  {0} none".format(*marks)
    if terminal := Terminal.of(out):
        lines = [*_for_terminal(rows, by, marks, terminal), *terminal.wrapped(legend)]
    else:
        lines = [*_for_pipe(rows, by, marks), "", legend]
    out.write("".join(line.rstrip() + "\n" for line in lines))


def _for_pipe(rows: Sequence[Timeline], by: str | None, marks: str) -> Iterator[str]:
    """Each line has all its columns, for `grep` and the like."""
    names, plain = column_names(type(rows[0].coverage)), [each.coverage for each in rows]
    heading, *lines = table_lines(names, plain, [*_HEADINGS, *names[len(_HEADINGS) :]])
    yield f"{heading}  timeline"
    cells, remaining = _cells_in(_PIPED_CELLS, by), iter(lines)
    for group in _sharing_an_axis(rows, by):
        for row in group:
            yield f"{next(remaining)}  {_bar(row, by, cells, marks)}"
        yield f"{' ' * len(heading)}  {_axis(group[0], by, cells)}"


def _for_terminal(
    rows: Sequence[Timeline], by: str | None, marks: str, terminal: Terminal
) -> Iterator[str]:
    """What the rows of one axis share stands above them, which leaves room for long bars."""
    has_one_measurement = len({row.coverage.measurement for row in rows}) == 1
    labels = _labels(rows, by, with_measurement=not has_one_measurement)
    margin, remaining = len(labels[0]), iter(labels)
    cells = _cells_in(terminal.width - margin - 1, by)
    for group in _sharing_an_axis(rows, by):
        yield from terminal.wrapped(_title(group, by, with_measurement=has_one_measurement))
        for row in group:
            yield next(remaining) + _bar(row, by, cells, marks)
        yield " " * margin + _axis(group[0], by, cells)
        yield ""


def _title(group: list[Timeline], by: str | None, *, with_measurement: bool) -> str:
    first, last = group[0].coverage, group[-1].coverage
    who = f"{first.satellite} {first.measurement}" if with_measurement else first.satellite
    if interval := getattr(first, "interval", None):
        who += f", interval {interval}"
    title = f"{who}: {first.start:%Y-%m-%d %H:%M} to {last.end:%Y-%m-%d %H:%M} UTC"
    return title if by else f"{title}, {counted(first.expected_minutes, 'minute')}"


def _labels(rows: Sequence[Timeline], by: str | None, *, with_measurement: bool) -> list[str]:
    """What stands before each bar. All have one length."""
    plain = [row.coverage for row in rows]
    columns = []
    if by:
        columns.append([f"{row.start:{_PERIOD_FORMS[by]}}" for row in plain])
    if with_measurement:
        columns.append(_even([row.measurement for row in plain], "<"))
    counts = _even([f"{row.covered_minutes:,}" for row in plain], ">")
    columns.append([f"{count} min" for count in counts])
    columns.append(_even([percent_text(row.percent) for row in plain], ">"))
    return [f"{'  '.join(cells)}  " for cells in zip(*columns, strict=True)]


def _even(texts: list[str], alignment: str) -> list[str]:
    width = max(map(len, texts))
    return [f"{text:{alignment}{width}}" for text in texts]


def _sharing_an_axis(rows: Sequence[Timeline], by: str | None) -> list[list[Timeline]]:
    def key(row: Timeline) -> object:
        plain = row.coverage
        return plain.satellite, getattr(plain, "interval", None), None if by else plain.start

    return [list(group) for _, group in groupby(rows, key)]


def _cells_in(room: int, by: str | None) -> int:
    """Where it can, a cell is a whole share of an hour, a day or a month."""
    parts = _PERIOD_PARTS[by] if by else 1
    return room // parts * parts or max(room, 1)


def _scale_of(row: Timeline, by: str | None) -> Interval:
    """The minutes that the whole bar stands for."""
    if not by:
        return minute_of(row.coverage.start), minute_of(row.coverage.end)
    start = minute_of(period_start(row.coverage.start, by))
    return start, start + _PERIOD_MINUTES[by]


def _axis(row: Timeline, by: str | None, cells: int) -> str:
    if not by:
        return axis(_scale_of(row, by), cells)
    return axis((0, _PERIOD_MINUTES[by]), cells, by)  # from January 1970, a month of 31 days


def _bar(row: Timeline, by: str | None, cells: int, marks: str) -> str:
    """A cell is blank if it lies outside the row's time."""
    (origin, scale_end), bar = _scale_of(row, by), []
    start, end = minute_of(row.coverage.start), minute_of(row.coverage.end)
    for cell in range(cells):
        first = origin + cell * (scale_end - origin) // cells
        last = max(origin + (cell + 1) * (scale_end - origin) // cells, first + 1)
        first, last = max(first, start), min(last, end)
        if first >= last:
            bar.append(" ")
        else:
            bar.append(_mark(row.covered.between(first, last) / (last - first), marks))
    return "".join(bar)


def _mark(share: float, marks: str) -> str:
    nothing, under_half, half_or_more, every_minute = list(marks)
    if share in (0, 1):
        return every_minute if share else nothing
    return half_or_more if share >= 0.5 else under_half
