"""Put the filters in a method's signature and docstring, where Tab and `?` find them."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from edrarchive.common.filters import OPTIONS

Method = TypeVar("Method", bound=Callable[..., Any])

_NEAR_MISSES = {
    **{each.alias.lstrip("-"): name for name, each in OPTIONS.items() if each.alias},
    "sat": "satellite",
    "site": "near",
    "stop": "end",
    "bins": "by",
    "groups": "with_",
}


def takes(filters: type) -> Callable[[Method], Method]:
    """For a method that ends in `**filters`, of this TypedDict."""
    names = list(filters.__annotations__)
    keywords = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=None if OPTIONS[name].metavar else False
        )
        for name in names
    ]
    lines = (f"{name}: {OPTIONS[name].python_help}" for name in names)
    described = "\n    ".join(["Filters:", *lines])

    def decorate(method: Method) -> Method:
        own = inspect.signature(method)
        signature = own.replace(parameters=[*list(own.parameters.values())[:-1], *keywords])

        @wraps(method)
        def checked(*arguments: Any, **given: Any) -> Any:
            for name in given.keys() - signature.parameters.keys():
                hint = _hint(name, list(signature.parameters)[1:])
                raise TypeError(
                    f"{method.__name__}() got an unexpected keyword argument {name!r}{hint}"
                )
            return method(*arguments, **given)

        vars(checked)["__signature__"] = signature
        checked.__doc__ = f"{inspect.cleandoc(method.__doc__ or '')}\n\n{described}"
        return cast(Method, checked)

    return decorate


def _hint(name: str, known: list[str]) -> str:
    from difflib import get_close_matches

    if name in OPTIONS:
        return ": this method does not take that filter."
    likely = [_NEAR_MISSES.get(name), *get_close_matches(name.lower(), known, 1)]
    return next((f". Did you mean {each}=?" for each in likely if each in known), "")
