"""Progress callbacks for long tasks."""

import warnings
from typing import TYPE_CHECKING

from edrarchive.errors import EdrWarning

if TYPE_CHECKING:
    from edrarchive.ingest.outcomes import FileResult


class Progress:
    """Pass a subclass to `Archive` to follow its work. The methods do nothing, and return nothing.

    Example:
        >>> class Log(Progress):
        ...     def start(self, task, total):
        ...         print(task, total)
        >>> summary = Archive("new.db", progress=Log()).ingest("edrarchive-demo/F18")
        Reading 2
    """

    def start(self, task: str, total: int) -> None:
        """A `task`, such as "Reading", begins. It has `total` steps."""

    def advance(self) -> None:
        """One step is done."""

    def file_done(self, result: "FileResult") -> None:
        """A file was stored, moved, found missing or forgotten, or has an error: see `result`."""

    def message(self, text: str, *, is_routine: bool = False) -> None:
        """The `text` concerns no single file. If it `is_routine`, it needs no action."""


class Unwatched(Progress):
    """For a caller who follows nothing, but must still hear of what needs action."""

    def message(self, text: str, *, is_routine: bool = False) -> None:
        if not is_routine:
            warnings.warn(text, EdrWarning, stacklevel=2)


SILENT = Progress()
