"""Where records lie in their file's text, so that some can be read again without the rest.

The writer of an ingest receives runs from its workers, and is quicker for not importing NumPy.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from edrarchive.common.arrays import Integers

# How a record is read. A file's last record is special, because it may be truncated.
IRREGULAR, REGULAR, LAST = range(3)


class TextRun(NamedTuple):
    """Records of one length and form that follow each other with nothing between them."""

    first: int  # the first record's index in its file, or its id
    record_count: int
    start: int
    length: int
    form: int


def text_runs(places: "Integers") -> list[TextRun]:
    """Group a file's records into runs, given each record's start, length and form."""
    import numpy as np

    start, length, form = places.T
    goes_on = (np.diff(start) == length[:-1]) & (np.diff(length) == 0) & (np.diff(form) == 0)
    firsts = np.flatnonzero(np.append(True, ~goes_on))
    counts = np.diff(firsts, append=len(places))
    return list(map(TextRun._make, np.column_stack([firsts, counts, places[firsts]]).tolist()))


def places_of(runs: Sequence[TextRun], records: "Integers") -> "Integers":
    """The start, length and form of each of these records."""
    import numpy as np

    table = np.array(runs)
    first, _, start, length, form = table[np.searchsorted(table[:, 0], records, "right") - 1].T
    return np.column_stack([start + (records - first) * length, length, form])
