"""Serve one of Datasette's own pages, with normalised parameters and no silent truncation."""

from collections.abc import Callable
from functools import partial
from typing import Any
from urllib.parse import parse_qsl, urlencode

from datasette.utils import tilde_decode

from edrarchive.store.schema import relations
from edrarchive.web.datasette import row_check, table_csv, table_filters, table_json
from edrarchive.web.datasette.database import ArchiveDatabase, giving
from edrarchive.web.datasette.whole_reply import Send, names_one_page, replaced


async def serve_page(
    archive: ArchiveDatabase,
    rest: list[str],
    app: Callable[..., Any],
    scope: dict[str, Any],
    send: Send,
) -> None:
    """`rest` is the parts of the path after the database's name."""
    name = tilde_decode(rest[0].partition(".")[0]) if rest else ""
    given = parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True)
    parameters = await table_filters.as_stored(archive, name, given) if len(rest) == 1 else given

    async def respond(asked: table_filters.Parameters, send: Send) -> None:
        changes = {} if asked == given else {"query_string": urlencode(asked).encode()}
        await app(scope | changes, send)

    async def as_json(asked: table_filters.Parameters, send: Send) -> None:
        raw = (scope.get("raw_path") or scope["path"].encode()).partition(b"?")[0]
        path = {
            "path": scope["path"].rpartition(".")[0] + ".json",
            "raw_path": raw.rpartition(b".")[0] + b".json",
        }
        await app(scope | path | {"method": "GET", "query_string": urlencode(asked).encode()}, send)

    is_csv = scope["path"].endswith(".csv")
    is_json_rows = scope["path"].endswith(".json") and table_json.is_only_rows(parameters)
    if not is_csv and not (is_json_rows and scope["method"] == "GET"):
        is_table = name.lower() in relations() and len(rest) == 1
        if is_table and archive.ds.setting("suggest_facets") and "_nosuggest" not in dict(given):
            parameters = [*parameters, ("_nosuggest", "1")]
        await respond(parameters, send)
        return
    # Neither format can say that rows were left out, so the reply must have them all.
    send_reply = partial(table_csv.send_whole, respond) if is_csv else respond
    if len(rest) != 1 or name in await archive.ds.get_canned_queries(archive.name, None):
        with giving("all"):
            await send_reply(parameters, send)
    elif names_one_page(parameters):
        await send_reply(parameters, send)
    else:
        await row_check.refuse_if_too_many(archive, as_json, parameters, is_csv=is_csv)
        if is_csv and not archive.ds.setting("allow_csv_stream"):  # so they fit on one page
            await send_reply(replaced(parameters, _size="max"), send)
        else:
            await (table_csv if is_csv else table_json).send_all_pages(respond, parameters, send)
