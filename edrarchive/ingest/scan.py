"""Find the files that may be EDR files. Nothing is read here."""

import os
import stat
from collections.abc import Iterable
from typing import NamedTuple

from edrarchive.common.file_names import is_edr_name, why_ignored
from edrarchive.store.access import own_files, rescue_folder
from edrarchive.store.paths import UNKNOWN, Signature, identity_of, signature_of


class FoundFile(NamedTuple):
    path: str
    signature: Signature
    named: bool = False  # by the user
    failure: str | None = None  # why it cannot even be opened

    @property
    def expected(self) -> bool:
        """Whether it should be an EDR file, so that any other content is an error."""
        return self.named or is_edr_name(self.path)


class Scan:
    """The candidates at and under some paths, in a fixed order."""

    def __init__(self, paths: Iterable[str], *, named: bool, database: str) -> None:
        self.found: dict[str, FoundFile] = {}
        self.ignored: dict[str, str] = {}  # with the reason; a folder's path ends in a slash
        self.links: list[str] = []  # to folders, or to nothing
        # By identity, whatever the name: closing the database's files would drop SQLite's locks.
        self._excluded = set(map(identity_of, own_files(database)))
        self._rescue_folder = identity_of(rescue_folder(database))
        self._seen_folders: set[tuple[int, int]] = set()
        for path in sorted(paths):
            if os.path.isdir(path):
                self._walk(path, is_root=True)
            elif os.path.lexists(path):
                self._add(path, named)
        # Last, so that a folder that can be reached without a link is known by that path.
        for path in filter(os.path.isdir, self.links):
            self._walk(path)

    @property
    def ignored_file_count(self) -> int:
        return sum(not path.endswith(os.sep) for path in self.ignored)

    def _walk(self, top: str, is_root: bool = False) -> None:
        pending = [top]
        while pending:
            folder = pending.pop()
            try:
                status = os.stat(folder)
                identity = status.st_dev, status.st_ino
                if identity == self._rescue_folder and not (is_root and folder == top):
                    self.ignored[folder + os.sep] = "it holds the archive's rescue files"
                    continue
                if status.st_ino and identity in self._seen_folders:
                    continue
                self._seen_folders.add(identity)
                with os.scandir(folder) as listing:
                    children = sorted(listing, key=lambda child: child.name)
            except FileNotFoundError:
                continue
            except OSError as error:
                self.found[folder] = FoundFile(folder, UNKNOWN, failure=error.strerror)
                continue
            subfolders = []
            for child in children:
                if reason := why_ignored(child.name):
                    self.ignored[child.path + os.sep * os.path.isdir(child.path)] = reason
                elif child.is_dir(follow_symlinks=False):
                    subfolders.append(child.path)
                else:
                    self._add(child.path, named=False)
            pending += reversed(subfolders)

    def _add(self, path: str, named: bool) -> None:
        try:
            status = os.stat(path)
        except OSError as error:
            if not os.path.lexists(path) and isinstance(error, FileNotFoundError):
                return
            failure = error.strerror or str(error)
            if os.path.islink(path):
                self.links.append(path)
        else:
            if stat.S_ISREG(status.st_mode):
                if (status.st_dev, status.st_ino) not in self._excluded:
                    self.found[path] = FoundFile(path, signature_of(path, status), named)
                return
            if stat.S_ISDIR(status.st_mode):
                self.links.append(path)
                return
            failure = "not a regular file"
        if (found := FoundFile(path, UNKNOWN, named, failure)).expected:
            self.found[path] = found
        else:
            self.ignored[path] = f"cannot be read: {failure}"
