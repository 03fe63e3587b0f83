"""Which files of a provider's listing may hold minutes that no sound source has."""

import sqlite3
import warnings
from collections.abc import Iterable

from edrarchive.common.named_minutes import is_other_product, named_minutes
from edrarchive.errors import EdrWarning
from edrarchive.reports.holdings import Holdings, Source
from edrarchive.reports.listing import Listed, listed_files
from edrarchive.store.paths import to_disk

_EARLY_MINUTES = 60


def wanted(db: sqlite3.Connection, lines: Iterable[str], min_minutes: int) -> list[str]:
    if not (files := listed_files(lines)):  # or a failed download would look like a full archive
        warnings.warn("the listing names no file", EdrWarning, stacklevel=3)
    holdings, least = Holdings(db), max(min_minutes, 1)
    found, unclear, foreign, short = [], [], [], []
    for file in files:
        named = named_minutes(file.path)
        if not named or not named.satellite:
            unclear.append(file.text)
            continue
        if is_other_product(file.path):
            foreign.append(file.text)
            continue
        namesakes = holdings.sound_namesakes(file.name, named.satellite)
        if settling := next((each for each in namesakes if not _is_smaller(each, file)), None):
            end = settling.ends.get(named.satellite, named.span[1])
            if not _has_size_for(settling, file) and end <= named.span[1] - _EARLY_MINUTES:
                short.append(to_disk(settling.row.path))
        elif holdings.lacking(named.satellite, named.span) >= least:
            found.append(file.text)
    for cases, what in (
        (unclear, "of the lines name no satellite and day, and were left out"),
        (foreign, "of the files are of another instrument or format, and were left out"),
        (holdings.lost_paths, "of the sources are gone or changed, so their minutes are lacking"),
        (
            short,
            "of the sound files end an hour or more early, and the listing has no comparable size "
            "to show whether they have grown",
        ),
    ):
        if cases:
            message = f"{len(cases):,} {what}; the first is {cases[0].strip()!r}"
            warnings.warn(message, EdrWarning, stacklevel=3)
    return found


def _has_size_for(source: Source, file: Listed) -> bool:
    """The sizes of a compressed and an uncompressed file cannot be compared."""
    return file.least_size is not None and source.name == file.name


def _is_smaller(source: Source, file: Listed) -> bool:
    return _has_size_for(source, file) and source.row.size < (file.least_size or 0)
