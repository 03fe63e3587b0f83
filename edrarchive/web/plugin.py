"""What every Datasette in this environment loads: our hooks, if they can work with its version."""

import sys
from typing import Any

from datasette import hookimpl

from edrarchive.store.connection import is_archive
from edrarchive.web.datasette.version import why_unsupported

if not why_unsupported():
    from edrarchive.web.hooks import *  # noqa: F403
else:

    @hookimpl(specname="startup")  # type: ignore[untyped-decorator]
    def say_why_there_is_no_portal(datasette: Any) -> None:
        paths = [str(database.path) for database in datasette.databases.values() if database.path]
        if any(map(is_archive, paths)):
            print(why_unsupported(), file=sys.stderr)
