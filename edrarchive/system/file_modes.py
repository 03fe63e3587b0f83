"""Give a new file the owner and permissions of another, so that it exposes nothing more."""

import os
import stat
from contextlib import suppress

_ACL = "system.posix_acl_access"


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
    if hasattr(os, "chown"):
        with suppress(OSError):  # a file made by root must stay usable by the owner
            os.chown(made, -1 if os.geteuid() else status.st_uid, status.st_gid)
    if hasattr(os, "getxattr") and os.path.isfile(made):
        with suppress(OSError):
            os.setxattr(made, _ACL, os.getxattr(model, _ACL))
    if os.stat(made).st_gid != status.st_gid:  # another group gets no more than everyone does
        mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    with suppress(OSError):
        os.chmod(made, mode)
