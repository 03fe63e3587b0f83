"""What the codes of a column stand for, from the look-up table that its description names."""

import re
from collections.abc import Iterable
from contextlib import closing
from functools import cache

from edrarchive.common.mission import SATELLITES
from edrarchive.store.schema import blank_database, relations

_LOOKUP = re.compile(r" \((\w+)\)")


def lookup_of(description: str) -> str | None:
    named = _LOOKUP.search(description)
    return named[1] if named and named[1] in relations() else None


@cache
def instrument_of(satellite: int) -> str:
    query = "SELECT name FROM satellites JOIN instruments USING (generation) WHERE satellite = ?"
    with closing(blank_database()) as db:
        return str(db.execute(query, [satellite]).fetchone()[0])


@cache
def meanings(description: str, satellite: int) -> dict[int, str]:
    """Each code's meaning on this satellite. Empty if none is published."""
    if not (lookup := lookup_of(description)):
        return {}
    query = f"SELECT code, meaning FROM {lookup}"
    if "generation" in relations()[lookup].columns:
        query += f" JOIN satellites USING (generation) WHERE satellite = {satellite:d}"
    with closing(blank_database()) as db:
        return dict(db.execute(f"{query} ORDER BY code"))


def meanings_among(description: str, satellites: Iterable[int]) -> dict[int, str]:
    """Where these satellites differ, a meaning names each instrument. No satellite means all."""
    own = {
        instrument_of(each): meanings(description, each)
        for each in sorted(satellites) or SATELLITES
    }
    first, *others = own.values()
    if all(other == first for other in others):
        return first
    return {
        code: " or ".join(f"{each[code]} on {name}" for name, each in own.items() if code in each)
        for code in sorted({code for each in own.values() for code in each})
    }


def as_labels(meanings: dict[int, str]) -> dict[int, str]:
    """For a figure. Codes that share a meaning keep their numbers."""
    words = list(meanings.values())
    return {
        code: f"{word} ({code})" if words.count(word) > 1 else word
        for code, word in meanings.items()
    }


def spelled_out(description: str, satellite: int) -> str:
    """The description, with the codes in place of the name of their look-up table."""
    if not (lookup := lookup_of(description)):
        return description
    codes = "; ".join(f"{code} = {word}" for code, word in meanings(description, satellite).items())
    return description.replace(f" ({lookup})", f" ({codes or 'no codes are documented'})")
