"""The version and health string that may follow a record's header."""

import re
import unicodedata
from typing import NamedTuple

from edrarchive.common.encodings import decoded

_MAX_LENGTH = 1000
_DASHES = " \t-\u2010\u2011\u2012\u2013\u2014\u2212"
_HEADER_END = re.compile(r"[\s,]*DMSP\s*#[\s,]*DATE[\s,]*TIME", re.IGNORECASE)
_HEALTH = re.compile(r"\bhealth\b[\s:=]*(?:([-+]?[0-9]{1,9})(?![0-9])|\*+|$)", re.IGNORECASE)
_VERSION = re.compile(
    r"(?:APGA[\s-]*(?:Version|V)?|Version)[\s:]*([0-9][\w.]*(?<!\.))|APGA(?:\s*Version)?",
    re.IGNORECASE,
)


class Banner(NamedTuple):
    text: str
    version: str | None
    release: str | None
    health: int | None


def parse_banner(header_rest: bytes) -> Banner | None:
    """The banner in what follows `RECORD, EDR OF RECORD` on a header line, if there is one."""
    text = unicodedata.normalize("NFC", decoded(header_rest)).replace("\xa0", " ")
    # Without the header's last words, the rest is a damaged header and not a banner.
    header = _HEADER_END.match(text) or re.search(r"TIME|(?=APGA)", text)
    if not header:
        return None
    text = text[header.end() :].strip().lstrip(_DASHES).strip()[:_MAX_LENGTH]
    if not text:
        return None
    text = text.replace("\0", "\ufffd")
    health = _HEALTH.search(text)
    rest = text[: health.start()] if health else text
    version = _VERSION.search(rest)
    release = rest[version.end() if version else 0 :].strip(_DASHES + ",")
    return Banner(
        text,
        version[1] if version else None,
        release or None,
        int(health[1]) if health and health[1] else None,
    )


def version_order(version: str | None) -> str:
    """A sort key that orders versions from oldest to newest: none, 2, 3.9, 3.15."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(8), (version or "").lower())
