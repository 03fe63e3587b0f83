"""Minute summaries make searches quicker, and never change their answers."""

import io
import os
import random
import shutil
import sqlite3
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edrarchive import Archive, EdrArchiveError
from edrarchive.errors import UnavailableError
from edrarchive.pipeline import values
from edrarchive.store.summary_blobs import SCALES
from tests.support.orbit import position
from tests.support.text import edr, record

pytestmark = pytest.mark.filterwarnings("ignore::edrarchive.EdrWarning")
FORGET = "UPDATE minute_summaries SET places = NULL, extremes = NULL"


def change(archive, statement):
    with closing(sqlite3.connect(archive.path)) as db:
        db.executescript(statement)


def summaries(archive):
    with closing(sqlite3.connect(archive.path)) as db:
        return db.execute("SELECT * FROM minute_summaries ORDER BY 1, 2, 3").fetchall()


def spoilt_orbit(chance, inclination, late_seconds):
    """An orbit in which some positions are zeros, fill, impossible, or a little or far off."""

    def spoilt(second):
        place = list(position(second + late_seconds, inclination))
        if chance.random() < 0.06:
            index = chance.randrange(6)
            if chance.random() < 0.2:
                return [0] * 6
            near = place[index] + chance.choice([-3, -1, 0.2, 1, 3, 12])
            place[index] = chance.choice([near, near, -place[index], 999, 0, 9999])
        return place

    return spoilt


def random_file(chance, minutes):
    """Each file has its own orbit, so overlapping files disagree about the place."""
    orbit = spoilt_orbit(chance, chance.choice([98.8, 98.8, 90]), chance.choice([0, 0, 0, 15, 900]))
    return b"".join(
        record(
            minute,
            position=orbit,
            bias=chance.choice([0, 0, 1, -10030, -100, 0.25, 1e9, -1e20]),
            lack=chance.sample(["density", "horizontal_drift", "ckl", "ep", "rpa"], 1),
        )
        for minute in minutes
        if chance.random() < 0.95
    )


@pytest.fixture(scope="module", params=range(int(os.environ.get("SUMMARY_TRIALS", "2"))))
def twins(request, tmp_path_factory):
    """An archive after ingests, `prefer` and `remove`; and a copy whose summaries know nothing."""
    chance, folder = random.Random(request.param), tmp_path_factory.mktemp("twins")
    cuts = sorted({1330, 1560, *chance.sample(range(1331, 1560), 6)})
    ranges = [range(start + chance.choice([0, 0, 1, 20]), end) for start, end in pairwise(cuts)]
    ranges += [range(start, start + 12) for start in chance.sample(range(1330, 1560), 4)]
    ranges.append([1400, 1399, 1400, 1401, 1440, 1420])
    archive, paths = Archive(folder / "with.db"), []
    for minutes in filter(None, ranges):
        paths.append(folder / f"{len(paths)}.EDR")
        paths[-1].write_bytes(random_file(chance, minutes))
        archive.ingest(paths[-1], index_only=chance.random() < 0.5)
    archive.prefer(*paths[-4:-2])
    archive.remove(paths[-5], rescue=False)
    assert [each for each in archive.check(deep=True) if each.check != "damaged"] == []
    plain = Archive(shutil.copy(archive.path, folder / "without.db"))
    change(plain, FORGET)
    return archive, plain


def ends(low, high):
    end = st.sampled_from([low, high, 0]) | st.floats(low, high).map(lambda x: round(x, 1))
    return st.tuples(end, end).filter(lambda pair: pair[0] != pair[1])


ON_TRACK = st.integers(1330 * 60, 1560 * 60).map(lambda second: position(second)[:2])
SITES = ON_TRACK | st.tuples(st.sampled_from([90, -90, 0, 81.2]), st.sampled_from([0, 180, 359.9]))
PLACE_FILTERS = st.one_of(
    st.fixed_dictionaries({"near": SITES, "radius": st.sampled_from([30, 400, 1500, 9000])}),
    st.fixed_dictionaries({"polar": st.floats(1, 89.9)}),
    st.fixed_dictionaries({"latitude": ends(-90, 90).map(sorted)}),
    st.fixed_dictionaries({"apex_latitude": ends(-90, 90).map(sorted)}),
    st.fixed_dictionaries({"longitude": ends(-180, 180) | ends(0, 360)}),
    st.fixed_dictionaries({"apex_local_time": ends(0, 24)}),
)
PLACES = st.lists(PLACE_FILTERS, min_size=1, max_size=2).map(lambda each: each[0] | each[-1])


def outcome(call):
    try:
        return call()
    except EdrArchiveError as error:
        return str(error)


@settings(max_examples=25)
@given(place=PLACES)
def test_passes_are_the_same_without_summaries(twins, place):
    found, expected = (outcome(lambda a=archive: list(a.passes(**place))) for archive in twins)
    assert found == expected


@settings(max_examples=25)
@given(key=st.sampled_from(list(SCALES)), place=st.just({}) | PLACES, data=st.data())
def test_rows_are_the_same_without_summaries(twins, key, place, data):
    table, column = key
    stored = twins[1].series(table, columns=column)[column]
    threshold = data.draw(st.sampled_from(np.unique(stored[~np.isnan(stored)]).tolist()))
    comparison = data.draw(st.sampled_from(["<", "<=", ">", ">=", "=", "!=", None]))
    where = comparison and f"{column} {comparison} {threshold!r}"

    def exported(archive):
        archive.export(out := io.BytesIO(), table=table, where=where, **place)
        return out.getvalue()

    assert outcome(lambda: exported(twins[0])) == outcome(lambda: exported(twins[1]))


@pytest.fixture
def three_files(archive, put):
    """Only the second has a density over 20,000, and only the first passes over its site."""
    paths = [
        put(f"{n}.EDR", edr(range(20 * n, 20 * n + 20), position=position, bias=(n == 1) * 10001))
        for n in range(3)
    ]
    archive.ingest(paths, index_only=True)
    return paths


def test_a_file_with_no_minute_left_is_not_needed(archive, three_files, monkeypatch):
    os.remove(three_files[2])
    read, decode = [], values.read_excerpts
    monkeypatch.setattr(values, "read_excerpts", lambda *a: read.append(1) or decode(*a))
    assert len(archive.series(where="density > 20000")["time"]) == 20 * 60
    assert len(archive.series(near=position(300)[:2], radius=100)["time"]) == 31
    assert len(read) == 2
    with pytest.raises(UnavailableError, match=r"2\.EDR \(gone\)"):
        archive.series(where="density < 20000")


def test_a_neighbour_that_gives_the_quality_is_needed_from_the_start(archive, three_files):
    os.remove(three_files[2])
    with pytest.raises(UnavailableError, match=r"2\.EDR \(gone\)"):
        archive.batches(where="density > 20000", with_="quality")


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"start": "2015-03-17T00:00:30"}, "none of the 3,570 rows there has density < 0"),
        ({"polar": 60}, "none of the rows there has density < 0"),
    ],
)
def test_an_empty_search_says_why(archive, three_files, options, why):
    assert archive.series(where="density < 0", **options).notes == [f"No rows match: {why}."]


@pytest.mark.parametrize("index_only", [False, True])
def test_the_next_ingest_fills_in_the_summaries(archive, put, index_only):
    path = put("a.EDR", edr(range(1430, 1450), position=position))
    archive.ingest(path, index_only=index_only)
    expected = summaries(archive)
    change(archive, FORGET)
    assert archive.check(deep=True) == []
    away = path.rename(path.with_name("away"))
    archive.ingest(other := put("b.txt", b""), index_only=index_only)
    assert [row[:5] for row in summaries(archive)] == [row[:5] for row in expected]
    assert all((row[5] is None) == index_only for row in summaries(archive))
    away.rename(path)
    archive.ingest(other, index_only=index_only)
    assert summaries(archive) == expected


@pytest.mark.parametrize(
    ("damage", "index_only", "deep"),
    [
        ("DELETE FROM minute_summaries", True, False),
        ("UPDATE minute_summaries SET places = zeroblob(length(places))", True, False),
        ("UPDATE minute_summaries SET extremes = zeroblob(length(extremes))", False, False),
        ("UPDATE minute_summaries SET extremes = zeroblob(length(extremes))", True, True),
    ],
)
def test_check_finds_a_wrong_summary_and_force_mends_it(archive, put, damage, index_only, deep):
    archive.ingest(path := put("a.EDR", edr(position=position)), index_only=index_only)
    change(archive, damage)
    assert [each.check for each in archive.check(deep=deep)] == ["summary"]
    archive.ingest(path, index_only=index_only, force=True)
    assert archive.check(deep=True) == []


@pytest.mark.parametrize(
    "damage", ["places = x'00'", "end_minute = end_minute - 3", "extremes = x'00'"]
)
def test_a_malformed_summary_rules_nothing_out(archive, three_files, damage):
    change(archive, f"UPDATE minute_summaries SET {damage}")
    assert len(archive.series(where="density > 20000", latitude=(-90, 90))["time"]) == 20 * 60
