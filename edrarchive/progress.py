"""Progress callbacks for long tasks."""

from typing import TYPE_CHECKING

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


SILENT = Progress()
