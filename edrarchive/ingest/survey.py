"""What is on disk under some paths, beside what the archive knows of them."""

import os
import sqlite3
from collections.abc import Iterator

from edrarchive.errors import EdrArchiveError
from edrarchive.ingest.scan import Found, Scan
from edrarchive.store import ledger
from edrarchive.store.ledger import Entry
from edrarchive.store.paths import at_or_under, is_gone, to_disk, to_stored


class Survey:
    def __init__(
        self, db: sqlite3.Connection, database: str, roots: list[str], *, named: bool
    ) -> None:
        self._db, self._roots = db, roots
        self.scan = Scan(roots, named=named, database=database)
        self.known: dict[str, Entry] = {}
        self.skipped: dict[str, tuple[int, int, int, str]] = {}
        for root in roots:
            condition, bounds = at_or_under(root)
            self.known.update((each.path, each) for each in ledger.entries(db, condition, bounds))
            query = f"SELECT * FROM skipped_files WHERE {condition}"
            self.skipped.update((row[0], row[1:]) for row in db.execute(query, bounds))

    def why_skipped(self, found: Found) -> str | None:
        """What an earlier scan took this file for, if it has not changed since."""
        earlier = self.skipped.get(to_stored(found.path))
        is_same = earlier and not found.named and earlier[:3] == found.signature[:3]
        return earlier[3] if earlier and is_same else None

    def gone(self) -> Iterator[Entry]:
        for entry in self.known.values():
            path = to_disk(entry.path)
            # A folder is listed only for as long as it cannot be read.
            if path not in self.scan.found and (is_gone(entry.path) or os.path.isdir(path)):
                yield entry

    def refuse_to_prune_a_dropped_mount(self) -> None:
        """An empty root or a dead link is seldom an archive that was deleted on purpose."""
        for folder in (*self._roots, *self.scan.links):
            entries = ledger.entries(self._db, *at_or_under(folder))
            held = [to_disk(entry.path) for entry in entries if entry.record_count]
            if any(path in self.scan.found for path in held):
                continue
            is_root = folder in self._roots
            if not os.path.exists(folder) and (is_root or set(held) - {folder}):
                state = "is a link that leads nowhere"
            elif os.path.isdir(folder) and (is_root or (held and self._looks_empty(folder))):
                state = "holds no EDR file"
                if self._will_hold_records(folder):
                    continue
            else:
                continue
            raise EdrArchiveError(
                f"Will not prune: {folder} {state}, as when a disk is not mounted. "
                "To forget its files all the same, use `edrarchive remove`."
            )

    def _looks_empty(self, link: str) -> bool:
        """Not so if the scan reached the same folder by another way."""
        return not self._will_hold_records(os.path.realpath(link))

    def _will_hold_records(self, folder: str) -> bool:
        """Whether a file there is named like an EDR file, and is not known to be none."""
        for path, found in self.scan.found.items():
            if path.startswith(folder + os.sep) and found.expected and not found.failure:
                entry = ledger.entry_at(self._db, to_stored(path))
                if not entry or entry.record_count:
                    return True
        return False
