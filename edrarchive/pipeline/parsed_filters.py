"""The filters of one call, parsed once. They say which rows are wanted, of whatever table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from edrarchive.common.choices import parse_choices, split_words
from edrarchive.common.filters import INTERVAL_FILTERS, PLACE_FILTERS, DataFilters, Names, tables_in
from edrarchive.common.wording import listed
from edrarchive.errors import EdrArchiveError
from edrarchive.physics.quality import QUALITIES
from edrarchive.physics.region import Region
from edrarchive.pipeline.conditions import Condition
from edrarchive.pipeline.extremes import Extreme
from edrarchive.pipeline.own_columns import OwnColumns
from edrarchive.pipeline.targets import parse_near
from edrarchive.reports.selection import Selection


@dataclass(frozen=True)
class ParsedFilters:
    selection: Selection
    region: Region
    qualities: tuple[str, ...]
    conditions: tuple[Condition, ...]
    own: OwnColumns
    extreme: Extreme | None
    allow_missing: bool

    @classmethod
    def parse(cls, filters: DataFilters) -> Self:
        """Each value is looked at only once, since it may be an iterator or a pipe."""
        given: dict[str, Any] = {**filters, "near": parse_near(filters.get("near"))}
        return cls(
            selection=Selection.with_intervals(**{n: given.get(n) for n in INTERVAL_FILTERS}),
            region=Region.parse(**{name: given.get(name) for name in sorted(PLACE_FILTERS)}),
            qualities=_qualities(filters.get("quality")),
            conditions=tuple(map(Condition.parse, _texts(filters.get("where")))),
            own=OwnColumns.of(tables_in(filters.get("join")), _texts(filters.get("define"))),
            extreme=_extreme(filters.get("greatest"), filters.get("least")),
            allow_missing=bool(filters.get("allow_missing")),
        )

    def for_one_of(self, tables: Sequence[str], table: str) -> Self:
        """Where several tables are read, a condition screens only those that have its column.

        One whose column is in none of them is kept, so that the request refuses it.
        """

        def applies(condition: Condition) -> bool:
            having = [each for each in tables if condition.column in self.own.known(each)]
            return table in having or not having

        return replace(self, conditions=tuple(filter(applies, self.conditions)))


def _texts(given: Names) -> list[str]:
    """Unlike words, these may hold commas."""
    if not given:
        return []
    return [given] if isinstance(given, str) else [str(text) for text in given]


def _qualities(given: Names) -> tuple[str, ...]:
    words = split_words(given)
    if given is not None and not words:  # it must not come to mean every quality
        raise EdrArchiveError(f"The list of qualities is empty: use {listed(QUALITIES)}.")
    return parse_choices(words, QUALITIES, "a drift quality")


def _extreme(greatest: str | None, least: str | None) -> Extreme | None:
    if greatest is None and least is None:
        return None
    if greatest is not None and least is not None:
        raise EdrArchiveError("Give either greatest or least, not both.")
    which, column = ("greatest", greatest) if least is None else ("least", least)
    return Extreme(which, str(column).strip().lower())
