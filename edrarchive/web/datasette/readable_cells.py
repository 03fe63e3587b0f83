"""Show the codes in Datasette's tables as words."""

import re
from contextlib import closing
from functools import cache
from typing import Any

from markupsafe import Markup

from edrarchive.common.mission import MEASUREMENTS
from edrarchive.common.times import ALL_MINUTES, iso_minute
from edrarchive.store.schema import blank_database

_LOOKUPS = {
    ("records", "potential_source"): "potential_sources",
    ("records", "density_source"): "density_sources",
    ("records", "ckl_source"): "ckl_sources",
    ("records", "ep_source"): "analysis_sources",
    ("records", "rpa_source"): "analysis_sources",
    ("records", "layout"): "layouts",
    ("ckl", "qualifier"): "ckl_qualifiers",
    ("rpa_sweeps", "qualifier"): "rpa_qualifiers",
    ("rpa_sweeps", "light_ion_flag"): "light_ion_flags",
    ("engineering", "ep_mode"): "ep_modes",
}
YES_OR_NO = ("preferred", "index_only", "missing", "outdated", "suspect")
# A path up to the satellite in its name, and a long rest. The style sheet shows the end of each.
_LONG_NAME = re.compile(r"(.*\bF\d\d)(\b[^/\\]{40,})")
_TWO_PARTS = '<span class="long-name" title="{}"><span>{}</span><span>{}</span></span>'
_DM_MODE = """
    SELECT meaning FROM records r JOIN satellites s USING (satellite)
    JOIN dm_modes USING (generation) WHERE r.id = ? AND code = ?
"""


@cache
def _meanings(lookup: str) -> dict[int, str]:
    with closing(blank_database()) as db:
        return dict(db.execute(f"SELECT code, meaning FROM {lookup}"))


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
    if lookup := _LOOKUPS.get((table, column)):
        code = min(value, 3) if column == "light_ion_flag" else value
        return _with_meaning(value, _meanings(lookup).get(code))
    return None


async def _dm_mode(database: Any, record_id: Any, code: int) -> str | None:
    record_id = record_id["value"] if isinstance(record_id, dict) else record_id
    found = (await database.execute(_DM_MODE, [record_id, code])).first()
    return _with_meaning(code, found and found[0])


def _with_meaning(code: int, meaning: str | None) -> str | None:
    return f"{meaning} ({code})" if meaning else None
