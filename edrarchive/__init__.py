"""An SQLite index of DMSP SSIES EDR files.

The names in `__all__` are the public interface. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.5.0"
__all__ = [
    "Archive",
    "EdrArchiveError",
    "EdrData",
    "EdrWarning",
    "Progress",
    "__version__",
    "read_edr",
    "read_table",
]

if TYPE_CHECKING:
    from edrarchive.archive import Archive
    from edrarchive.errors import EdrArchiveError, EdrWarning
    from edrarchive.progress import Progress
    from edrarchive.single_file import EdrData, read_edr
    from edrarchive.single_table import read_table
else:
    _MODULE_OF = {
        "Archive": "archive",
        "EdrArchiveError": "errors",
        "EdrData": "single_file",
        "EdrWarning": "errors",
        "Progress": "progress",
        "read_edr": "single_file",
        "read_table": "single_table",
    }

    def __getattr__(name: str) -> object:
        # Loaded on demand, so that the report commands start without NumPy.
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'edrarchive' has no attribute {name!r}")
        return getattr(import_module(f"edrarchive.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
