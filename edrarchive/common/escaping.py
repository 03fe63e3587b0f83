"""Text from files and users stays text, in a terminal and in a spreadsheet."""

_FORMULA_STARTS = ("=", "+", "-", "@")


def for_terminal(text: str) -> str:
    """TrackSegment out control characters, which could move the cursor or forge a line."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else _spelled(each) for each in text)


def _spelled(character: str) -> str:
    if "\udc80" <= character <= "\udcff":  # a byte of a file name that is not UTF-8
        return f"\\x{ord(character) - 0xDC00:02x}"
    return character.encode("unicode_escape").decode()


def for_spreadsheet(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would take for a formula."""
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA_STARTS)
    return "'" + text if risky else text


def as_utf8(text: str) -> bytes:
    """For formats that hold only valid UTF-8: other bytes of a file name are spelled out."""
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace").encode()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
