"""`read_edr`: one file as NumPy arrays, with no database."""

import os
import warnings
from dataclasses import dataclass

import numpy as np

from edrarchive.edr import layout as spec
from edrarchive.edr.banner import Banner
from edrarchive.edr.columns import RecordKeys, tabulate
from edrarchive.edr.problems import FaultError, Problem
from edrarchive.edr.reader import Reader
from edrarchive.edr.record_batch import RecordBatch, times_at
from edrarchive.errors import EdrArchiveError, EdrWarning
from edrarchive.pipeline import catalog
from edrarchive.pipeline.declarations import Column
from edrarchive.results import Table
from edrarchive.store.schema import table_columns


@dataclass(frozen=True, repr=False, eq=False)
class EdrData:
    """A file's content, in file order.

    Each table maps column names to arrays of one length, and has `to_pandas()`. Every
    table has `satellite` and `time`. A missing value is NaN.
    """

    records: Table
    ephemeris: Table
    potentials: Table
    samples: Table
    ckl: Table
    ep_sweeps: Table
    rpa_sweeps: Table
    engineering: Table
    banners: list[Banner]
    problems: list[Problem]

    def __repr__(self) -> str:
        return f"<EdrData: {len(self.records['time'])} records, {len(self.problems)} problems>"


def read_edr(path: str | os.PathLike[str]) -> EdrData:
    """Read one EDR file, with no database.

    Only damaged records are lost. The damage is listed in `problems`, and an EdrWarning is issued.
    Raises EdrArchiveError if the file cannot be read or is not an EDR file.

    Args:
        path: The file, which may be compressed.

    Returns:
        An `EdrData`, with tables such as `samples` and `ephemeris`.

    Example:
        >>> data = read_edr("edrarchive-demo/F16/synthetic_F16_20150317.EDR.gz")
        >>> print(data.samples["time"][90])
        2015-03-17T00:01:30
    """
    path = os.path.expanduser(path)
    reader = Reader(path, hashed=False)
    try:
        batches = list(reader.batches()) or [RecordBatch.joined([])]
    except FaultError as fault:
        raise EdrArchiveError(f"{path}:1: {fault}") from None
    except OSError as error:
        raise EdrArchiveError(f"{path}: cannot be read: {error.strerror}") from error
    errors = [problem for problem in reader.problems if problem.severity == "error"]
    if errors:
        more = f" (and {len(errors) - 1} more in .problems)" if len(errors) > 1 else ""
        warnings.warn(errors[0].describe(path) + more, EdrWarning, stacklevel=2)

    keys = RecordKeys.of(batches)
    records = {"satellite": keys.satellite, "time": times_at(keys.minute, keys.minute * 0)}
    for name in ("line", "banner"):
        records[name] = np.concatenate([getattr(batch, name) for batch in batches])
    for name in ("record_number", "edr_number", *spec.TABLES["sensor_codes"].columns):
        records[name] = np.concatenate([batch.scalar(name) for batch in batches])
    tables = {
        name: Table(tabulate(name, batches, keys), catalog.plain_columns(name))
        for name in spec.DATA_TABLES
    }
    codes = {name: Column("code", *each) for name, each in table_columns("records").items()}
    return EdrData(
        Table(records, codes | catalog.KEYS),
        **tables,
        banners=reader.banners,
        problems=reader.problems,
    )
