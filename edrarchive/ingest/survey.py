"""Compare the files on disk under some paths with the archive's rows for them."""

import os
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import PurePath

from edrarchive.errors import EdrArchiveError
from edrarchive.ingest.outcomes import LostFolder
from edrarchive.ingest.scan import FoundFile, Scan
from edrarchive.store import file_table
from edrarchive.store.file_table import FileRow
from edrarchive.store.paths import (
    LARGEST,
    Signature,
    at_or_under,
    folded,
    identity_of,
    is_alias,
    is_gone,
    on_disk_speller,
    to_disk,
    to_stored,
)
from edrarchive.store.spellings import StoredPaths


class Survey:
    def __init__(
        self, db: sqlite3.Connection, database: str, roots: list[str], *, named: bool
    ) -> None:
        self._listing = cache(os.listdir)
        roots = list(dict.fromkeys(map(on_disk_speller(self._listing), roots)))
        self._db, self._roots = db, roots
        self.scan = Scan(roots, named=named, database=database)
        self.known: dict[str, FileRow] = {}
        self.skipped: dict[str, tuple[int, int, int, str]] = {}
        stored = StoredPaths(db)
        for root in roots:
            self.known.update((each.path, each) for each in stored.rows_under(root))
            condition, bounds = at_or_under(root)
            query = f"SELECT * FROM skipped_files WHERE {condition}"
            self.skipped.update((row[0], row[1:]) for row in db.execute(query, bounds))
        # For each path found, the rows that name the same file through a link to its folder.
        self.aliases: dict[str, list[FileRow]] = {}
        for entry, path in list(self._found_under_other_paths()):
            self._add_other_path(entry, path)

    def _found_under_other_paths(self) -> Iterator[tuple[FileRow, str]]:
        """Yield (row, path) for each row whose file the scan found under another path."""
        if not (rows := self._rows_to_look_at()):
            return
        by_inode: dict[int | None, list[str]] = {}
        for path, found in self.scan.found.items():
            by_inode.setdefault(found.signature.inode, []).append(path)
        for entry in rows:
            own = to_disk(entry.path)
            identity = identity_of(own)
            alike = by_inode.get(identity[1] & LARGEST, []) if identity and identity[1] else []
            if same := [path for path in alike if identity_of(path) == identity]:
                yield (
                    entry,
                    next((path for path in same if is_alias(path, own, self._listing)), same[0]),
                )

    def _rows_to_look_at(self) -> list[FileRow]:
        """Rows outside the scan that share a found file's name, or duplicate a changed file.

        No other row is checked on disk, since it may be on a mount that hangs.
        """
        found = {to_stored(path): each for path, each in self.scan.found.items()}
        paths = {path for (path,) in self._db.execute("SELECT path FROM files")} - found.keys()
        if not paths:
            return []
        names = {folded(os.path.basename(path)) for path in found}
        chosen = {path for path in paths if folded(os.path.basename(path)) in names}
        for path, entry in self.known.items():
            if path in found and not entry.has_signature(found[path].signature):
                chosen |= paths & {
                    duplicate.path for duplicate in file_table.duplicates(self._db, entry.sha256)
                }
        return list(filter(None, (file_table.row_at(self._db, path) for path in sorted(chosen))))

    def _add_other_path(self, entry: FileRow, path: str) -> None:
        own = to_disk(entry.path)
        if is_alias(own, path, self._listing):
            self.aliases.setdefault(path, []).append(entry)
        elif not entry.has_signature(signature := self.scan.found[path].signature):
            # A link to the file keeps a row of its own, which must not fall behind.
            self.scan.found[own], self.known[entry.path] = FoundFile(own, signature), entry

    def why_skipped(self, found: FoundFile) -> str | None:
        """Why an earlier scan skipped this file, if it has not changed since."""
        earlier = self.skipped.get(to_stored(found.path))
        if not earlier or found.named:
            return None
        size, mtime_ns, ctime_ns, reason = earlier
        then = Signature(size, mtime_ns, ctime_ns, found.signature.inode)  # none is stored
        return str(reason) if then == found.signature else None

    def gone(self) -> Iterator[FileRow]:
        for entry in self.known.values():
            path = to_disk(entry.path)
            # A folder is listed only for as long as it cannot be read.
            if path not in self.scan.found and (is_gone(entry.path) or os.path.isdir(path)):
                yield entry

    def lost_folders(self, gone: list[FileRow]) -> dict[str, LostFolder]:
        """By the path of each of these files that went with others, the highest folder to go."""
        in_use = {
            str(folder)
            for path in {
                os.path.dirname(path)
                for path, found in self.scan.found.items()
                if found.expected or to_stored(path) in self.known
            }
            for folder in (PurePath(path), *PurePath(path).parents)
        }

        @cache
        def highest_lost(folder: PurePath) -> str | None:
            was_scanned = any(map(folder.is_relative_to, self._roots))
            if str(folder) in in_use or (not was_scanned and os.path.exists(folder)):
                return None
            return (folder != folder.parent and highest_lost(folder.parent)) or str(folder)

        by_folder = defaultdict(list)
        for entry in gone:
            if entry.record_count and (top := highest_lost(PurePath(to_disk(entry.path)).parent)):
                by_folder[top].append(entry)
        found: dict[str, LostFolder] = {}
        for top, entries in by_folder.items():
            if len(entries) > 1:
                lost = LostFolder(top, len(entries), sum(each.record_count for each in entries))
                found |= {entry.path: lost for entry in entries}
        return found

    def refuse_to_prune_a_dropped_mount(self) -> None:
        """Raise for an empty root or a broken link, which usually means a disk is not mounted."""
        for folder in (*self._roots, *self.scan.links):
            entries = file_table.rows_where(self._db, *at_or_under(folder))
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
        """Whether a linked folder has no EDR file, even under its real path."""
        return not self._will_hold_records(os.path.realpath(link))

    def _will_hold_records(self, folder: str) -> bool:
        """Whether the folder has a file named like an EDR file, and not known to lack records."""
        for path, found in self.scan.found.items():
            if path.startswith(folder + os.sep) and found.expected and not found.failure:
                entry = file_table.row_at(self._db, to_stored(path))
                if not entry or entry.record_count:
                    return True
        return False
