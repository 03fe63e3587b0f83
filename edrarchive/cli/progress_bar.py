"""A progress bar on standard error, for work that has taken long enough to need one."""

import sys
import threading
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import rich.progress


class ProgressBar:
    """Shows one task at a time, and nothing unless standard error is a terminal.

    A timer brings it up, so it appears even during one long step.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._timer: threading.Timer | None = None
        self._shown: rich.progress.Progress | None = None
        self._task, self._done, self._total = "", 0, 0

    def start(self, task: str, total: int, not_before: float) -> None:
        """`not_before` is a time of `time.monotonic`."""
        self.clear()
        if not total or not sys.stderr.isatty():
            return
        with self._lock:
            self._task, self._done, self._total = task, 0, total
            if (delay := not_before - time.monotonic()) <= 0:
                self._show()
            else:
                self._timer = threading.Timer(delay, self._show)
                self._timer.daemon = True
                self._timer.start()

    def advance(self) -> None:
        with self._lock:
            self._done += 1
            if self._shown:
                self._shown.advance(self._shown.task_ids[0])
            if self._done == self._total:  # results may be printed next
                self.clear()

    def clear(self) -> None:
        with self._lock:
            if self._timer:
                self._timer.cancel()
            if self._shown:
                self._shown.stop()
            self._timer, self._shown, self._total = None, None, 0

    def _show(self) -> None:
        from rich import progress
        from rich.console import Console

        with self._lock:
            if self._shown or not self._total:
                return
            self._shown = progress.Progress(
                progress.SpinnerColumn(),
                progress.TextColumn(self._task),
                progress.BarColumn(),
                progress.MofNCompleteColumn(),
                progress.TimeRemainingColumn(),
                console=Console(
                    stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True
                ),
                transient=True,
                redirect_stdout=False,
            )
            self._shown.add_task("", total=self._total, completed=self._done)
            self._shown.start()


BAR = ProgressBar()  # a terminal has room for one
