"""What can be wrong with a file, and a bounded log of it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

MAX_LISTED = 1000

Severity = Literal["error", "warning"]
Code = Literal[
    "bad_number",
    "bad_position",
    "bad_satellite",
    "bad_time",
    "before_launch",
    "compression_corrupt",
    "compression_cut",
    "empty",
    "kept_earlier",
    "missing_section",
    "more_problems",
    "not_edr",
    "out_of_order",
    "packed",
    "repeated_minute",
    "stray_stamp",
    "stray_text",
    "too_large",
    "truncated",
    "unreadable",
    "wrong_count",
]


@dataclass(frozen=True, slots=True)
class Problem:
    """A fault in a file. One that concerns the whole file is given line 1."""

    line: int
    severity: Severity
    code: Code
    message: str

    def describe(self, path: str) -> str:
        prefix = "warning: " if self.severity == "warning" else ""
        return f"{path}:{self.line}: {prefix}{self.message}"


def root_cause(problems: Iterable[Problem]) -> Problem | None:
    """The error that explains the others. Bad compression is found last, but garbles the text."""
    errors = (problem for problem in problems if problem.severity == "error")
    return min(errors, key=lambda error: not error.code.startswith("compression"), default=None)


class FaultError(Exception):
    """A fault that stops the reading of one record, or of the whole file."""

    def __init__(self, code: Code, message: str) -> None:
        super().__init__(message)
        self.code = code


class ProblemLog:
    """Lists up to MAX_LISTED of a file's problems, errors before warnings, and counts the rest."""

    def __init__(self) -> None:
        self._kept: dict[Severity, list[Problem]] = {"error": [], "warning": []}
        self._counts: Counter[Severity] = Counter()

    @property
    def full(self) -> bool:
        """Whether a further error would only be counted."""
        return self._counts["error"] >= MAX_LISTED

    def add(self, line: int, code: Code, message: str, severity: Severity = "error") -> None:
        self._counts[severity] += 1
        if self._counts[severity] <= MAX_LISTED:
            self._kept[severity].append(Problem(line, severity, code, message))

    def extend(self, problems: Iterable[Problem]) -> None:
        for problem in problems:
            self.add(problem.line, problem.code, problem.message, problem.severity)

    def add_fatal(self, line: int, fault: FaultError) -> None:
        """Add the fault that ended the reading, even when the log is full."""
        self._counts["error"] += 1
        self._kept["error"].append(Problem(line, "error", fault.code, str(fault)))

    def problems(self) -> list[Problem]:
        room = max(MAX_LISTED - len(self._kept["error"]), 0)
        listed = self._kept["error"] + self._kept["warning"][:room]
        listed.sort(key=lambda problem: problem.line)
        if unlisted := self._counts - Counter(problem.severity for problem in listed):
            errors, warnings = unlisted["error"], unlisted["warning"]
            message = f"{errors:,} more errors and {warnings:,} more warnings are not listed"
            severity: Severity = "error" if errors else "warning"
            listed.append(Problem(listed[-1].line, severity, "more_problems", message))
        return listed


def excerpt(text: bytes) -> str:
    """A short, quoted, printable piece of a file for a message."""
    shown = text[:40].decode("utf-8", "replace")
    return repr(shown + "..." if len(text) > 40 else shown)
