"""Give a command the shared filter options, without writing them out in each signature."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from edrarchive.cli.shared import flag, option
from edrarchive.common.filters import (
    INTERVAL_FILTERS,
    OPTIONS,
    PLACE_FILTERS,
    ROW_FILTERS,
    TIME_FILTERS,
)
from edrarchive.errors import EdrArchiveError

Command = Callable[..., None]

_HEADINGS = {
    **dict.fromkeys(INTERVAL_FILTERS, "Intervals"),
    **dict.fromkeys(TIME_FILTERS, "Filters"),
    **dict.fromkeys(PLACE_FILTERS, "Place"),
    **dict.fromkeys(ROW_FILTERS, "Rows"),
}


def with_filters(command: Command) -> Command:
    """Replace the command's `filters` parameter by options, and pass their values in it."""
    return _with_options(command, TIME_FILTERS)


def with_interval_filters(command: Command) -> Command:
    return _with_options(command, INTERVAL_FILTERS)


def with_data_filters(command: Command) -> Command:
    return _with_options(command, tuple(OPTIONS))


def _with_options(command: Command, names: tuple[str, ...]) -> Command:
    @wraps(command)
    def gathering(**given: Any) -> None:
        filters = {name: _value(name, given.pop(name)) for name in names}
        command(filters=filters, **given)

    own = inspect.signature(command).parameters
    parameters = [*(own[name] for name in own if name != "filters"), *map(_parameter, names)]
    gathering.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathering.__annotations__ = {each.name: each.annotation for each in parameters}
    return gathering


def _parameter(name: str) -> inspect.Parameter:
    declared, panel = OPTIONS[name], _HEADINGS[name]
    names = filter(None, [_long_option(name), declared.alias])
    hint: Any
    if declared.metavar:
        # A list, so that a repeated option is detected and does not replace the first value.
        described = option(*names, metavar=declared.metavar, help=declared.help, panel=panel)
        hint, default = Annotated[list[str] | None, described], None
    else:
        hint, default = Annotated[bool, flag(*names, help=declared.help, panel=panel)], False
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=hint)


def _long_option(name: str) -> str:
    return "--" + name.replace("_", "-")


def _value(name: str, given: Any) -> Any:
    if not OPTIONS[name].metavar:
        return given
    if not given or OPTIONS[name].repeats:
        return given or None
    if len(given) > 1:
        raise EdrArchiveError(f"{_long_option(name)} can be given only once.")
    return given[0]
