"""The coverage table for a terminal, with a timeline bar for each row."""

from collections.abc import Sequence
from typing import TextIO

from edrarchive.common.times import minute_of
from edrarchive.formats.report_text import column_names, table_lines
from edrarchive.reports.coverage import Timeline

# Marks for: nothing covered, under half, half or more, and every minute.
_BLOCKS, _ASCII = "·░▒█", ".-+#"
_HEADINGS = ("satellite", "measurement", "start", "end", "expected", "covered", "percent")
_SHORT_HEADINGS = ("sat", "measurement", "start", "end", "minutes", "covered", "%")
_NARROWEST_BAR, _WIDEST_BAR = 24, 72


def write_timeline(out: TextIO, rows: Sequence[Timeline], width: int) -> None:
    if not rows:
        return
    marks = _BLOCKS if "utf" in (out.encoding or "").lower() else _ASCII
    names, plain = column_names(type(rows[0].coverage)), [each.coverage for each in rows]
    heading, *lines = table_lines(names, plain, [*_HEADINGS, *names[7:]])
    room = width - len(heading) - 2
    beside = room >= _NARROWEST_BAR
    if len(heading) > width:
        heading, *lines = table_lines(names, plain, [*_SHORT_HEADINGS, *names[7:]], gap=" ")
    cells = min(room, _WIDEST_BAR) if beside else max(min(width, len(heading)) - 4, 1)
    text = [f"{heading}  timeline" if beside else heading]
    for line, (row, covered, _) in zip(lines, rows, strict=True):
        shares = covered.shares((minute_of(row.start), minute_of(row.end)), cells)
        bar = "".join(marks[(share > 0) + (share >= 0.5) + (share == 1)] for share in shares)
        text.append(f"{line}  {bar}" if beside else f"{line}\n    {bar}")
    text.append("\n{3} every minute  {2} half or more  {1} under half  {0} none\n".format(*marks))
    out.write("\n".join(text))
