"""The filters of one call, parsed once. They say which rows are wanted, of whatever table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from edrarchive.common.choices import parse_choices, split_words
from edrarchive.common.filters import INTERVAL_FILTERS, PLACE_FILTERS, DataFilters, Names, tables_in
from edrarchive.common.wording import flag, listed, option
from edrarchive.errors import EdrArchiveError
from edrarchive.physics.quality import FURTHEST_SWEEP_SECONDS, QUALITIES
from edrarchive.physics.region import Region
from edrarchive.pipeline import catalog
from edrarchive.pipeline.conditions import AnyCondition, CodeCondition, Condition, TextCondition
from edrarchive.pipeline.extremes import Extreme
from edrarchive.pipeline.own_columns import OwnColumns
from edrarchive.pipeline.targets import parse_near
from edrarchive.reports.selection import Selection


@dataclass(frozen=True)
class ParsedFilters:
    selection: Selection
    region: Region
    qualities: tuple[str, ...]
    conditions: tuple[AnyCondition, ...]
    own: OwnColumns
    extreme: Extreme | None
    having: tuple[AnyCondition, ...]  # the conditions on the rows that the extreme picks
    each_interval: bool
    sweep_reach: int | None  # in seconds, if the user gave it
    allow_missing: bool

    @classmethod
    def parse(cls, filters: DataFilters) -> Self:
        """Each value is looked at only once, since it may be an iterator or a pipe."""
        given: dict[str, Any] = {**filters, "near": parse_near(filters.get("near"))}
        selection = Selection.with_intervals(**{n: given.get(n) for n in INTERVAL_FILTERS})
        if filters.get("each_interval") and not selection.within:
            raise EdrArchiveError(
                f"{flag('each_interval')} needs the intervals of {option('within')}."
            )
        region = Region.parse(**{name: given.get(name) for name in sorted(PLACE_FILTERS)})
        where = tuple(map(_condition, _texts(filters.get("where"))))
        own = OwnColumns.of(tables_in(filters.get("join")), _texts(filters.get("define")))
        if filters.get("each_interval") and selection.within:
            own.join_by_interval(selection.within)
        extreme = _extreme(filters.get("greatest"), filters.get("least"))
        having = tuple(
            TextCondition.parse(text, own.known("samples")) or _condition(text)
            for text in _texts(filters.get("having"))
        )
        return cls(
            selection=selection,
            region=region,
            qualities=_qualities(filters.get("quality")),
            conditions=where if extreme else where + having,
            own=own,
            extreme=extreme,
            having=having if extreme else (),
            each_interval=bool(filters.get("each_interval")),
            sweep_reach=_sweep_reach(filters.get("sweep_reach")),
            allow_missing=bool(filters.get("allow_missing")),
        )

    @property
    def is_screened(self) -> bool:
        return bool(self.qualities or self.conditions)

    @property
    def screened_columns(self) -> set[str]:
        return {each.column for each in self.conditions}

    def as_keywords(self) -> dict[str, Any]:
        """The keywords that give these filters again, as JSON values."""
        texts = [each for each in self.conditions if isinstance(each, TextCondition)]
        return {
            **self.selection.as_keywords(),
            **self.region.as_keywords(),
            "quality": list(self.qualities),
            "where": [str(each) for each in self.conditions if each not in texts],
            "join": [each.origin.name for each in self.own.joined],
            "define": list(map(str, self.own.definitions)),
            **({self.extreme.which: self.extreme.column} if self.extreme else {}),
            "having": [str(each) for each in (*texts, *self.having)],
            "each_interval": self.each_interval,
            **({} if self.sweep_reach is None else {"sweep_reach": self.sweep_reach}),
            "allow_missing": self.allow_missing,
        }

    def for_one_of(self, tables: Sequence[str], table: str, named: str | None = None) -> Self:
        """Where several tables are read, a condition screens only those that have its column.

        A name that several tables store is that of the `named` one. A condition whose column is in
        none of them is kept, so that the request refuses it.
        """

        def applies(condition: AnyCondition) -> bool:
            having = [each for each in tables if condition.column in self.own.known(each)]
            if isinstance(condition, CodeCondition):
                having = [each for each in having if each in condition.tables]
            if named in having and catalog.is_shared(condition.column):
                return table == named
            return table in having or not having

        return replace(self, conditions=tuple(filter(applies, self.conditions)))


def _condition(text: str) -> AnyCondition:
    return CodeCondition.parse(text) or Condition.parse(text)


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


def _sweep_reach(given: int | str | None) -> int | None:
    if given is None:
        return None
    match = re.fullmatch(r"\s*([0-9]{1,9})(?:\.0*)?\s*s?\s*", str(given))
    if not match or int(match[1]) > FURTHEST_SWEEP_SECONDS:
        raise EdrArchiveError(
            f"The reach of a sweep must be whole seconds from 0 to {FURTHEST_SWEEP_SECONDS}, "
            f"not {given!r}."
        )
    return int(match[1])


def _extreme(greatest: str | None, least: str | None) -> Extreme | None:
    if greatest is None and least is None:
        return None
    if greatest is not None and least is not None:
        raise EdrArchiveError("Give either greatest or least, not both.")
    which, column = ("greatest", greatest) if least is None else ("least", least)
    return Extreme(which, str(column).strip().lower())
