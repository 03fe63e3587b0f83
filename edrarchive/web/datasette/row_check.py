"""Refuse a table's rows at once if they are too many, rather than after gathering them."""

import json
import re
from collections.abc import Awaitable, Callable

from edrarchive.web import limits
from edrarchive.web.datasette.database import ArchiveDatabase
from edrarchive.web.datasette.table_filters import Parameters
from edrarchive.web.datasette.whole_reply import Send, first_values, held_reply

_SAMPLE_ROWS = 100


async def refuse_if_too_many(
    archive: ArchiveDatabase,
    as_json: Callable[[Parameters, Send], Awaitable[None]],
    parameters: Parameters,
    *,
    is_csv: bool,
) -> None:
    """Datasette's first page of JSON gives the SQL for these filters, and the size of a row."""
    kept = [(key, text) for key, text in parameters if key not in ("_shape", "_size", "_nl")]
    asked = [
        *kept,
        ("_size", str(_SAMPLE_ROWS)),
        ("_nocount", "1"),
        ("_nofacet", "1"),
        ("_nosuggest", "1"),
    ]
    with held_reply() as reply:
        await as_json(asked, reply.take)
        if reply.start["status"] != 200 or not (page := json.loads(reply.read())).get("next"):
            return
    most, megabytes = limits.MOST_TABLE_ROWS, archive.ds.setting("max_csv_mb")
    is_stream = is_csv and first_values(parameters).get("_stream")
    if is_stream:  # with room for rows that are shorter than these
        cells = [cell for row in page["rows"] for cell in row]
        size = sum(1 if cell is None else len(str(cell)) + 1 for cell in cells)
        most = int(1.25 * (megabytes << 20) * len(page["rows"]) / size)
    query = re.sub(r" limit \d+$", "", page["query"]["sql"].rstrip())
    if most and await archive.has_more_rows(query, page["query"]["params"], most):
        if is_stream:
            raise limits.TooMuchError(f"That is over {megabytes} MB of CSV: use the Export page.")
        limits.refuse_if_many(most + 1)
