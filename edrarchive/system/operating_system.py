"""What differs between Linux, macOS and Windows."""

import errno
import os
import re
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import chdir, contextmanager, suppress
from functools import cache
from typing import Any, TypeVar

Result = TypeVar("Result")

# Tests set these to imitate a system. What only Windows can run is behind `sys.platform`.
is_windows = sys.platform == "win32"
ignores_case = sys.platform in ("win32", "darwin")  # on most disks

_RETRY_SECONDS = (0.01, 0.05, 0.2, 0.5, 1)
_NEW_PROCESS_GROUP = 0x200
_BASIC_INFO, _SHARE_ALL, _OPEN_EXISTING, _ALLOW_FOLDER = 0, 7, 3, 0x02000000
_TICKS_BEFORE_1970 = 116_444_736_000_000_000  # of 100 ns, from 1601


def patiently(action: Callable[..., Result], *arguments: Any, **options: Any) -> Result:
    """Open, rename or delete a file. Windows refuses while a virus scanner has it open."""
    for seconds in _RETRY_SECONDS if is_windows else ():
        with suppress(PermissionError):
            return action(*arguments, **options)
        time.sleep(seconds)
    return action(*arguments, **options)


def replace(source: str, target: str) -> None:
    if is_windows and os.path.isdir(source) and os.path.isdir(target):
        patiently(os.rmdir, target)  # elsewhere, a rename replaces an empty folder
    patiently(os.replace, source, target)


def flush_to_disk(path: str) -> None:
    """Windows flushes only what is open for writing, and so no folder."""
    if is_windows and os.path.isdir(path):
        return
    descriptor = patiently(os.open, path, os.O_RDWR if is_windows else os.O_RDONLY)
    try:
        os.fsync(descriptor)
        if sys.platform == "darwin":  # where fsync stops at the drive's cache
            import fcntl

            with suppress(OSError):
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    finally:
        os.close(descriptor)


def change_time_ns(path: str, status: os.stat_result) -> int:
    """When the file last changed in any way. On Windows, `st_ctime` is when it was made."""
    if sys.platform == "win32":
        from ctypes import c_int64, c_void_p

        kernel, times = _kernel(), (c_int64 * 5)()  # FILE_BASIC_INFO; the fourth is ChangeTime
        opened = kernel.CreateFileW(path, 0, _SHARE_ALL, None, _OPEN_EXISTING, _ALLOW_FOLDER, None)
        if opened != -1:
            kernel.GetFileInformationByHandleEx(c_void_p(opened), _BASIC_INFO, times, 40)
            kernel.CloseHandle(c_void_p(opened))
        if times[3]:  # FAT keeps none
            return int(times[3] - _TICKS_BEFORE_1970) * 100
    return status.st_ctime_ns


if sys.platform == "win32":

    @cache
    def _kernel() -> Any:
        import ctypes

        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateFileW.restype = ctypes.c_ssize_t
        return kernel


@contextmanager
def name_for_c_library(path: str) -> Iterator[bytes]:
    """On Windows, netCDF's library can reach a folder only by a name in ASCII."""
    folder, name = os.path.split(path)
    if is_windows and not (folder := _short_name(folder)).isascii():
        with chdir(folder):  # the last resort, since it holds for the whole process
            yield os.fsencode(name)
    else:
        yield os.fsencode(os.path.join(folder, name))


def _short_name(folder: str) -> str:
    """The folder's 8.3 name, if its disk keeps those."""
    if sys.platform == "win32" and not folder.isascii():
        import ctypes

        name = ctypes.create_unicode_buffer(1 << 15)
        if _kernel().GetShortPathNameW(folder, name, len(name)):
            return name.value
    return folder


def is_on_network_share(path: str) -> bool:
    """Only Windows shows that in a path, and there a mapped drive resolves to its share."""
    return is_windows and bool(re.match(r"(?i)\\\\(?![?.]\\(?!UNC\\))", os.path.realpath(path)))


def is_on_read_only_disk(path: str) -> bool:
    if sys.platform != "win32":
        return bool(os.statvfs(path).f_flag & os.ST_RDONLY)
    return False


def user_id() -> int:
    """On Windows it is 0, as is the owner of every file."""
    if sys.platform != "win32":
        return os.geteuid()
    return 0


def copy_owner_and_acl(model: str, status: os.stat_result, made: str) -> None:
    """As far as that is allowed. On Windows, a new file takes its folder's rules."""
    if sys.platform != "win32":
        with suppress(OSError):  # a file made by root must stay usable by the owner
            os.chown(made, -1 if user_id() else status.st_uid, status.st_gid)
    if sys.platform == "linux" and os.path.isfile(made):
        with suppress(OSError):
            name = "system.posix_acl_access"
            os.setxattr(made, name, os.getxattr(model, name))


def is_closed_pipe(error: OSError) -> bool:
    is_invalid = error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (is_windows and is_invalid)


def stop_signals() -> list[signal.Signals]:
    """Ctrl-C, and the other ways in which a process is asked to end."""
    if sys.platform == "win32":
        others = [signal.SIGBREAK]
    else:
        is_under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        others = [] if is_under_nohup else [signal.SIGHUP]
    return [signal.SIGINT, signal.SIGTERM, *others]


def beyond_ctrl_c() -> dict[str, Any]:
    """Options for `Popen`, so that Ctrl-C reaches only the parent."""
    return {"creationflags": _NEW_PROCESS_GROUP} if is_windows else {"start_new_session": True}


def lower_priority(steps: int) -> None:
    if sys.platform != "win32":
        os.nice(steps)


def with_wildcards_expanded(words: list[str]) -> list[str]:
    """Windows' shells leave `*` and `?` to the program. Brackets are only part of a name."""
    if not is_windows:
        return words
    from glob import glob

    def matches(word: str) -> list[str]:
        return sorted(glob(word.replace("[", "[[]"))) if {"*", "?"} & {*word} else []

    return [each for word in words for each in matches(word) or [word]]


def command_line(words: Iterable[str]) -> str:
    """The words, quoted for this system's shell. cmd.exe knows only double quotes."""
    import shlex

    return " ".join(map(_in_double_quotes if is_windows else shlex.quote, words))


def _in_double_quotes(word: str) -> str:
    if re.fullmatch(r"[\w+=:,./\\-]+", word):
        return word
    # A backslash is special only before a quote.
    return '"' + re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", word) + '"'
