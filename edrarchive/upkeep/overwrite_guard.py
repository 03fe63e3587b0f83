"""Stop an output file from overwriting the database, a source or a rescue file."""

import os

from edrarchive.errors import EdrArchiveError
from edrarchive.store.access import own_files, rescue_folder
from edrarchive.store.connection import reading
from edrarchive.store.paths import identity_of, to_disk


def refuse_to_overwrite(database: str, output: str) -> None:
    """Raise if `output` is such a file. Compares inodes, since links give a file many names."""
    identity, own = identity_of(output), own_files(database)
    real = os.path.realpath(output)
    if real in own or (identity and identity in map(identity_of, own)):
        what = "the archive's database"
    elif not os.path.isfile(output):
        return
    elif os.path.dirname(real) == os.path.realpath(rescue_folder(database)):
        what = "one of the archive's rescue files"
    elif identity in map(identity_of, _sources(database)):
        what = "one of the archive's source files"
    else:
        return
    raise EdrArchiveError(f"{output} is {what}: choose a new name.")


def _sources(database: str) -> list[str]:
    with reading(database) as db:
        return [to_disk(path) for (path,) in db.execute("SELECT path FROM files")]
