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
        ("_size", str(min(_SAMPLE_ROWS, archive.ds.max_returned_rows))),
        ("_nocount", "1"),
        ("_nofacet", "1"),
        ("_nosuggest", "1"),
    ]
    with held_reply() as reply:
        await as_json(asked, reply.take)
        if reply.start["status"] != 200 or not (page := json.loads(reply.read())).get("next"):
            return
    query = re.sub(r" limit \d+$", "", page["query"]["sql"].rstrip())
    most, refusal = limits.MOST_TABLE_ROWS, ""
    if is_csv and not archive.ds.setting("allow_csv_stream"):
        most = archive.ds.max_returned_rows
        refusal = f"That is over {most:,} rows, the most in a CSV here: use the Export page."
    elif is_csv and first_values(parameters).get("_stream"):
        megabytes = archive.ds.setting("max_csv_mb")
        cells = [cell for row in page["rows"] for cell in row]
        size = sum(1 if cell is None else len(str(cell)) + 1 for cell in cells)
        most = int(1.25 * (megabytes << 20) * len(page["rows"]) / size)  # room for shorter rows
        refusal = f"That is over {megabytes} MB of CSV: use the Export page."
    if most and await archive.has_more_rows(query, page["query"]["params"], most):
        raise limits.TooMuchError(refusal or limits.too_many_rows())
