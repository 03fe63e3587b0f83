"""Two satellites around midnight, and their plain export, from which the tests work things out."""

from functools import partial
from types import SimpleNamespace

import pytest

from edrarchive import Archive
from edrarchive.pipeline import pass_finder, plan
from tests.support.orbit import position
from tests.support.text import record

MINUTES = {16: range(1370, 1560), 17: range(1385, 1545)}
LOST = {16: (1441, 1490, 1491), 17: (1398, *range(1500, 1520))}


def place(satellite, second):
    """F16 is in the north at midnight. F17 flies 3 minutes behind it, in another plane."""
    return position(second + 720) if satellite == 16 else position(second + 540, inclination=95)


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for satellite, minutes in MINUTES.items():
        for minute in (each for each in minutes if each not in LOST[satellite]):
            lack = ["density", "rpa"] * (minute % 9 == 0)
            options = {"bias": minute * 37 % 11 * 90, "position": partial(place, satellite)}
            with open(folder / f"{satellite}-{minute // 30}.EDR", "ab") as file:
                file.write(record(minute, satellite, lack=lack, **options))
    paths = sorted(folder.iterdir())
    archive = Archive(folder / "study.db")
    archive.ingest(paths, index_only=True)
    return SimpleNamespace(archive=archive, paths=paths, plain=archive.series().to_pandas())


@pytest.fixture
def cut_small(monkeypatch):
    monkeypatch.setattr(plan, "CHUNK_MINUTES", 7)
    for name, minutes in (("MINUTES", 33), ("CANDIDATES", 4)):
        monkeypatch.setattr(pass_finder, f"_TARGET_{name}_AT_ONCE", minutes)
    monkeypatch.setattr(pass_finder, "MINUTES_AT_ONCE", 11)


@pytest.fixture(params=["whole", "cut"])
def however_cut(request):
    if request.param == "cut":
        request.getfixturevalue("cut_small")
