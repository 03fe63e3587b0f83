"""Give a new file the owner and permissions of another, so that it exposes nothing more."""

import os
import stat
from contextlib import suppress

from edrarchive.system.operating_system import copy_owner_and_acl


def copy_permissions(model: str, made: str, *, at_most: int = 0o777) -> None:
    """Copy the owner and permissions of `model` to `made`, as far as the system allows.

    A folder also gets execute permission wherever it has read permission.
    """
    try:
        status = os.stat(model)
    except OSError:
        return
    mode = status.st_mode & at_most
    if os.path.isdir(made):
        mode |= (mode & 0o444) >> 2 | stat.S_IRWXU | os.stat(made).st_mode & stat.S_ISGID
    copy_owner_and_acl(model, status, made)
    if os.stat(made).st_gid != status.st_gid:  # another group gets no more than everyone does
        mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    with suppress(OSError):
        os.chmod(made, mode)
