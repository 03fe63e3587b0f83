"""The files in a provider's listing: plain names, a web page, or a command's output."""

import html
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from urllib.parse import unquote

_WEB_PAGE = re.compile(r"<(?:a\s|html\b|ListBucketResult\b)", re.IGNORECASE)
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_TITLE = re.compile(r"<title>\s*Index of ([^<]*)", re.IGNORECASE)
_LINK = re.compile(
    r"""<a\s(?:[^<>]*?\s)?href\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))|<Key>([^<]*)</Key>""",
    re.IGNORECASE,
)
# Only with its semicolon, or `&copy=1` in a link would become a copyright sign.
_ENTITY = re.compile(r"&#?\w{1,32};")

_DATE = r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?-[^\W\d]+-\d{4})"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[AP]M|Z|\s?[-+]\d\d:?\d\d|\s(?:UTC|GMT))?"
_TIME = rf"{_DATE},?(?:T|\s+){_CLOCK}"
_SIZE = r"\d(?:[\d,.'\xa0\u202f\udcff]|\s\d{3}(?=\s))*(?:\s?(?:[KMGT]i?B|Bytes?|B)|[KMGT])?"
_HASH = r"[0-9a-f]{32,128}"
_MODE = r"(?:\d+\s+){0,2}(?P<kind>[-dl])[-rwxst]{9}\S?"
_MONTH = r"\d*[^\W\d]+\.?"
_NAME = r"(?P<name>\S.*?)"
_URL = r"[a-z][a-z0-9]{1,9}://[^\s\"<>]+"
# The first pattern that matches a whole line gives the file name.
_LAYOUTS = [
    re.compile(layout, re.IGNORECASE)
    for layout in (
        # ls -l, FTP and rsync: with a time of day, a year or a date alone
        rf"{_MODE}\s.*?[\sT]{_CLOCK}(?:(?<=:\d\d:\d\d)\s\d{{4}})?\s+{_NAME}",
        rf"{_MODE}\s.*?\s{_SIZE}\s+(?:{_MONTH}\s+\d\d?|\d\d?\.?\s+{_MONTH})\s+\d{{4}}\s+{_NAME}",
        rf"{_MODE}\s.*?\s{_DATE}\s+{_NAME}",
        # dir, PowerShell, IIS's FTP and aws s3 ls
        rf"(?:(?P<kind>[-dl])[-a-z]{{4,5}}\s+)?{_TIME}\s+(?:(?P<folder><DIR>)\s+|{_SIZE}\s+)?{_NAME}",
        rf"(?P<folder>PRE)\s+{_NAME}/",
        # FTP's MLSD
        rf"(?:(?P<folder>type=[cp]?dir;)|[\w.]+=[^;\s]*;)+ {_NAME}",
        # gsutil and rclone
        rf"{_SIZE}\s+{_TIME}\s+{_NAME}",
        # sha256sum and similar tools, in both styles
        rf"{_HASH}\s+\*?{_NAME}",
        rf"[-\w]+ ?\({_NAME}\) ?= ?{_HASH}",
        # cksum, du and ls -s; a name may itself start with a year or a date
        rf"(?:\d+ \d+ |{_SIZE}\t|(?!(?:19|20)\d\d(?:\d{{3,4}})? ){_SIZE} +(?=\S+$)){_NAME}",
    )
]
_CELL = re.compile(r' *(?:"([^"]*)"|([^\t,;|]+))')
_FILE_NAME = re.compile(r"\.[a-z]\w{1,4}$", re.IGNORECASE)
# A link with a query, which may hold commas; or a link after some words.
_ADDRESS = re.compile(rf"(?:[^/]*\s|(?=\S+\?))({_URL})", re.IGNORECASE)
# What stands around a name in a page copied from a browser, in notes, or in the output of `tree`.
_AFTER_NAME = re.compile(
    rf"(?<=\S)\s+(?:{_SIZE}\s+)?{_TIME}(?!\S)|(?:(?<=\.edr)|(?<=\.gz))\s(?!.*\.(?:edr|gz)$)",
    re.IGNORECASE,
)
_BEFORE_NAME = re.compile(r"^(?:\[[ A-Z]{1,3}\]|[-*•]|[\s│|]*[├└|`][─-]{2})\s+")
_HEADING = re.compile(r"Directory(?: of|:) (.+)|(.+):")
_TOTAL = re.compile(rf"total {_SIZE}|\d+ (?:File|Dir)\(s\) .*|Volume (?:in|Serial) .*")


class Listed(NamedTuple):
    text: str  # the name or URL to give to a download program
    path: str  # decoded, with forward slashes, under the folder that the listing names


def listed_files(lines: Iterable[str]) -> list[Listed]:
    """Parse a listing. Skips folders, comments and empty lines."""
    text = "\n".join(line.rstrip("\r\n") for line in lines).replace("\ufeff", "")
    found = _links(text) if _WEB_PAGE.search(text) else _names(re.split("[\r\n]", text))
    return [each for each in found if not each.path.endswith("/")]


def _listed(text: str, folder: str) -> Listed:
    path = unquote(re.split("[?#]", text.strip())[0])
    return Listed(text, f"{folder}/{path}".replace("\\", "/"))


def _links(page: str) -> Iterator[Listed]:
    page = _COMMENT.sub("", page)
    folder = title[1].strip() if (title := _TITLE.search(page)) else ""
    links = (
        _ENTITY.sub(lambda entity: html.unescape(entity[0]), "".join(groups))
        for groups in _LINK.findall(page)
    )
    # A browser drops line ends from a link too. An icon may repeat its file's link.
    for link in dict.fromkeys(re.sub("[\t\r\n]", "", link).strip() for link in links):
        yield _listed(link, folder)


def _names(lines: list[str]) -> Iterator[Listed]:
    folder = prefix = ""
    for line, following in zip(lines, [*lines[1:], ""], strict=True):
        bare = line.strip()
        if heading := _HEADING.fullmatch(bare):
            folder = heading[1] or heading[2]
            # A name from `ls -R` cannot be fetched without its folder.
            is_folder = heading[2] and ("/" in folder or following.startswith("total "))
            prefix = f"{folder.rstrip('/')}/".removeprefix("./") if is_folder else ""
        elif not bare.startswith("#") and not _TOTAL.fullmatch(bare):
            name = _name_in(bare)
            if name:
                yield _listed(line if name == bare and not prefix else prefix + name, folder)


def _name_in(line: str) -> str | None:
    """The file name in a line, or None for a folder. A line of unknown layout is the name."""
    if not re.search(r"[\s,;|\"']", line):
        return line
    for layout in _LAYOUTS:
        if match := layout.fullmatch(line):
            parts = match.groupdict()
            if parts.get("folder") or parts.get("kind") == "d":
                return None
            return _unquoted(match["name"].partition(" -> ")[0].removesuffix("*"))  # from ls -F
    if address := _ADDRESS.fullmatch(line):
        return address[1]
    return _unquoted(_AFTER_NAME.split(_BEFORE_NAME.sub("", _cell_in(line)))[0])


def _cell_in(line: str) -> str:
    """The file name in a row of a table; or the line, if its commas may be part of a name."""
    cells = [(quoted or bare).strip() for quoted, bare in _CELL.findall(line)]
    name = next(filter(_FILE_NAME.search, cells), None)
    if not name:
        return line
    before = line.partition(name)[0]
    is_cut = line.endswith(name) and not re.search(r'["\t|]|(?:^|[,;])[-\d/.: TZ]*[,;] *$', before)
    return line if is_cut else name


def _unquoted(name: str) -> str:
    return name[1:-1] if name[:1] + name[-1:] in ("''", '""') else name
