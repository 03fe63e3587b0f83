"""Escape text from files and users, so that a terminal or a spreadsheet only displays it."""

_FORMULA_STARTS = ("=", "+", "-", "@")


def for_terminal(text: str) -> str:
    """Escape control characters, which could move the cursor or forge a line."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else _escaped(each) for each in text)


def _escaped(character: str) -> str:
    if "\udc80" <= character <= "\udcff":  # a byte of a file name that is not UTF-8
        return f"\\x{ord(character) - 0xDC00:02x}"
    return character.encode("unicode_escape").decode()


def for_spreadsheet(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would take for a formula."""
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA_STARTS)
    return "'" + text if risky else text


def as_utf8(text: str) -> bytes:
    """Encode as valid UTF-8. Invalid bytes in a file name become backslash escapes."""
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace").encode()
