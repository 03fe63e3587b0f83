"""The results of an ingest."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from edrarchive.common.wording import counted
from edrarchive.edr.problems import Problem
from edrarchive.store.file_changes import Outcome
from edrarchive.store.history import total_of
from edrarchive.store.ledger import Change
from edrarchive.store.rescue.rescuer import RescueResult

# Orbit files overlap by a few minutes, and that must not send mail every night.
NOTABLE_MINUTES = 10


class LostFolder(NamedTuple):
    """A folder that has gone, or has lost all its files, as when a disk is not mounted."""

    path: str
    files: int
    records: int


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
    is_note_routine: bool = field(default=False, repr=False)
    lost_folder: LostFolder | None = field(default=None, repr=False)  # of a missing file

    def with_change(self, change: Change, dry_run: bool) -> Self:
        """Say what a settled change did to the minutes that the archive had."""
        tally = total_of([change])
        is_routine = max(tally.altered + tally.lost, change.ties.total()) < NOTABLE_MINUTES
        if tally.lost:
            lacks = "would no longer have" if dry_run else "no longer has"
            self.add_note(
                f"the archive {lacks} {tally.lost:,} of the minutes that it held", is_routine
            )
        if tally.altered:
            gives = "would give" if dry_run else "now gives"
            message = f"the archive {gives} other values for {counted(tally.altered, 'minute')}"
            losses = tally.describe_losses("would lose" if dry_run else "lost")
            self.add_note(f"{message}; {losses}" if losses else message, is_routine)
        if change.ties:
            self.add_note(change.describe_ties(), is_routine)
        return self

    def with_rescue(self, rescued: RescueResult) -> Self:
        if rescued.last_copies:
            self.last_copies, self.rescued_to = rescued.last_copies, rescued.rescued_to
            self.add_note(rescued.message)
        return self

    def add_note(self, message: str, is_routine: bool = False) -> None:
        self.is_note_routine = is_routine and (self.is_note_routine or not self.note)
        self.note = f"{self.note}; {message}" if self.note else message

    @property
    def has_errors(self) -> bool:
        return any(problem.severity == "error" for problem in self.problems)

    @property
    def needs_attention(self) -> bool:
        is_notable = self.outcome == "missing" or bool(self.note and not self.is_note_routine)
        return is_notable or (self.has_errors and not self.acknowledged)


@dataclass(slots=True)
class IngestSummary:
    """How many files had each outcome.

    `with_errors` is not an outcome: it counts every file that has an error now, read in this
    run or not, unless it is `acknowledged`. `records` counts those of the new and changed files.
    `gained`, `altered` and `lost` count the minutes by which an export of the archive has changed.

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
    gained: int = 0
    altered: int = 0
    lost: int = 0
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
