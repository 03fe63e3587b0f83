"""Paths for a terminal: below their common folder, and cut so that they can still be told apart."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import groupby

from edrarchive.common.escaping import for_terminal
from edrarchive.formats.terminal import (
    Terminal,
    differing_parts,
    lookalikes,
    shared_length,
    width_of,
)
from edrarchive.store.paths import file_name, separator_of

_LONG_NAME = 30
_WORDS_AND_MARKS = re.compile(r"[^\W_]+|.", re.DOTALL)
# What says most in a name, even if all the names share it: a satellite, a date, a suffix.
_ALWAYS_KEPT = re.compile(r"f\d+|(19|20)\d{5,}|edr|gz|bz2|xz", re.IGNORECASE)


class ShortPaths:
    def __init__(self, paths: Iterable[str], terminal: Terminal) -> None:
        self._terminal = terminal
        self._paths = distinct = sorted(set(paths))
        self._fitted: dict[int, dict[str, str]] = {}  # by room, and then by path
        # Not `os.path.commonpath`, since they may be the paths of another system.
        start = distinct[0][: shared_length([distinct[0], distinct[-1]])] if distinct else ""
        self._folder = start[: start.rfind(separator_of(start)) + 1]
        long = [name for name in map(file_name, distinct) if len(name) > _LONG_NAME]
        counts = Counter(word for name in long for word in set(_WORDS_AND_MARKS.findall(name)))
        self._usual_words = {word for word, count in counts.items() if 2 * count > len(long)}

    def heading(self) -> list[str]:
        """The lines that name the common folder, in full."""
        if not self._folder:
            return []
        return self._terminal.wrapped(f"In {for_terminal(self._folder)}", hanging="   ")

    def below_folder(self, path: str) -> str:
        return for_terminal(path.removeprefix(self._folder))

    def fitted(self, path: str, room: int) -> str:
        """A path that fits the room, and looks like none of the others if that can be helped."""
        if room not in self._fitted:
            self._fitted[room] = {each: self._cut(each, room) for each in self._paths}
            for alike in lookalikes(self._fitted[room]):
                for each, own_part in zip(alike, differing_parts(alike), strict=True):
                    self._fitted[room][each] = self._cut_around(each, own_part, room)
        return self._fitted[room].get(path) or self._cut(path, room)

    def _cut(self, path: str, room: int) -> str:
        """The name is cut first, and then its folders, but only as far as they must be."""
        folders, separator, name = self.below_folder(path).rpartition(separator_of(path))
        name = self._without_usual_words(name, room - width_of(folders + separator))
        folders = self._terminal.cut(folders, max(room - width_of(separator + name), 1))
        return folders + separator + self._terminal.cut(name, room - width_of(folders + separator))

    def _cut_around(self, path: str, own_part: str, room: int) -> str:
        """The part that sets a path apart, and as much of its name as there is room for."""
        ellipsis = self._terminal.ellipsis
        start = ellipsis + self._terminal.cut(for_terminal(own_part), room // 3) + ellipsis
        room -= width_of(start)
        name = self._without_usual_words(for_terminal(file_name(path)), room)
        return start + self._terminal.cut(name.removeprefix(ellipsis), room)

    def _without_usual_words(self, name: str, room: int) -> str:
        """A plain cut would take the date from NCEI's names, and leave what they all share."""
        runs = [
            ("".join(words), is_usual)
            for is_usual, words in groupby(_WORDS_AND_MARKS.findall(name), self._is_usual)
        ]
        texts = [text for text, _ in runs]
        spare = [place for place, (text, is_usual) in enumerate(runs) if is_usual and len(text) > 1]
        for place in sorted(spare, key=lambda place: -len(texts[place])):
            if width_of("".join(texts)) > room:
                texts[place] = self._terminal.ellipsis
        shortened = "".join(texts)
        return shortened if re.search(r"\d", shortened) else name  # a suffix alone says nothing

    def _is_usual(self, word: str) -> bool:
        return word in self._usual_words and not _ALWAYS_KEPT.fullmatch(word)
