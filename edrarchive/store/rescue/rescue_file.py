"""Write stored records to an EDR file that gives the same values back."""

import os
import sqlite3

import numpy as np
from isal import igzip
from xxhash import xxh3_64_hexdigest

from edrarchive.edr import layout as spec
from edrarchive.edr.writer import write_records
from edrarchive.store.access import rescue_folder
from edrarchive.store.file_table import FileRow
from edrarchive.store.read_rows import by_banner, read_records
from edrarchive.store.schema import INDEX_TABLES
from edrarchive.system.atomic_output import atomic_output

_RECORDS_AT_ONCE = 1440
# An empty gzip member whose checksum is wrong. It keeps suspect records suspect when they return.
_FAILING_MEMBER = igzip.compress(b"", mtime=0)[:-8] + b"\xff" * 4 + bytes(4)


def write_rescue_file(
    db: sqlite3.Connection, ids: list[int], primary: FileRow, database: str, stem: str
) -> str:
    """Write the records and return the path.

    The name ends in a hash of the records, so it can only overwrite a file of the same records.
    """
    query = "SELECT digest, satellite, time, text FROM main.records r LEFT JOIN banners b"
    query += " ON b.id = banner_id WHERE r.id = ?"
    identity = repr([db.execute(query, [record_id]).fetchone() for record_id in ids])
    path = os.path.join(
        rescue_folder(database), f"{stem}_{xxh3_64_hexdigest(identity.encode())[:12]}.EDR.gz"
    )
    tables = INDEX_TABLES if primary.index_only else spec.DATA_TABLES
    with atomic_output(path, durable=True, like=database) as partial, open(partial, "wb") as file:
        for start in range(0, len(ids), _RECORDS_AT_ONCE):
            batch = read_records(db, np.array(ids[start : start + _RECORDS_AT_ONCE]), tables)
            for sub_batch, banner in by_banner(db, batch):
                file.write(igzip.compress(write_records(sub_batch, banner, exact=True), 2, mtime=0))
        if primary.suspect:
            file.write(_FAILING_MEMBER)
    return path
