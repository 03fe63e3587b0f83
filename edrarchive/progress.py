"""Progress callbacks for long tasks."""

import warnings
from typing import TYPE_CHECKING

from edrarchive.errors import EdrWarning

if TYPE_CHECKING:
    from edrarchive.ingest.outcomes import FileResult


class Progress:
    """Pass a subclass to `Archive` to follow its work. By default the methods do nothing."""

    def start(self, task: str, total: int) -> None:
        """A task of `total` steps begins."""

    def advance(self) -> None:
        """One step is done."""

    def file_done(self, result: "FileResult") -> None:
        """A file was stored, moved, found missing or forgotten, or has an error."""

    def message(self, text: str, *, is_routine: bool = False) -> None:
        """Something happened that concerns no single file. A routine message needs no action."""


class Unwatched(Progress):
    """For a caller who follows nothing, but must still hear of what needs action."""

    def message(self, text: str, *, is_routine: bool = False) -> None:
        if not is_routine:
            warnings.warn(text, EdrWarning, stacklevel=2)


SILENT = Progress()
