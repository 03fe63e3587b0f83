"""How to add a package to the environment that edrarchive runs in."""

import importlib.util
import os
import sys

from edrarchive.common.wording import unless_visitor
from edrarchive.errors import EdrArchiveError
from edrarchive.system.operating_system import command_line


def install_command(requirement: str) -> str:
    """A command that works from any folder. A bare `pip` may belong to another Python."""
    if os.path.exists(os.path.join(sys.prefix, "pipx_metadata.json")):
        words = ["pipx", "inject", "--force", os.path.basename(sys.prefix)]
    elif _was_made_by_uv():  # such an environment has no pip
        words = ["uv", "pip", "install", "--python", sys.executable]
    else:
        words = [sys.executable, "-m", "pip", "install"]
    return command_line([*words, requirement])


def _was_made_by_uv() -> bool:
    try:
        with open(os.path.join(sys.prefix, "pyvenv.cfg"), "rb") as settings:
            return any(line.startswith(b"uv =") for line in settings)
    except OSError:
        return False


def is_installed(module: str) -> bool:
    return importlib.util.find_spec(module) is not None


def require_extra(module: str, extra: str, purpose: str) -> None:
    if not is_installed(module):
        raise EdrArchiveError(
            unless_visitor(
                f"For {purpose}, {module} is needed, from the extra edrarchive[{extra}]. "
                f"To add it, run: {install_command(module)}",
                instead=f"This site is not set up for {purpose}: ask the archive's keeper.",
            )
        )
