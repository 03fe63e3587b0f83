"""A terminal's width, and text that is cut, padded or wrapped to suit it."""

import re
import shutil
import textwrap
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple, Self, TextIO

_NARROWEST = 40
_NO_BREAK = "\0"  # which `for_terminal` never lets through


class Terminal(NamedTuple):
    width: int
    has_unicode: bool

    @classmethod
    def of(cls, stream: TextIO) -> Self | None:
        """None for a pipe or a file. Those have no width, whatever $COLUMNS says."""
        if not stream.isatty():
            return None
        return cls(max(shutil.get_terminal_size().columns, _NARROWEST), has_unicode(stream))

    @property
    def ellipsis(self) -> str:
        return "…" if self.has_unicode else "~"

    def cut(self, text: str, room: int) -> str:
        """The text, without as much of its middle as it takes to fit."""
        kept = min(len(text), room)
        shown = text
        while width_of(shown) > room and kept:
            kept -= 1
            shown = text[: kept // 2] + self.ellipsis + text[len(text) - (kept + 1) // 2 :]
        return shown

    def cut_apart(self, texts: list[str], room: int) -> list[str]:
        """Like `cut`, but texts that would then look alike keep the part in which they differ."""
        shown = {text: self.cut(text, room) for text in texts}
        for alike in lookalikes(shown):
            for text, own_part in zip(alike, differing_parts(alike), strict=True):
                shown[text] = self.ellipsis + self.cut(own_part, room - 2) + self.ellipsis
        return [shown[text] for text in texts]

    def wrapped(self, text: str, indent: str = "", hanging: str = "") -> list[str]:
        """Lines that break between words, but not within a `command` that fits on a line."""
        room = self.width - len(hanging)
        if width_of(text) > len(text):  # textwrap counts characters, and these may each take two
            room //= 2

        def unbroken(command: re.Match[str]) -> str:
            return command[0].replace(" ", _NO_BREAK) if len(command[0]) < room else command[0]

        lines = textwrap.wrap(
            re.sub(r"`[^`]*`", unbroken, text),
            room + len(hanging),
            initial_indent=indent,
            subsequent_indent=hanging,
            break_on_hyphens=False,
        )
        return [line.replace(_NO_BREAK, " ") for line in lines]


def lookalikes(shown: dict[str, str]) -> list[list[str]]:
    """The groups of different texts that are shown in the same way."""
    by_look = defaultdict(list)
    for text, look in shown.items():
        by_look[look].append(text)
    return [group for group in by_look.values() if len(group) > 1]


def shared_length(sequences: Sequence[str] | Sequence[list[str]]) -> int:
    """How many items they all start with."""
    places = zip(*sequences, strict=False)
    return sum(1 for _ in takewhile(lambda items: len(set(items)) == 1, places))


def differing_parts(texts: list[str]) -> list[str]:
    """Each text without the whole words that they all start with, and that they all end with."""
    words = [re.split(r"\b", text) for text in texts]
    shared_start = shared_length(words)
    backwards = [each[shared_start:][::-1] for each in words]
    shared_end = shared_length(backwards)
    return ["".join(reversed(each[shared_end:])) for each in backwards]


def has_unicode(stream: TextIO) -> bool:
    return "utf" in (stream.encoding or "").lower()


def width_of(text: str) -> int:
    """In a terminal's columns, of which a Chinese or Japanese character takes two."""
    if text.isascii():
        return len(text)
    return sum(
        2 if unicodedata.east_asian_width(each) in "WF" else 1
        for each in text
        if not unicodedata.combining(each)
    )


def padded(text: str, width: int, *, to_the_right: bool = False) -> str:
    padding = " " * (width - width_of(text))
    return padding + text if to_the_right else text + padding
