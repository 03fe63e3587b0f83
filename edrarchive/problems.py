"""What can be wrong with a file, and a bounded log of it."""

from dataclasses import dataclass
from typing import Literal

MAX_LISTED = 1000

Severity = Literal["error", "warning"]
Code = Literal[
    "bad_number",
    "bad_position",
    "bad_satellite",
    "bad_time",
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


class FaultError(Exception):
    """Reading cannot go on: of one record, or of the whole file."""

    def __init__(self, code: Code, message: str) -> None:
        super().__init__(message)
        self.code = code


class ProblemLog:
    """Lists a file's first MAX_LISTED problems, and counts the rest."""

    def __init__(self) -> None:
        self._listed: list[Problem] = []
        self._unlisted = {"error": 0, "warning": 0}

    @property
    def full(self) -> bool:
        return len(self._listed) >= MAX_LISTED

    def add(self, line: int, code: Code, message: str, severity: Severity = "error") -> None:
        if self.full:
            self._unlisted[severity] += 1
        else:
            self._listed.append(Problem(line, severity, code, message))

    def add_fatal(self, line: int, fault: FaultError) -> None:
        """List what ended the reading, even when the log is full."""
        self._listed.append(Problem(line, "error", fault.code, str(fault)))

    def problems(self) -> list[Problem]:
        listed = sorted(self._listed, key=lambda problem: problem.line)
        errors, warnings = self._unlisted.values()
        if errors or warnings:
            message = f"{errors:,} more errors and {warnings:,} more warnings are not listed"
            severity: Severity = "error" if errors else "warning"
            listed.append(Problem(listed[-1].line, severity, "more_problems", message))
        return listed


def excerpt(text: bytes) -> str:
    """A short, quoted, printable piece of a file for a message."""
    shown = text[:40].decode("utf-8", "replace")
    return repr(shown + "..." if len(text) > 40 else shown)
