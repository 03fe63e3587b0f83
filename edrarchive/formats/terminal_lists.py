"""Reports of sentences, for a terminal: a file is named once, above what is said of it."""

import os
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from edrarchive.common.escaping import for_terminal
from edrarchive.common.wording import counted
from edrarchive.formats.short_paths import ShortPaths
from edrarchive.formats.terminal import Terminal
from edrarchive.store.paths import separator_of


def problem_lines(problems: Sequence[Any], terminal: Terminal) -> list[str]:
    def sentence(problem: Any) -> str:
        marks = [
            problem.severity,
            problem.code,
            *(["acknowledged"] if problem.acknowledged else []),
        ]
        return f"line {problem.line}: {problem.message} ({', '.join(marks)})"

    return _by_subject([(each.path, sentence(each)) for each in problems], terminal)


def finding_lines(findings: Sequence[Any], terminal: Terminal) -> list[str]:
    return _by_subject([(f.subject, f"{f.check}: {f.message}") for f in findings], terminal)


def event_lines(events: Sequence[Any], terminal: Terminal) -> list[str]:
    def sentence(event: Any) -> str:
        what = f"{event.time:%Y-%m-%d %H:%M} UTC, {event.action}"
        if event.satellite:
            span = f"{event.start:%Y-%m-%d %H:%M} to {event.end:%Y-%m-%d %H:%M}"
            what += f", {counted(event.minutes, 'minute')} of {event.satellite} from {span}"
        if event.satellite and event.gained is not None:
            what += f" ({changed_minutes(event)})"
        return f"{what}: {event.message}"

    return _by_subject([(each.path or "The archive", sentence(each)) for each in events], terminal)


def changed_minutes(counts: Any) -> str:
    return f"{counts.gained:,} gained, {counts.altered:,} altered, {counts.lost:,} lost"


def skipped_lines(skipped: Sequence[Any], terminal: Terminal) -> list[str]:
    """Here it is the reason that many rows share."""
    paths = ShortPaths((each.path.rstrip(os.sep) for each in skipped), terminal)
    lines = paths.heading()
    by_reason = sorted(skipped, key=lambda each: each.reason)
    for reason, group in groupby(by_reason, key=lambda each: each.reason):
        lines += ["", *terminal.wrapped(f"{for_terminal(reason)}:")]
        lines += (f"  {paths.fitted(each.path, terminal.width - 2)}" for each in group)
    return lines


def _by_subject(remarks: list[tuple[str, str]], terminal: Terminal) -> list[str]:
    paths = ShortPaths((subject for subject, _ in remarks if _is_path(subject)), terminal)
    lines = paths.heading()
    for subject, group in groupby(remarks, key=lambda remark: remark[0]):
        lines += [""] if lines else []
        lines.append(paths.fitted(subject, terminal.width))
        for _, sentence in group:
            lines += terminal.wrapped(for_terminal(sentence), indent="  ", hanging="    ")
    return lines


def _is_path(subject: str) -> bool:
    return separator_of(subject) in subject
