"""The files in a provider's listing: plain names, a web page, or a command's output."""

import html
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple
from urllib.parse import unquote

from edrarchive.reports.listing_sizes import CLOCK, DATE, MONTH_AND_DAY, SIZE, TIME, size_in

_WEB_PAGE = re.compile(r"<(?:a\s|html\b|ListBucketResult\b)", re.IGNORECASE)
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_TITLE = re.compile(r"<title>\s*Index of ([^<]*)", re.IGNORECASE)
_LINK = re.compile(
    r"""<a\s(?:[^<>]*?\s)?href\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))|<Key>([^<]*)</Key>""",
    re.IGNORECASE,
)
_LINK_END = re.compile(r"</a\s*>", re.IGNORECASE)
_BREAK = re.compile(r"<br\s*/?>", re.IGNORECASE)
_ROW_END = re.compile(r"<(?:br\s*/?|pre|/tr|/li|/Contents)>", re.IGNORECASE)
_TAG = re.compile(r"<(?!Size>)[^<>]*>")
# Only with its semicolon, or `&copy=1` in a link would become a copyright sign.
_ENTITY = re.compile(r"&#?\w{1,32};")

_HASH = r"[0-9a-f]{32,128}"
_MODE = r"(?:\d+\s+){0,2}(?P<kind>[-dl])[-rwxst]{9}\S?"
_NAME = r"(?P<name>\S.*?)"
_URL = r"[a-z][a-z0-9]{1,9}://[^\s\"<>]+"
# The first pattern that matches a whole line gives the file name.
_LAYOUTS = [
    re.compile(layout, re.IGNORECASE)
    for layout in (
        # ls -l, FTP and rsync: with a time of day, a year or a date alone
        rf"{_MODE}\s.*?[\sT]{CLOCK}(?:(?<=:\d\d:\d\d)\s\d{{4}})?\s+{_NAME}",
        rf"{_MODE}\s.*?\s{SIZE}\s+{MONTH_AND_DAY}\s+\d{{4}}\s+{_NAME}",
        rf"{_MODE}\s.*?\s{DATE}\s+{_NAME}",
        # dir, PowerShell, IIS's FTP and aws s3 ls
        rf"(?:(?P<kind>[-dl])[-a-z]{{4,5}}\s+)?{TIME}\s+(?:(?P<folder><DIR>)\s+|{SIZE}\s+)?{_NAME}",
        rf"(?P<folder>PRE)\s+{_NAME}/",
        # FTP's MLSD
        rf"(?:(?P<folder>type=[cp]?dir;)|[\w.]+=[^;\s]*;)+ {_NAME}",
        # gsutil and rclone
        rf"{SIZE}\s+{TIME}\s+{_NAME}",
        # sha256sum and similar tools, in both styles
        rf"{_HASH}\s+\*?{_NAME}",
        rf"[-\w]+ ?\({_NAME}\) ?= ?{_HASH}",
        # cksum, du and ls -s; a name may itself start with a year or a date
        rf"(?:\d+ \d+ |{SIZE}\t|(?!(?:19|20)\d\d(?:\d{{3,4}})? ){SIZE} +(?=\S+$)){_NAME}",
    )
]
_CELL = re.compile(r' *(?:"([^"]*)"|([^\t,;|]+))')
_FILE_NAME = re.compile(r"\.[a-z]\w{1,4}$", re.IGNORECASE)
# A link with a query, which may hold commas; or a link after some words.
_ADDRESS = re.compile(rf"(?:[^/]*\s|(?=\S+\?))({_URL})", re.IGNORECASE)
# What stands around a name in a page copied from a browser, in notes, or in the output of `tree`.
_AFTER_NAME = re.compile(
    rf"(?<=\S)\s+(?:{SIZE}\s+)?{TIME}(?!\S)|(?:(?<=\.edr)|(?<=\.gz))\s(?!.*\.(?:edr|gz)$)",
    re.IGNORECASE,
)
_BEFORE_NAME = re.compile(r"^(?:\[[ A-Z]{1,3}\]|[-*•]|[\s│|]*[├└|`][─-]{2})\s+")
_HEADING = re.compile(r"Directory(?: of|:) (.+)|(.+):")
_TOTAL = re.compile(rf"total {SIZE}|\d+ (?:File|Dir)\(s\) .*|Volume (?:in|Serial) .*")


class Listed(NamedTuple):
    text: str  # the name or URL to give to a download program
    path: str  # decoded, with forward slashes, under the folder that the listing names
    least_size: int | None  # in bytes, if the listing gives one

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]


def listed_files(lines: Iterable[str]) -> list[Listed]:
    """Parse a listing. Skips folders, comments and empty lines."""
    text = "\n".join(line.rstrip("\r\n") for line in lines).replace("\ufeff", "")
    found = _links(text) if _WEB_PAGE.search(text) else _names(re.split("[\r\n]", text))
    return [each for each in found if not each.path.endswith("/")]


def _listed(text: str, folder: str, size: int | None) -> Listed:
    path = unquote(re.split("[?#]", text.strip())[0])
    return Listed(text, f"{folder}/{path}".replace("\\", "/"), size)


def _links(page: str) -> Iterator[Listed]:
    page = _COMMENT.sub("", page)
    folder = title[1].strip() if (title := _TITLE.search(page)) else ""
    matches = list(_LINK.finditer(page))
    edges = [0, *(edge for match in matches for edge in match.span()), len(page)]
    between = [page[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)]
    sizes: dict[str, int | None] = {}  # an icon may repeat its file's link
    for match, (before, after) in zip(matches, pairwise(between), strict=True):
        link = _ENTITY.sub(lambda entity: html.unescape(entity[0]), "".join(match.groups("")))
        link = re.sub("[\t\r\n]", "", link).strip()  # a browser drops line ends from a link too
        if sizes.get(link) is None:
            sizes[link] = _size_in_row(before, after)
    return (_listed(link, folder, size) for link, size in sizes.items())


def _size_in_row(before: str, after: str) -> int | None:
    """From the markup on either side of a link. IIS gives the size first, and the link last."""
    rest = _ROW_END.split(_LINK_END.split(after, maxsplit=1)[-1])[0]
    if not rest.strip() and _BREAK.search(after):
        rest = _ROW_END.split(before)[-1]
    return size_in(html.unescape(_TAG.sub(" ", rest)))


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
                text = line if name == bare and not prefix else prefix + name
                is_link = " -> " in bare  # whose size is not its file's
                yield _listed(text, folder, None if is_link else size_in(bare.replace(name, " ")))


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
