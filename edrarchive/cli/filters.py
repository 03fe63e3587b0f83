"""Give a command the shared filter options, without writing them out in each signature."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from edrarchive.cli.shared import flag, option
from edrarchive.common.mission import MEASUREMENTS
from edrarchive.errors import EdrArchiveError

Command = Callable[..., None]


_REPEATABLE = ("satellite", "measurement", "quality", "where")


def _filter(*names: str, metavar: str, help: str, panel: str = "Filters") -> Any:
    # Each is a list, so that a repeat is seen and does not silently replace the first value.
    return Annotated[list[str] | None, option(*names, metavar=metavar, help=help, panel=panel)]


def _value(name: str, given: Any) -> Any:
    if isinstance(given, bool):
        return given
    if given and len(given) > 1 and name not in _REPEATABLE:
        raise EdrArchiveError(f"--{name.replace('_', '-')} can be given only once.")
    return None if not given else given if name in _REPEATABLE else given[0]


_SHARED = {
    "satellite": _filter(
        "--satellite",
        "-s",
        metavar="NAME",
        help="F16, f16 or 16. Repeat it, or use commas.",
    ),
    "measurement": _filter(
        "--measurement",
        "-m",
        metavar="NAME",
        help=f"{', '.join(f'`{name}`' for name in MEASUREMENTS)} or `all`. Default: `record`.",
    ),
    "start": _filter(
        "--start",
        metavar="TIME",
        help="From this UTC time: 2015-03-17, '2015-03-17 06:00', 2015-076, or 7d back from now.",
    ),
    "end": _filter(
        "--end", metavar="TIME", help="Up to this time, which is left out. May be `now`."
    ),
    "during": _filter(
        "--during", metavar="PERIOD", help="A whole year, month or day, such as 2015-03."
    ),
}


def _place(*names: str, metavar: str, help: str) -> Any:
    return _filter(*names, metavar=metavar, help=help, panel="Place")


def _place_options() -> dict[str, Any]:
    return {
        "latitude": _place(
            "--latitude", "--lat", metavar="LOW,HIGH", help="Geographic latitude, such as 40,70."
        ),
        "longitude": _place(
            "--longitude",
            "--lon",
            metavar="WEST,EAST",
            help="Geographic longitude, as -180..180 or 0..360. May wrap.",
        ),
        "apex_latitude": _place(
            "--apex-latitude", "--mlat", metavar="LOW,HIGH", help="Apex latitude."
        ),
        "apex_local_time": _place(
            "--apex-local-time",
            "--mlt",
            metavar="FROM,TO",
            help="Apex local time in hours. May wrap, as in 22,2.",
        ),
        "polar": _place(
            "--polar", metavar="DEGREES", help="Beyond this apex latitude, in either hemisphere."
        ),
        "near": _place("--near", metavar="LAT,LON", help="A site on the ground. Needs `--radius`."),
        "radius": _place(
            "--radius", metavar="KM", help="How far from the site the ground track may be."
        ),
    }


def _row_options() -> dict[str, Any]:
    return {
        "quality": _filter(
            "--quality",
            metavar="QUALITY",
            help="Only rows whose drift quality is `good`, `caution`, `bad` or `undetermined`. "
            "Takes several.",
            panel="Rows",
        ),
        "where": _filter(
            "--where",
            metavar="CONDITION",
            help="Such as `'density > 1e4'`, on any numeric column. Repeated, all must hold.",
            panel="Rows",
        ),
        "allow_missing": Annotated[
            bool,
            flag(
                "--allow-missing",
                help="Go on without index-only sources that are gone or changed, and exit with 1.",
                panel="Rows",
            ),
        ],
    }


def with_filters(command: Command) -> Command:
    """Replace the command's `filters` parameter by options, and pass their values in it."""
    return _with_options(command, _SHARED)


def with_data_filters(command: Command) -> Command:
    return _with_options(command, _SHARED | _place_options() | _row_options())


def _with_options(command: Command, options: dict[str, Any]) -> Command:
    @wraps(command)
    def gathering(**given: Any) -> None:
        filters = {name: _value(name, given.pop(name)) for name in options}
        command(filters=filters, **given)

    own = [
        each for each in inspect.signature(command).parameters.values() if each.name != "filters"
    ]
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=False if name == "allow_missing" else None,
            annotation=annotation,
        )
        for name, annotation in options.items()
    ]
    gathering.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    gathering.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
    return gathering
