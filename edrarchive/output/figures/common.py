"""What all figures share: their look, their time axis, and saving them."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator
from matplotlib.figure import Figure

from edrarchive.destination import whole
from edrarchive.edr.batch import SECONDS_A_DAY
from edrarchive.errors import EdrArchiveError
from edrarchive.query.provenance import is_synthetic
from edrarchive.query.selection import Selection

FORMATS = ("png", "svg", "pdf")

# Matplotlib's settings are global, and the web view draws in threads.
_DRAWING = threading.Lock()


@contextmanager
def drawing() -> Iterator[None]:
    """Make and save a figure within this."""
    with _DRAWING, mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(
            {
                "font.size": 9,
                "axes.linewidth": 0.7,
                "axes.titlesize": 11,
                "legend.frameon": False,
                "pdf.fonttype": 42,  # journals refuse Type 3 fonts
            }
        )
        yield


def time_axis(
    axes: Axes, start_second: float, end_second: float, most_ticks: int
) -> AutoDateLocator:
    locator = AutoDateLocator(tz=UTC, minticks=3, maxticks=most_ticks)  # type: ignore[no-untyped-call]
    # Matplotlib counts time in days from 1970.
    axes.set_xlim(start_second / SECONDS_A_DAY, end_second / SECONDS_A_DAY)
    axes.xaxis.set_major_locator(locator)
    return locator


def synthetic_mark(db: sqlite3.Connection, selection: Selection) -> str:
    """Words for a title, if a banner says that its data is synthetic."""
    return " (synthetic data)" if is_synthetic(db, selection) else ""


def format_of(path: str) -> str:
    format = os.path.splitext(path)[1].lower()[1:]
    if format not in FORMATS:
        raise EdrArchiveError(f"Cannot tell the format of {path}: end it in .png, .svg or .pdf.")
    return format


def save(figure: Figure, path: str) -> None:
    with whole(path) as partial:
        figure.savefig(partial, format=format_of(path), dpi=200)
