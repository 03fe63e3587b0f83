"""Which record stands for a minute."""

import gzip
import itertools
import os
from hashlib import sha256
from pathlib import Path

import pytest

from edrarchive import Archive, EdrWarning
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


def damaged_download(wrong_digit):
    """The first record is rejected, and the second has a wrong density that looks right."""
    text = edr([0, 1]).replace(b"EPHEMERIS", b"#", 1)
    before, _, after = text.rpartition(b"0.10000E+05")
    return before + b"0.1000%dE+05" % wrong_digit + after


@pytest.mark.parametrize("wrong_digit", range(1, 7))
def test_a_file_with_no_error_wins_a_tie(archive, put, wrong_digit):
    archive.ingest(put("x.EDR", damaged_download(wrong_digit)), put("x.EDR.1", edr([0, 1])))
    assert archive.series()["density"][::60].tolist() == [10000, 10000]
    archive.ingest(put("x.EDR.1", b""))  # the error of an outdated file is not in its records
    assert winners(archive) == ["x.EDR.1"] * 2
    assert {finding.check for finding in archive.check()} == {"damaged", "changed"}


@pytest.mark.parametrize("bias", range(1, 9))
def test_a_text_is_sound_once_any_copy_is(archive, put, bias):
    cut = put("cut.EDR.gz", gzip.compress(edr([0]), mtime=0)[:-4])
    paths = [cut, put("rival.EDR", edr([0], bias=bias)), put("whole.EDR", edr([0]))]
    archive.ingest(paths[:2])
    assert winners(archive) == ["rival.EDR"]
    archive.ingest(paths[2])
    rival_has_lower_hash = sha256(paths[1].read_bytes()).digest() < sha256(edr([0])).digest()
    assert winners(archive) == ["rival.EDR" if rival_has_lower_hash else "cut.EDR.gz"]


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
    assert [(event.action, event.altered) for event in archive.history()][-2:] == [
        ("preferred", 12),
        ("cleared", 12),
    ]


@pytest.mark.parametrize("bias", range(1, 5))
@pytest.mark.parametrize("in_one_run", [False, True])
def test_a_choice_by_hashes_alone_is_told(archive, cli, put, bias, in_one_run):
    first = put("a.EDR", edr(range(11)))
    if not in_one_run:
        archive.ingest(first)
    second = put("b.EDR", edr([0]) + edr(range(1, 11), bias=bias))
    winner, loser = sorted([first, second], key=lambda path: sha256(path.read_bytes()).digest())
    for options in (["--dry-run"], []):
        line, *others = cli("ingest", "data", "--quiet", *options).err.splitlines()
        assert line.startswith(f"{second}: new: ")
        assert line.endswith(
            f"in 10 differing minutes, only the files' hashes chose {winner} over {loser}: name "
            "the right file with `edrarchive prefer`"
        )
        assert others == []
    assert "In 10 differing minutes, only the files' hashes decide" in cli("overlaps").err
    archive.prefer(first)
    assert archive.overlaps().notes == []


def test_a_tie_is_told_when_the_file_that_hid_it_goes(archive, put):
    archive.ingest(put("a.EDR", edr([0])), put("b.EDR", edr([0], bias=1)))
    [older] = archive.ingest(put("older.EDR", edr([0], bias=3, **version("1"))))
    assert older.note is None
    archive.ingest(newer := put("newer.EDR", edr([0], bias=2, **version("9"))))
    assert "only the files' hashes chose" in archive.remove(newer)[0].note


@pytest.mark.parametrize("other", [{}, version("9") | {"bias": 1}, {"lack": ["ckl"]}])
def test_no_tie_is_told_if_the_values_agree_or_a_rule_decides(archive, put, other):
    archive.ingest(put("a.EDR", edr(range(11))))
    [result] = archive.ingest(put("b.EDR", edr(range(12), **other)))
    assert "hashes" not in (result.note or "")


def preferred_files(archive):
    return sorted(Path(row.path).name for row in archive.files() if row.preferred)


def test_a_preference_beats_the_version_and_outlasts_new_content_and_a_twin_s_going(archive, put):
    archive.ingest(put("new", edr([0], **version("9"))), put("old", edr([0], lack=["ckl"])))
    archive.prefer("data/old")
    assert archive.coverage(measurement="ckl")[0].covered_minutes == 0
    archive.ingest(put("old", text := edr([0], bias=1)), put("old.gz", gzip.compress(text)))
    assert preferred_files(archive) == ["old", "old.gz"]
    os.remove("data/old")  # so it has moved to its copy
    archive.remove("data/old")
    assert winners(archive) == ["old.gz"]
    assert archive.check() == []


@pytest.mark.parametrize("copy", ["x.EDR~", "a/x.EDR"])
@pytest.mark.parametrize("copied", ["before prefer", "after prefer", "with the correction"])
def test_a_stale_copy_of_a_corrected_file_is_no_longer_preferred(archive, put, copy, copied):
    stale = edr([0], **version("9"))  # which would win by the usual rules
    put("x.EDR", stale)
    if copied == "before prefer":
        put(copy, stale)
    archive.ingest("data")
    archive.prefer("data/x.EDR")
    put(copy, stale)
    if copied == "after prefer":
        archive.ingest("data")
    corrected = put("x.EDR", edr([0], bias=5))
    archive.ingest("data")
    assert [row.path for row in archive.files() if row.preferred] == [str(corrected)]
    assert archive.series()["density"][0] == 10005
    archive.prefer(corrected, clear=True)
    assert preferred_files(archive) == []
    assert archive.series()["density"][0] == 10000


@pytest.fixture
def twins(archive, put):
    """`named` is preferred, and `copy` shares that. By the usual rules, `newer` would win."""
    archive.ingest(
        put("named", edr([0])), put("copy", edr([0])), put("newer", edr([0], **version("9")))
    )
    archive.prefer("data/named")
    return archive


@pytest.mark.parametrize("end", ["remove", "clear", "clear the copy"])
def test_a_duplicate_s_share_ends_with_the_preference(twins, end):
    if end == "remove":
        twins.remove("data/named")
    else:
        twins.prefer("data/copy" if "copy" in end else "data/named", clear=True)
    assert preferred_files(twins) == []
    assert winners(twins) == ["newer"]


def test_a_duplicate_does_not_take_its_share_to_new_content(twins, put):
    twins.ingest(put("copy", edr([0], bias=1, **version("10"))))
    assert preferred_files(twins) == ["named"]
    assert winners(twins) == ["named"]


@pytest.mark.parametrize("is_found_missing", [False, True])
def test_a_correction_of_the_copy_of_a_deleted_file_is_preferred(twins, put, is_found_missing):
    os.remove("data/named")
    if is_found_missing:
        twins.ingest("data")
    put("copy", edr([0], bias=5, **version("2")))
    twins.ingest("data")
    assert preferred_files(twins) == ["copy"]
    assert twins.series()["density"][0] == 10005


def test_a_file_that_was_away_for_a_while_keeps_its_preference(twins, put):
    os.remove("data/named")
    twins.ingest("data")
    twins.ingest(put("named", edr([0], bias=5)))
    assert preferred_files(twins) == ["named"]


def test_a_preference_follows_a_move_onto_another_file(twins):
    os.replace("data/named", "data/newer")
    twins.ingest("data")
    assert preferred_files(twins) == ["copy", "newer"]


def test_rescued_positions_never_beat_measurements(archive, put):
    archive.ingest(lost := put("lost.EDR", edr([0], **version("9"))), index_only=True)
    lost.unlink()
    archive.remove(lost)
    archive.ingest("edrarchive.db-rescued", put("older.EDR", edr([0], **version("2"))))
    assert winners(archive) == ["older.EDR"]
    with pytest.warns(EdrWarning, match="holds no measurements"):
        archive.prefer("edrarchive.db-rescued")
