"""Bytes to text, for EDR files, tables and listings alike."""

WIDE_ENCODINGS = ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
_ENCODINGS = ("utf-8", "cp1252", *WIDE_ENCODINGS)


def encoding_of(data: bytes) -> str:
    if data.isascii() and b"\0" not in data:  # nearly always, and the library takes 50 ms to load
        return "utf-8"
    from chardet import detect

    found = detect(data, include_encodings=_ENCODINGS, max_bytes=len(data), compat_names=False)
    return found["encoding"] or "cp1252"


def decoded(data: bytes) -> str:
    return data.decode(encoding_of(data), "replace")
