"""Which record stands for a minute."""

import gzip
import itertools
from pathlib import Path

import pytest

from edrarchive import Archive
from tests.support.database import snapshot, sql
from tests.support.text import edr


def version(number):
    return {"banner": number and f"APGA Version {number} - synthetic"}


def winners(archive):
    return [Path(path).name for (path,) in sql(archive.path, "SELECT path FROM records_view")]


@pytest.mark.parametrize(
    ("better", "worse"),
    [
        (version("3.15"), version("3.9")),
        (version("10"), version("9.9")),
        (version("2") | {"lack": ["density"]}, version(None)),
        ({}, {"lack": ["ckl"]}),
    ],
)
@pytest.mark.parametrize("names", [("a", "b"), ("b", "a")])
def test_the_newest_version_wins_and_then_the_most_values(archive, put, better, worse, names):
    put(names[0], edr([1, 2], **better))
    put(names[1], edr([0, 1, 2, 3], **worse))
    archive.ingest("data")
    assert winners(archive) == [names[1], names[0], names[0], names[1]]
    assert sql(archive.path, "SELECT count(*) FROM records") == [(6,)]


def test_coverage_follows_the_preferred_record_only(archive, put):
    put("old", edr([0, 1], **version("2")))
    put("new", edr([1], lack=["density"], **version("3")))
    archive.ingest("data")
    assert [(gap.minutes, gap.cause) for gap in archive.gaps(measurement="density")] == [
        (1, "fill")
    ]


def test_ingest_order_never_shows(put, tmp_path):
    paths = [
        put("a.EDR", edr([0, 1, 2, 2])),
        put("a.EDR.gz", gzip.compress(edr([0, 1, 2, 2]))),
        put("other values.EDR", edr([1, 2, 5], bias=1)),
        put("same values.EDR", edr([2, 7])),
    ]
    snapshots = []
    for number, order in enumerate(itertools.permutations(paths)):
        archive = Archive(tmp_path / f"{number}.db")
        for path in order:
            archive.ingest(path, index_only=True)
        snapshots.append(snapshot(archive.path))
    assert all(each == snapshots[0] for each in snapshots)
    assert len(winners(archive)) == 5


def test_one_of_two_processings_wins_throughout_until_the_other_is_preferred(archive, cli, put):
    archive.ingest(put("a", b"".join(edr([n], bias=n) for n in range(12))))
    archive.ingest(put("b", b"".join(edr([n], bias=20 + n) for n in range(12))))
    [winner] = set(winners(archive))
    loser = "b" if winner == "a" else "a"
    assert cli("prefer", f"data/{loser}").status == 0
    assert set(winners(archive)) == {loser}
    assert [Path(row.path).name for row in archive.files() if row.preferred] == [loser]
    cli("prefer", "--clear", "data")
    assert set(winners(archive)) == {winner}
    assert [event.action for event in archive.history()] == ["preferred", "cleared"]


def test_a_preference_beats_the_version_and_outlasts_new_content_and_a_twin_s_going(archive, put):
    archive.ingest(put("new", edr([0], **version("9"))), put("old", edr([0], lack=["ckl"])))
    archive.prefer("data/old")
    assert archive.coverage(measurement="ckl")[0].covered_minutes == 0
    archive.ingest(put("old", text := edr([0], bias=1)), put("old.gz", gzip.compress(text)))
    archive.remove("data/old")
    assert (winners(archive), archive.check()) == (["old.gz"], [])
