"""After a mistake, show the same page of Datasette's: the typed text, a message and no rows."""

from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode

from datasette.filters import Filters

from edrarchive.common.escaping import for_terminal
from edrarchive.web.datasette.database import giving
from edrarchive.web.datasette.table_filters import Parameters, is_filter
from edrarchive.web.datasette.whole_reply import Send, first_values

# The keys that we add to a request's scope.
KEEPS_ITS_PAGE, _MISTAKE = "edrarchive.keeps_its_page", "edrarchive.mistake"


class _Mistake(NamedTuple):
    message: str
    typed: Parameters


def has_form(scope: dict[str, Any], rest: list[str]) -> bool:
    """Whether this asks for the HTML of a table or a query, with something filled in."""
    is_html = "." not in scope["path"].rstrip("/").rpartition("/")[2]
    return scope["method"] == "GET" and is_html and len(rest) < 2 and bool(scope["query_string"])


async def serve_with_mistake(
    app: Callable[..., Any], rest: list[str], scope: dict[str, Any], message: str, send: Send
) -> None:
    typed = parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True)
    harmless = {"_nocount": 1, "_nofacet": 1, "_nosuggest": 1, "sql": "select 1"}
    if rest or not first_values(typed).get("sql"):
        del harmless["sql"]

    async def send_as_refusal(part: dict[str, Any]) -> None:
        await send(part | {"status": 400} if part.get("status") == 200 else part)

    changes = {"query_string": urlencode(harmless).encode(), _MISTAKE: _Mistake(message, typed)}
    with giving("none"):
        await app(scope | changes, send_as_refusal)


def template_variables(request: Any, is_query: bool) -> dict[str, Any]:
    """What takes the place of Datasette's own variables, which are those of a harmless request."""
    if not (mistake := request.scope.get(_MISTAKE)):
        return {"mistake": None}
    typed, message = first_values(mistake.typed), for_terminal(mistake.message)
    if is_query:
        own_sql = {"query": {"sql": typed["sql"]}} if request.args.get("sql") else {}
        return {"mistake": message, "typed": typed, **own_sql}
    filters = [(key, text) for key, text in mistake.typed if is_filter(key)]
    for key, column in typed.items():  # the rows of a form that was not yet made an address
        row = key.removeprefix("_filter_column")
        if row != key and (column or typed.get(f"_filter_value{row}")):
            operator = typed.get(f"_filter_op{row}", "exact").removesuffix("__1")
            filters.append((f"{column}__{operator}", typed.get(f"_filter_value{row}", "")))
    return {"mistake": message, "filters": Filters(filters), "form_hidden_args": [], "query": {}}
