"""Keep an output from taking the place of something that the archive depends on."""

import os

from edrarchive.errors import EdrArchiveError
from edrarchive.store.access import own_files, rescue_folder
from edrarchive.store.connection import reading
from edrarchive.store.paths import identity_of, to_disk


def refuse_to_overwrite(database: str, output: str) -> None:
    """Files are compared by identity, since links give one file many names."""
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
