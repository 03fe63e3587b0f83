"""What a file's name says: that it should hold EDR text, or that it is not to be read."""

import os
import re

_PARTIAL = (".part", ".partial", ".filepart", ".crdownload", ".download", ".tmp", ".temp", ".!qb")
_EDR_NAME = re.compile(r"\.edr(\.(gz|bz2|xz|z|zst|zip|7z|tar|tgz|txt))*$", re.IGNORECASE)
_COMPRESSION = re.compile(r"(\.(gz|bz2|xz))+$", re.IGNORECASE)
_RESCUE_FILE_NAME = re.compile(r"F\d+_\d{8}T\d{4}(_index-only)?(_suspect)?_[0-9a-f]{12}\.EDR\.gz")


def is_rescue_file(path: str) -> bool:
    return _RESCUE_FILE_NAME.fullmatch(os.path.basename(path)) is not None


def is_index_only_rescue_file(path: str) -> bool:
    """Whether this is a rescue file whose records have positions but no measurements."""
    return is_rescue_file(path) and "_index-only" in os.path.basename(path)


def is_edr_name(name: str) -> bool:
    return _EDR_NAME.search(name) is not None


def without_compression(name: str) -> str:
    return _COMPRESSION.sub("", name)


def why_ignored(name: str) -> str | None:
    """Why a scan skips this name, or None. Hidden names include rsync's temporary files."""
    if name.startswith("."):
        return "its name is hidden"
    return "its name is that of a partial download" if name.lower().endswith(_PARTIAL) else None
