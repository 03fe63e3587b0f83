"""How long work reports what it is doing."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from edrarchive.ingest.outcomes import FileResult


class Progress:
    """Give an Archive a subclass of this to follow its work. Each method here does nothing."""

    def start(self, task: str, total: int) -> None:
        """A task of `total` steps begins."""

    def advance(self) -> None:
        """One step is done."""

    def file_done(self, result: "FileResult") -> None:
        """A file was stored, moved, found missing or forgotten, or has an error."""

    def message(self, text: str, *, is_routine: bool = False) -> None:
        """Something happened that concerns no single file. A routine message needs no action."""
