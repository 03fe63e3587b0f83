"""Give a new file the owner and permissions of another, so that it exposes nothing more."""

import os
import stat
from contextlib import suppress

_ACL = "system.posix_acl_access"


def copy_permissions(model: str, made: str, *, at_most: int = 0o777) -> None:
    """As far as this user and the file system allow. A folder can be entered by its readers."""
    try:
        status = os.stat(model)
    except OSError:
        return
    mode = status.st_mode & at_most
    if os.path.isdir(made):
        mode |= (mode & 0o444) >> 2 | stat.S_IRWXU | os.stat(made).st_mode & stat.S_ISGID
    if hasattr(os, "chown"):
        with suppress(OSError):  # what root makes must not shut the owner out
            os.chown(made, -1 if os.geteuid() else status.st_uid, status.st_gid)
    if hasattr(os, "getxattr") and os.path.isfile(made):
        with suppress(OSError):
            os.setxattr(made, _ACL, os.getxattr(model, _ACL))
    if os.stat(made).st_gid != status.st_gid:  # another group gets no more than everyone does
        mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    with suppress(OSError):
        os.chmod(made, mode)
