"""Parse the words that a user gives, as text with commas or as a list."""

from collections.abc import Iterable, Sequence

from edrarchive.common.wording import listed
from edrarchive.errors import EdrArchiveError


def parse_choices(given: str | Iterable[str], choices: Sequence[str], what: str) -> tuple[str, ...]:
    """Check the words in `given` against `choices`, and return them in order, without repeats.

    `what` is for the error message, as in "a measurement".
    """
    words = [word.replace("-", "_") for word in split_words(given)]
    for word in words:
        if word not in choices:
            raise EdrArchiveError(f"{word!r} is not {what}: use {listed(choices)}.")
    return tuple(dict.fromkeys(words))


def parse_choice(given: str, choices: Sequence[str], what: str) -> str:
    """Like `parse_choices`, where only one makes sense."""
    first, *others = parse_choices(given, choices, what)
    if others:
        raise EdrArchiveError(f"{given!r} is not {what}: use only one of {listed(choices)}.")
    return first


def split_words(given: object) -> list[str]:
    """Split a list or comma-separated text into lower-case words."""
    if given is None:
        return []
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [word.strip().lower() for item in items for word in str(item).split(",")]
