"""Make each filter of a table, and each box of a canned query, mean what it says."""

import json
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any, NamedTuple

from datasette.filters import FilterArguments, Filters

from edrarchive.common.times import iso, parse_time
from edrarchive.common.wording import listed
from edrarchive.errors import EdrArchiveError
from edrarchive.reports.selection import Selection
from edrarchive.store.schema import relations
from edrarchive.web.datasette.database import ArchiveDatabase
from edrarchive.web.datasette.filter_values import Field
from edrarchive.web.datasette.metadata import CANNED_QUERIES

Parameters = list[tuple[str, str]]

_COMPARISONS = ("exact", "not", "gt", "gte", "lt", "lte")
_LISTS = ("in", "notin")
_PARTS = {"contains": "%{}%", "startswith": "{}%", "endswith": "%{}"}
_PATTERNS = (*_PARTS, "like", "notlike", "glob")
_WITHOUT_VALUE = ("isnull", "notnull", "isblank", "notblank")
_BOXES = {
    "start": Field("start", "TEXT"),
    "end": Field("end", "TEXT"),
    "satellite": Field("satellite", "INTEGER"),
    "measurement": Field("measurement", "TEXT"),
    "min_ckl": Field("min_ckl", "REAL"),
}
_FURTHEST_SWEEP = timedelta(hours=12)  # from its record, as the views work out its time


class Filter(NamedTuple):
    column: str
    operator: str
    text: str

    @classmethod
    def of(cls, key: str, text: str) -> "Filter":
        column, _, operator = key.rpartition("__") if "__" in key else (key, "", "exact")
        return cls(column, operator, text)

    @property
    def in_words(self) -> str:
        words = Filters([(f"{self.column}__{self.operator}", self.text)]).human_description_en()
        return str(words.removeprefix("where "))

    @property
    def items(self) -> list[str]:
        """The values of a list, which has commas or is JSON. Any other filter has one."""
        if self.operator not in _LISTS:
            return [self.text]
        if not self.text.startswith("["):
            return [item.strip() for item in self.text.split(",")]
        try:
            return list(map(str, json.loads(self.text)))
        except ValueError:
            return [item.strip(" \"'") for item in self.text.strip("[]").split(",")]


def is_filter(key: str) -> bool:
    return not key.startswith("_") or "__" in key


def filters_in(parameters: Iterable[tuple[str, str]]) -> list[Filter]:
    return [Filter.of(key, text) for key, text in parameters if is_filter(key)]


def pairs_of(arguments: Any) -> Parameters:
    """The parameters of one of Datasette's requests."""
    return [(key, text) for key in arguments for text in arguments.getlist(key)]


async def as_stored(archive: ArchiveDatabase, name: str, parameters: Parameters) -> Parameters:
    """Convert the parameters of this table, view or canned query to the stored formats."""
    if name in CANNED_QUERIES:
        return _boxes_as_stored(name, parameters)
    given = dict(parameters)
    if given.get("_filter_value") and not given.get("_filter_column"):
        raise EdrArchiveError(f"Choose a column to compare with {given['_filter_value']!r}.")
    if name.lower() not in relations() or not filters_in(parameters):
        return parameters
    fields = await _fields_of(archive, name.lower())
    return [
        _filter_as_stored(key, text, fields) if is_filter(key) else (key, text)
        for key, text in parameters
    ]


async def _fields_of(archive: ArchiveDatabase, table: str) -> dict[str, Field]:
    """Those that this database has, which may be of an older format."""
    relation, fields = relations()[table], {}
    columns = await archive.table_column_details(table)
    for column in columns:
        unit = relation.columns[column.name].unit if column.name in relation.columns else ""
        declared = relation.casts.get(column.name, column.type)
        fields[column.name] = Field(column.name, declared, unit)
    if not relation.is_view and not any(column.is_pk for column in columns):
        fields["rowid"] = Field("rowid", "INTEGER")
    return fields


def _boxes_as_stored(name: str, parameters: Parameters) -> Parameters:
    known = [key for key in _BOXES if f":{key}" in CANNED_QUERIES[name]["sql"]]
    stored = []
    for key, text in parameters:
        if key in known:
            stored.append((key, text.strip() and _BOXES[key].as_stored(text)))
        elif key.startswith("_"):
            stored.append((key, text))
        else:
            choices = f"use {listed(known)}" if known else "it takes none"
            raise EdrArchiveError(f"{key!r} is not a parameter of this query: {choices}.")
    Selection.parse(start=dict(stored).get("start") or None, end=dict(stored).get("end") or None)
    return stored


def _filter_as_stored(key: str, text: str, fields: dict[str, Field]) -> tuple[str, str]:
    typed = Filter.of(key, text)
    if not (field := fields.get(typed.column.lower())):
        raise EdrArchiveError(f"This table has no column {typed.column!r}.")
    try:
        stored = Filter(field.name, typed.operator, _value_as_stored(typed, field))
    except EdrArchiveError as error:
        raise EdrArchiveError(f"The filter on {field.name}: {error}") from None
    if field.name == "time" and "exact_time" in fields and _cuts_a_minute(stored):
        stored = stored._replace(column="exact_time")
    return stored.column + key.removeprefix(typed.column), stored.text


def _value_as_stored(typed: Filter, field: Field) -> str:
    operator, text = typed.operator, typed.text
    if operator in _WITHOUT_VALUE:
        return text
    if field.type == "BLOB":
        raise EdrArchiveError("it holds packed bytes, which can only be null or not.")
    if operator in _COMPARISONS:
        return field.as_stored(text, round_up=operator in ("gte", "lt"))
    if operator in _LISTS:
        items = [field.as_stored(item, round_up=False) for item in typed.items]
        has_mark = any(item != item.strip("[ ") or "," in item for item in items)
        return json.dumps(items) if has_mark else ",".join(items)
    if operator == "date" and field.is_time:
        return field.as_stored(text, round_up=False)[:10]
    if operator in _PATTERNS and field.is_time:
        return text.strip().replace(" ", "T")
    has_only_digits = not text.strip("0123456789-%_*?[]")
    if operator in _PATTERNS and (
        not field.is_number or (field.type != "REAL" and has_only_digits)
    ):
        return text
    kind = "numbers" if field.is_number else "times" if field.is_time else "text"
    raise EdrArchiveError(f"it holds {kind}, and {operator} {text!r} does not apply to that.")


def _cuts_a_minute(stored: Filter) -> bool:
    """In a data view `time` is the record's minute, so such a filter must mean `exact_time`."""
    if stored.operator in ("gt", "lte"):  # which part a minute's first second from the rest
        return True
    is_of_times = stored.operator in (*_COMPARISONS, *_LISTS)
    return is_of_times and not all(item.endswith(":00Z") for item in stored.items)


def hidden_conditions(table: str, parameters: Parameters) -> Any:
    """What the filters need besides, which would only confuse in the form or the address."""
    conditions, values = [], dict[str, str]()
    for each in filters_in(parameters):
        for condition, value in _conditions_for(table, each):
            values[name := f"hidden{len(values)}"] = value
            conditions.append(condition.replace("?", f":{name}"))
    return FilterArguments(conditions, values)


def _conditions_for(table: str, stored: Filter) -> Iterator[tuple[str, str]]:
    column, operator, text = stored
    if column not in relations()[table].columns:
        return
    if (table, column, operator) == ("records", "banner_id", "exact"):  # which has no index
        yield "file_id = (select file_id from banners where id = ?)", text
    if operator in _PARTS and ("%" in text or "_" in text):  # Datasette takes those as wildcards
        plain = text.replace("!", "!!").replace("%", "!%").replace("_", "!_")
        yield f"[{column}] like ? escape '!'", _PARTS[operator].format(plain)
    if column == "exact_time" and operator in _COMPARISONS:  # only `time` has an index
        minute = parse_time(text).replace(second=0)
        reach = _FURTHEST_SWEEP if "sweep" in relations()[table].columns else timedelta(0)
        if operator in ("exact", "gt", "gte"):
            yield "time >= ?", iso(minute - reach)
        if operator in ("exact", "lt", "lte"):
            yield "time <= ?", iso(minute + reach)
