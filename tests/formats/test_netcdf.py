"""What is particular to netCDF: its library, and the CF conventions."""

import subprocess
import sys

import netCDF4
import pytest

from tests.support.text import edr

THREADS = """
from concurrent.futures import ThreadPoolExecutor
from edrarchive import Archive

with ThreadPoolExecutor(4) as pool:
    list(pool.map(lambda number: Archive().export(f"{number}.nc", "ckl"), range(24)))
"""


def test_threads_can_export_at_once(archive, put):
    archive.ingest(put("a.EDR", edr([0, 1440])))
    # In a process of its own, since a failure ends the interpreter.
    done = subprocess.run([sys.executable, "-c", THREADS], capture_output=True, timeout=120)
    assert done.returncode == 0
    assert done.stderr == b""
    for number in range(24):
        with netCDF4.Dataset(f"{number}.nc") as dataset:
            assert dataset["pds_01"][:].tolist() == [1, 101, 201, 301, 401, 501] * 2


@pytest.mark.parametrize(
    ("columns", "feature_type"),
    [
        (None, "point"),
        ("density,latitude,longitude", "point"),
        ("density", None),
        ("density,latitude,altitude", None),
        ("density,apex_latitude,apex_longitude", None),
    ],
)
def test_only_a_file_with_positions_claims_to_hold_points(archive, put, columns, feature_type):
    archive.ingest(put("a.EDR", edr([0])))
    archive.export("out.nc", columns=columns)
    with netCDF4.Dataset("out.nc") as dataset:
        assert getattr(dataset, "featureType", None) == feature_type
