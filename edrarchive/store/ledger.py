"""The one place where preferred records are chosen, and where the effect of that is counted.

Whatever adds or deletes records, or changes how they rank, needs a `Change`, and first tells it of
their minutes. At the end of the transaction, the ledger chooses again for those minutes, updates
the coverage summary, and writes the history.

A command counts each minute once, from what it held when the command began, and for the last
change that gave it other values. So the counts are the difference between two exports.
"""

import sqlite3
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import groupby

from edrarchive.common.intervals import Interval, clipped, runs_of
from edrarchive.common.wording import counted
from edrarchive.store import coverage_summary, gap_runs, history, preferred
from edrarchive.store.counted_minutes import Counted, CountedMinutes
from edrarchive.store.coverage_summary import AddedSpan, joined_within_a_day
from edrarchive.store.parsed_file import Minutes
from edrarchive.store.paths import to_disk
from edrarchive.store.preferred import Choice, Content
from edrarchive.store.tally import Tally
from edrarchive.store.waiting_values import WaitingValues


class Lender:
    """Fetches the records that a dry run looks at. The archive itself has all of them."""

    def lend_minutes(self, satellite: int, window: Interval) -> None:
        """Every file's records of these minutes."""

    def lend_file(self, file_id: int) -> None:
        """All the records of a primary file."""

    def lend_for_rescue(self, file_id: int, *, with_measurements: bool) -> None:
        """Those, and the other records of their minutes, all with their positions."""


@dataclass(eq=False, kw_only=True, slots=True)
class Change(history.Entry):
    """An entry of the history that is being made. Its tallies are filled in by the ledger."""

    ledger: "Ledger"
    number: int
    # By the paths of a winner and a loser: the differing minutes that only the hashes decide.
    ties: Counter[tuple[str, str]] = field(default_factory=Counter)

    @property
    def db(self) -> sqlite3.Connection:
        return self.ledger.db

    def describe_ties(self) -> str:
        (winner, loser), *others = self.ties
        more = f", and likewise for {counted(len(others), 'other pair')}" if others else ""
        return (
            f"in {counted(self.ties.total(), 'differing minute')}, only the files' hashes chose "
            f"{to_disk(winner)} over {to_disk(loser)}{more}: name the right file with "
            "`edrarchive prefer`"
        )


@dataclass
class _Pending:
    """What a transaction has done so far to the records of one satellite."""

    touched: list[Interval] = field(default_factory=list)
    last_change: dict[int, Change] = field(default_factory=dict)  # for each touched minute
    before: dict[int, Content] = field(default_factory=dict)  # for those that had a record
    change_of_text: dict[str | None, Change] = field(default_factory=dict)
    added: list[AddedSpan] = field(default_factory=list)
    deleted: list[Interval] = field(default_factory=list)  # the spans of files

    def minutes_in(self, window: Interval) -> set[int]:
        return set().union(*(range(*run) for run in clipped(self.touched, window)))


class Ledger:
    """The changes of one command. Use it only within write transactions."""

    def __init__(self, db: sqlite3.Connection, lender: Lender | None = None) -> None:
        self.db = db
        self.lender = lender or Lender()
        self.waiting_values = WaitingValues(db)
        self._changes: list[Change] = []
        self._unsettled: list[Change] = []
        self._pending: dict[int, _Pending] = defaultdict(_Pending)
        self._counted: CountedMinutes | None = None
        self._data_version: object = None

    def change(self, action: history.Action, stored_path: str | None, message: str = "") -> Change:
        """Begin a change. One that only `added` is logged only if it changes a minute."""
        change = Change(action, stored_path, message, ledger=self, number=len(self._changes))
        change.is_logged_anyway = action != "added"
        self._changes.append(change)
        self._unsettled.append(change)
        return change

    def touch(self, change: Change, sha256: str | None, minutes: Minutes) -> None:
        """Call this before a text's records of these minutes are added, deleted or ranked anew."""
        for satellite, runs in minutes.items():
            pending = self._pending[satellite]
            pending.change_of_text[sha256] = change
            for window in joined_within_a_day(runs):
                self.lender.lend_minutes(satellite, window)
                for minute, digest, bits in preferred.in_use(self.db, satellite, window):
                    if minute not in pending.last_change:
                        pending.before[minute] = digest, bits
            pending.touched += runs
            for run in runs:
                pending.last_change |= dict.fromkeys(range(*run), change)

    def span_added(self, satellite: int, added: AddedSpan) -> None:
        self._pending[satellite].added.append(added)

    def span_deleted(self, satellite: int, span: Interval) -> None:
        self._pending[satellite].deleted.append(span)

    def settle(self) -> None:
        """Bring the archive up to date with the changes so far."""
        self.waiting_values.copy()
        to_log = set(self._unsettled)
        for satellite, pending in self._pending.items():
            touched = joined_within_a_day(pending.touched)
            for window in touched:
                to_log |= self._settle_window(satellite, window, pending)
            coverage_summary.update_extent(self.db, satellite)
            coverage_summary.add_causes(self.db, satellite, pending.added)
            for span in pending.deleted:
                coverage_summary.update_causes(self.db, satellite, span)
            spans = [*touched, *(each.span for each in pending.added), *pending.deleted]
            gap_runs.update(self.db, satellite, joined_within_a_day(spans))
        for change in self._unsettled:
            if change.ties:
                change.message += f"; {change.describe_ties()}"
        if to_log:
            history.write(self.db, sorted(to_log, key=lambda change: change.number))
        self._unsettled.clear()
        self._pending.clear()

    def total(self) -> Tally:
        return history.total_of(self._changes)

    def abandon(self) -> None:
        """Call this when a transaction is rolled back."""
        self.waiting_values.discard()
        self._unsettled.clear()
        self._pending.clear()
        self._counted = None

    def _settle_window(self, satellite: int, window: Interval, pending: _Pending) -> set[Change]:
        """Returns the changes whose counts are new."""
        rows = preferred.in_use(self.db, satellite, window).fetchall()
        after = preferred.by_minute(rows)
        # New records come in marked as preferred, so on empty minutes there is nothing to choose.
        if pending.before or len(after) < len(rows) or pending.minutes_in(window) - after.keys():
            self._choose(satellite, window, pending)
            rows = preferred.in_use(self.db, satellite, window).fetchall()
            after = preferred.by_minute(rows)
        coverage_summary.update_measurements(self.db, satellite, window, rows)
        return self._count(satellite, window, pending, after)

    def _choose(self, satellite: int, window: Interval, pending: _Pending) -> None:
        made = preferred.choices(self.db, satellite, window)
        choices = [choice for choice in made if choice.minute in pending.last_change]
        preferred.mark(self.db, choices)
        for choice in choices:
            if choice.tied:
                self._note_tie(choice, pending)
            if choice.has_rivals and (winning := pending.change_of_text.get(choice.winner)):
                pending.last_change[choice.minute] = winning

    def _count(
        self, satellite: int, window: Interval, pending: _Pending, after: dict[int, Content]
    ) -> set[Change]:
        counted_minutes = self._counted_minutes()
        earlier = counted_minutes.within(satellite, window)
        revised, newly_counted, gained = set(), list[tuple[Interval, Counted]](), []
        for minute in sorted(pending.minutes_in(window)):
            before, now = pending.before.get(minute), after.get(minute)
            if before == now:
                continue
            if before is None and minute not in earlier:  # the usual case, which is done by runs
                gained.append(minute)
                continue
            number, at_first = earlier.get(minute, (None, before))
            if number is not None:
                self._changes[number].tallies[satellite].count(minute, at_first, before, -1)
                revised.add(self._changes[number])
            change = pending.last_change[minute] if now != at_first else None
            if change:
                change.tallies[satellite].count(minute, at_first, now)
            newly_counted.append(
                ((minute, minute + 1), (change.number if change else None, at_first))
            )
        for change, minutes in groupby(gained, key=pending.last_change.__getitem__):
            for run in runs_of(minutes):
                change.tallies[satellite].gain(run)
                newly_counted.append((run, (change.number, None)))
        counted_minutes.add(satellite, newly_counted)
        return revised

    def _counted_minutes(self) -> CountedMinutes:
        """They are forgotten if another process has written, since it may have changed them."""
        data_version = self.db.execute("PRAGMA data_version").fetchone()
        if not self._counted or data_version != self._data_version:
            self._counted, self._data_version = CountedMinutes(self.db), data_version
        return self._counted

    def _note_tie(self, choice: Choice, pending: _Pending) -> None:
        """It is told of the file that came last, or of the change that has brought it to light."""
        texts = (choice.winner, *sorted(choice.tied))
        own = [pending.change_of_text[text] for text in texts if text in pending.change_of_text]
        before = pending.before.get(choice.minute)
        if own or not before or before[0] != choice.digest:
            change = max(
                own, key=lambda each: each.number, default=pending.last_change[choice.minute]
            )
            query = "SELECT path FROM files WHERE sha256 = ? AND duplicate_of IS NULL"
            (winner,), (loser,) = (self.db.execute(query, [text]).fetchone() for text in texts[:2])
            change.ties[winner, loser] += 1
