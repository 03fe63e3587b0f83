"""Show the codes in Datasette's tables as words."""

import re
from typing import Any

from markupsafe import Markup

from edrarchive.common.mission import MEASUREMENTS
from edrarchive.common.times import ALL_MINUTES, iso_minute
from edrarchive.store.codes import meanings
from edrarchive.store.schema import relations

YES_OR_NO = ("preferred", "index_only", "missing", "outdated", "suspect")
# A path up to the satellite in its name, and a long rest. The style sheet shows the end of each.
_LONG_NAME = re.compile(r"(.*\bF\d\d)(\b[^/\\]{40,})")
_TWO_PARTS = '<span class="long-name" title="{}"><span>{}</span><span>{}</span></span>'
_ANY_SATELLITE = 16  # only the drift meter's codes differ between satellites


def in_words(database: Any, table: str | None, column: str, value: object, row: Any) -> Any:
    """Text for a cell, or a coroutine that gives it, or None to leave the cell as it is."""
    if isinstance(value, float) and abs(value) >= 1e7:
        return f"{value:.5g}" if float(f"{value:.5g}") == value else None
    if (table, column) == ("files", "path") and (parts := _LONG_NAME.fullmatch(str(value))):
        return Markup(_TWO_PARTS).format(value, *parts.groups())
    if type(value) is not int:
        return None
    if table is None:  # in a query's result, a name no longer tells what a column holds
        return None
    if column in YES_OR_NO:
        return _with_meaning(value, "yes" if value else "no")
    if column in ("start_minute", "end_minute") and value in range(*ALL_MINUTES):
        return iso_minute(value)
    if (table, column) == ("records", "measurements"):
        return ", ".join(name for bit, name in enumerate(MEASUREMENTS) if value >> bit & 1)
    if (table, column) == ("engineering", "dm_mode"):
        return _dm_mode(database, row["record_id"], value)
    if (relation := relations().get(table)) and not relation.is_view and column in relation.columns:
        code = min(value, 3) if column == "light_ion_flag" else value
        known = meanings(relation.columns[column].meaning, _ANY_SATELLITE)
        return _with_meaning(value, known.get(code))
    return None


async def _dm_mode(database: Any, record_id: Any, code: int) -> str | None:
    record_id = record_id["value"] if isinstance(record_id, dict) else record_id
    found = await database.execute("SELECT satellite FROM records WHERE id = ?", [record_id])
    description = relations()["engineering"].columns["dm_mode"].meaning
    return _with_meaning(code, meanings(description, found.single_value()).get(code))


def _with_meaning(code: int, meaning: str | None) -> str | None:
    return f"{meaning} ({code})" if meaning else None
