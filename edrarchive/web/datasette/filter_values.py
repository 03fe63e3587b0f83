"""Read the value of a filter or of a canned query's box as the commands do, or refuse it.

SQLite compares a number or a time with any other text without complaint, and gives the wrong rows.
"""

from datetime import timedelta
from typing import NamedTuple

from edrarchive.common.choices import parse_choice
from edrarchive.common.mission import parse_measurements, parse_satellites
from edrarchive.common.numbers import parse_number
from edrarchive.common.times import EPOCH, MINUTE, iso, parse_time
from edrarchive.errors import EdrArchiveError
from edrarchive.reports.coverage import CAUSES
from edrarchive.store.file_table import STATUSES
from edrarchive.web.datasette.readable_cells import YES_OR_NO

_TIME_COLUMNS = ("time", "exact_time", "start", "end", "ingested_at", "changed_at")
_MINUTE_COLUMNS = ("start_minute", "end_minute")


class Field(NamedTuple):
    """A column, or a box of a canned query."""

    name: str
    type: str  # as SQLite declares it
    unit: str = ""

    @property
    def is_number(self) -> bool:
        return self.type in ("INTEGER", "REAL")

    @property
    def is_time(self) -> bool:
        return self.name in _TIME_COLUMNS and not self.is_number

    def as_stored(self, text: str, round_up: bool = True) -> str:
        """`round_up` says which way a time between two whole seconds goes."""
        if self.is_time:
            moment = parse_time(text)
            return iso(moment + timedelta(seconds=bool(round_up and moment.microsecond)))
        if self.name == "satellite" and not text.strip().isdecimal():
            return str(_only(parse_satellites(text), "satellite"))
        if self.name == "measurement":
            return str(_only(parse_measurements(_as_one_word(text)), "measurement"))
        if self.name == "status":
            return parse_choice(text, STATUSES, "a status")
        if self.name == "cause":
            return "+".join(
                parse_choice(_as_one_word(each), CAUSES, "a cause") for each in text.split("+")
            )
        if self.name in YES_OR_NO and text.strip().lower() in ("no", "yes"):
            return str(int(text.strip().lower() == "yes"))
        return self._number(text) if self.is_number else text

    def _number(self, text: str) -> str:
        try:
            number = parse_number(text, self.unit)
        except EdrArchiveError:
            if self.name not in _MINUTE_COLUMNS:
                raise
            number = (parse_time(text) - EPOCH) / MINUTE  # since the page shows these as times
        return repr(number)


def _as_one_word(text: str) -> str:
    """The portal writes no_file as "no file"."""
    return "_".join(text.split())


def _only(found: tuple[object, ...], what: str) -> object:
    if len(found) > 1:
        raise EdrArchiveError(f"This takes one {what} at a time.")
    return found[0]
