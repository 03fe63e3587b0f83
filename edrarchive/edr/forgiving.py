"""Read one record of any spacing, by its labels and its counts of values."""

import re
from functools import cache

import numpy as np
from numpy.typing import NDArray

from edrarchive.edr import layout as spec
from edrarchive.edr.numbers import parse_number, splittings
from edrarchive.edr.problems import Code, FaultError, ProblemLog, excerpt

_BLANKS = re.compile(rb"\xef\xbb\xbf|\xc2?\xa0|\x1a")  # byte-order mark, no-break space, DOS EOF
_PLAIN_NUMBER_BYTES = b"0123456789.+-E"
_TOKEN = re.compile(rb"\S+")
_IS_INTEGER = np.array([field.format.kind == "I" for field in spec.FIELDS])
_ZEROED = bytes(512)  # a disk's sector, and far more than one value
_HOLE = "a hole of zero bytes, as from a broken download"
_MAX_INTEGER = 2**31
_FILLER_VALUES = len(spec.LAYOUTS[0][-1].slots)


class RejectedError(FaultError):
    """The record cannot be trusted. `offset` is the position of the fault in its text."""

    def __init__(self, code: Code, message: str, offset: int) -> None:
        super().__init__(code, message)
        self.offset = offset


def read_record(
    text: bytes, line: int, at_end: bool, log: ProblemLog
) -> tuple[NDArray[np.float64], int] | None:
    """The values and layout of the record in `text`, or None if it is rejected.

    `text` runs from a header on line `line` to the next header, or to the file's end if `at_end`.
    """
    if log.full and b"FILLER" not in text.upper():
        log.add(line, "missing_section", "")  # it is only counted, so the exact fault is not needed
        return None
    record = _Record(without_odd_blanks(text), line, at_end, log)
    try:
        return record.read()
    except RejectedError as fault:
        record.report(fault.offset, fault.code, f"{fault}; the record at line {line} is rejected")
        return None


def without_odd_blanks(text: bytes) -> bytes:
    if text.isascii() and b"\x1a" not in text:
        return text
    return _BLANKS.sub(b" ", text).replace("\u2212".encode(), b"-")


@cache
def _label_pattern(label: bytes) -> re.Pattern[bytes]:
    # Two words identify a label, which leaves room for other wordings of the rest.
    words = label.replace(b",", b"").split()[:2]
    return re.compile(rb"\s+".join(words) + rb"[A-Z \t,=:]*")


def _name(section: spec.Section) -> str:
    if section.label == spec.HEADER:
        return "the satellite, date and time line"
    return f"the {section.label.decode().partition(',')[0]} section"


class _Record:
    def __init__(self, text: bytes, line: int, at_end: bool, log: ProblemLog) -> None:
        self.text, self.line, self.at_end, self.log = text, line, at_end, log
        self.tokens: list[bytes] = []
        self.slots: list[int] = []
        # For messages: where each section starts in `tokens` and in `text`, and its spaced text.
        self.places: list[tuple[int, int, bytes]] = []

    def report(self, offset: int, code: Code, message: str) -> None:
        self.log.add(self.line + self.text.count(b"\n", 0, offset), code, message)

    def read(self) -> tuple[NDArray[np.float64], int]:
        layout, bounds = self._find_sections()
        for section, (start, end) in zip(spec.LAYOUTS[layout][:-1], bounds, strict=False):
            if not self._take_section(section, start, end):
                layout |= spec.NO_SURROGATE
        self._take_filler(spec.LAYOUTS[layout][-1], bounds[-1][0])
        return self._values(), layout

    def _find_sections(self) -> tuple[int, list[tuple[int, int]]]:
        """The layout as far as the labels tell it, and where each section's values lie."""
        text, layout, bounds = self.text.upper(), 0, []
        start = text.find(b"\n") + 1 or len(text)
        sections = spec.LAYOUTS[spec.DC_MODE]
        previous = sections[0]
        for section in sections[1:]:
            label = _label_pattern(section.label).search(text, start)
            if section is spec.EP_DENSITIES:
                # One found after the sweeps belongs to a later record that has lost its header.
                sweeps = _label_pattern(spec.EP_SWEEPS_LABEL).search(text, start)
                if not label or (sweeps and sweeps.start() < label.start()):
                    continue
                layout = spec.DC_MODE
            if not label:
                raise self._missing(section, previous, start)
            bounds.append((start, label.start()))
            start, previous = label.end(), section
        return layout, [*bounds, (start, len(text))]

    def _missing(self, section: spec.Section, previous: spec.Section, start: int) -> RejectedError:
        if self.at_end and not _label_pattern(b"FILLER").search(self.text.upper(), start):
            message = f"the file is truncated: it ends inside {_name(previous)}"
            return RejectedError("truncated", message, len(self.text.rstrip()))
        message = f"{_name(section)} is missing after {_name(previous)}"
        if self.text.find(_ZEROED, start) >= 0:
            message = f"{_name(previous)} ends in {_HOLE}"
        return RejectedError("missing_section", message, start)

    def _take_section(self, section: spec.Section, start: int, end: int) -> bool:
        """Take a section's tokens. Returns False if it is EP sweeps without any surrogate."""
        # Even with the right count, the values after a hole would be those of a later minute.
        if (hole := self.text.find(_ZEROED, start, end)) >= 0:
            raise RejectedError("wrong_count", f"{_name(section)} has {_HOLE}", hole)
        for text in splittings(self.text[start:end]):
            tokens = text.split()
            slots = _slots_for(section, text, len(tokens))
            if slots is not None:
                self._take(tokens, slots, start, text)
                return len(slots) > len(section.slots) - len(section.lines)
        found, wanted = len(self.text[start:end].split()), len(section.slots)
        message = f"{_name(section)} has {found} values where {wanted} belong"
        if found == wanted:
            message = f"{_name(section)} has lines with the wrong count of values"
        raise RejectedError("wrong_count", message, start)

    def _take_filler(self, section: spec.Section, start: int) -> None:
        """No label ends the last section, so whatever follows its values is stray text."""
        end = start
        tokens: list[bytes] = []
        for line in self.text[start:].split(b"\n", 4 * _FILLER_VALUES)[: 4 * _FILLER_VALUES]:
            options = [text.split() for text in splittings(line[:1000])]
            tokens += next((each for each in options if len(each) == _FILLER_VALUES), options[0])
            end += len(line) + 1
            if len(tokens) >= _FILLER_VALUES:
                break
        ends_mid_token = end > len(self.text) and not self.text[-1:].isspace()
        widths = [len(token.lstrip(b"-")) for token in tokens[-2:]]
        if (
            self.at_end
            and ends_mid_token
            and tokens
            and (len(tokens) == 1 or widths[1] < widths[0])
        ):
            tokens.pop()
        if len(tokens) < _FILLER_VALUES:
            if not self.at_end or end < len(self.text):
                message = f"{_name(section)} has {len(tokens)} values where {_FILLER_VALUES} belong"
                raise RejectedError("wrong_count", message, start)
            message = "the file is truncated: it ends inside FILLER, after the record's data"
            self.report(len(self.text.rstrip()), "truncated", message)
        elif len(tokens) > _FILLER_VALUES:
            self.report(end - 1, "stray_text", stray_message(b" ".join(tokens[_FILLER_VALUES:])))
        elif stray := _TOKEN.search(self.text, end):
            self.report(stray.start(), "stray_text", stray_message(self.text[stray.start() :]))
        tokens = tokens[:_FILLER_VALUES]
        self._take(tokens, section.slots[: len(tokens)], start, self.text[start:end])

    def _take(self, tokens: list[bytes], slots: list[int], start: int, text: bytes) -> None:
        self.places.append((len(self.tokens), start, text))
        self.tokens += tokens
        self.slots += slots

    def _values(self) -> NDArray[np.float64]:
        numbers = np.array(_floats(self.tokens))
        slots = np.array(self.slots)
        is_integer = _IS_INTEGER[slots]
        numbers[(numbers <= -spec.REAL_FILL) | (numbers == spec.REAL_FILL)] = np.nan
        numbers[is_integer & (numbers == spec.INTEGER_FILL)] = np.nan
        not_whole = (np.floor(numbers) < numbers) | (np.abs(numbers) >= _MAX_INTEGER)
        for index in np.flatnonzero((numbers == np.inf) | (is_integer & not_whole)).tolist():
            self._report_token(index)
            numbers[index] = np.nan
        values = np.full(len(spec.FIELDS), np.nan)
        values[slots] = numbers
        return values

    def _report_token(self, index: int) -> None:
        if self.log.full:
            self.log.add(self.line, "bad_number", "")
            return
        first, start, text = next(place for place in reversed(self.places) if place[0] <= index)
        before = len(text) - len(text.split(None, index - first)[-1:][0])
        field = spec.FIELDS[self.slots[index]]
        kind = "a whole number" if field.format.kind == "I" else "a number"
        self.log.add(
            self.line + self.text.count(b"\n", 0, start) + text.count(b"\n", 0, before),
            "bad_number",
            f"{excerpt(self.tokens[index])} is not {kind}; this {field.column} is left missing",
        )


def stray_message(text: bytes) -> str:
    if not text[:40].strip(b"\0"):
        return f"{_HOLE}, outside any record"
    return f"stray text outside any record: {excerpt(text[:100].splitlines()[0].rstrip())}"


def _slots_for(section: spec.Section, text: bytes, count: int) -> list[int] | None:
    """The slots that a section's `count` tokens fill, or None if they do not fit it."""
    slots = section.slots
    if not section.one_row_a_line:
        return slots if count == len(slots) else None
    is_ep = section.label == spec.EP_SWEEPS_LABEL
    lines = [tokens for line in text.split(b"\n") if (tokens := line.split())]
    if len(lines) != len(section.lines):  # wrapped some other way: only the total can tell
        if is_ep and count == len(slots) - len(section.lines):
            return [index for line in section.lines for index in line[:-1]]
        return slots if count == len(slots) else None
    fitted = []
    for tokens, line in zip(lines, section.lines, strict=True):
        # Five values are a sweep without its surrogate only if the last one is the qualifier.
        short = is_ep and len(tokens) == len(line) - 1 and b"." not in tokens[-1]
        if len(tokens) != len(line) and not short:
            return None
        fitted += line[: len(tokens)]
    return fitted


def _floats(tokens: list[bytes]) -> list[float]:
    """Each token's value, with +infinity marking one that is not a number."""
    try:
        # With only these characters, float() accepts nothing but valid Fortran numbers.
        if not b"".join(tokens).translate(None, _PLAIN_NUMBER_BYTES):
            return list(map(float, tokens))
    except ValueError:
        pass
    if len(tokens) > 8:
        middle = len(tokens) // 2
        return _floats(tokens[:middle]) + _floats(tokens[middle:])
    return [np.inf if (value := parse_number(token)) is None else value for token in tokens]
