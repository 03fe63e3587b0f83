"""The results of an ingest."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

from edrarchive.edr.problems import Problem
from edrarchive.store.file_changes import Outcome
from edrarchive.store.rescue.rescuer import RescueResult

BACK_ON_DISK = "back on disk"


@dataclass(slots=True)
class FileResult:
    """The result for one path."""

    path: str
    outcome: Outcome
    records: int = 0
    problems: list[Problem] = field(default_factory=list)
    note: str | None = None
    last_copies: int = 0  # dropped records that nothing else could bring back
    rescued_to: str | None = None
    acknowledged: bool = False  # whether its errors have been acknowledged

    def with_rescue(self, rescued: RescueResult) -> Self:
        if rescued.last_copies:
            self.last_copies, self.rescued_to = rescued.last_copies, rescued.rescued_to
            self.add_note(rescued.message)
        return self

    def add_note(self, message: str) -> None:
        self.note = f"{self.note}; {message}" if self.note else message

    @property
    def has_errors(self) -> bool:
        return any(problem.severity == "error" for problem in self.problems)

    @property
    def needs_attention(self) -> bool:
        if self.outcome == "removed":
            return self.last_copies > 0
        is_notable = self.outcome == "missing" or self.note not in (None, BACK_ON_DISK)
        return is_notable or (self.has_errors and not self.acknowledged)


@dataclass(slots=True)
class IngestSummary:
    """How many files had each outcome.

    `with_errors` is not an outcome: it counts every file that has an error now, read in this
    run or not, unless it is `acknowledged`. `records` counts those of the new and changed files.

    Iterating gives a FileResult for each file that was not simply unchanged.
    """

    new: int = 0
    changed: int = 0
    unchanged: int = 0
    duplicate: int = 0
    moved: int = 0
    skipped: int = 0
    failed: int = 0
    missing: int = 0
    removed: int = 0
    with_errors: int = 0
    records: int = 0
    acknowledged: int = 0
    _results: list[FileResult] = field(default_factory=list, repr=False)

    def __iter__(self) -> Iterator[FileResult]:
        return iter(self._results)

    def add(self, result: FileResult) -> None:
        self._results.append(result)
        setattr(self, result.outcome, getattr(self, result.outcome) + 1)
        self.with_errors += result.has_errors and not result.acknowledged
        self.acknowledged += result.acknowledged
        if result.outcome in ("new", "changed"):
            self.records += result.records
