"""Minutes that a file lost are told from those that it never had."""

import os
import shutil
import zipfile
from pathlib import Path

import pytest

from edrarchive.edr.problems import MAX_LISTED
from tests.support.database import sql
from tests.support.mirror import DAY, packed, zeroed
from tests.support.orbit import position
from tests.support.text import START, at, edr, record, with_line

LINES = 114


def gaps(archive, **filters):
    def minute(moment):
        return int((moment - START).total_seconds()) // 60

    return [(minute(gap.start), minute(gap.end), gap.cause) for gap in archive.gaps(**filters)]


def test_the_gaps_of_a_mirror(mirror):
    assert gaps(mirror.archive, satellite=16) == [
        (400, 403, "dropout"),
        (DAY + 300, DAY + 300 + 819, "damaged"),
        (3 * DAY, 5 * DAY, "damaged"),
    ]
    assert {finding.check for finding in mirror.archive.check()} == {"damaged", "suspect"}


# In each, minute 2 is lost and minute 5 was never there.
SOUND = edr([0, 1, 2, 3, 4, 6], position=position)
LOSSES = {
    "zeros": zeroed(SOUND, first=2, count=1),
    "a line": with_line(SOUND, 2 * LINES + 20, None),
    "the header": with_line(SOUND, 2 * LINES + 2, b"#"),
    "a label": with_line(SOUND, 2 * LINES + 4, b""),
    "an impossible time": SOUND.replace(b"20150317  0002", b"20150317  2575"),
    "a stray stamp": SOUND.replace(b"20150317  0002", b"20140317  0002"),
    "zeros up to the next header": edr([0, 1]) + bytes(7000) + edr([3, 4, 6], banner=None)[1:],
}


@pytest.mark.parametrize("loss", LOSSES)
def test_only_the_hole_at_an_error_is_damage(archive, put, loss):
    archive.ingest(put("a.EDR", LOSSES[loss]))
    assert gaps(archive) == [(2, 3, "damaged"), (5, 6, "dropout")]


def test_a_bad_number_before_a_dropout_loses_no_minute(archive, put):
    archive.ingest(put("a.EDR", with_line(edr([0, 2]), 12, lambda old: b" 0.1#" + old[5:])))
    assert gaps(archive) == [(1, 2, "dropout")]


def test_a_loss_among_the_errors_that_are_not_listed_is_damage(archive, put):
    count = MAX_LISTED // 15 + 2
    garbled = edr(range(count)).replace(b"-0.70500E+02", b"-0.705#0E+02")
    archive.ingest(put("a.EDR", garbled + record(count)[:2000] + record(count + 1)))
    assert gaps(archive) == [(count, count + 1, "damaged")]


def test_zeros_of_a_record_s_length_do_not_join_two_minutes(archive, put):
    first, second = record(1), record(2, bias=1)
    cut = first.index(b"0.10007E+05") + 4
    archive.ingest(
        put("a.EDR", edr([0]) + first[:cut] + bytes(len(first)) + second[cut:] + record(3))
    )
    assert gaps(archive) == [(1, 3, "damaged")]
    assert "a hole of zero bytes" in archive.problems()[0].message


@pytest.mark.parametrize("names", [("a.EDR", "b.EDR"), ("b.EDR", "a.EDR")])
def test_a_sound_copy_shows_a_true_dropout_within_the_damage(archive, put, names):
    sound = edr([0, 1, 2, 4, 5, 6])
    put("a.EDR", zeroed(sound, first=1, count=4))
    put("b.EDR", sound)
    for name in names:
        archive.ingest(f"data/{name}")
    assert gaps(archive) == [(3, 4, "dropout")]
    archive.remove("data/b.EDR")
    assert gaps(archive) == [(1, 6, "damaged")]
    archive.ingest(put("a.EDR", sound))
    assert gaps(archive) == [(3, 4, "dropout")]
    assert archive.check() == []


def test_a_gap_lists_damage_among_its_causes(archive, put):
    archive.ingest(put("a.EDR", zeroed(edr([0, 2, 3, 4], lack=["ckl"]), first=2, count=1)))
    assert gaps(archive, measurement="ckl") == [(0, 5, "dropout+damaged+fill")]


def test_the_coverage_figure_shows_damage(mirror):
    [legend] = mirror.archive.plot(kind="coverage", satellite=16).legends
    assert "damaged: the file lost these records" in [
        text.get_text() for text in legend.get_texts()
    ]


def test_the_rest_of_a_cut_file_s_day_is_damaged(mirror):
    assert gaps(mirror.archive, satellite=16, start="2015-03-22", end="2015-03-24") == [
        (5 * DAY + 120, 7 * DAY, "no_file+damaged")
    ]
    assert gaps(mirror.archive, satellite=16, during="2015-03-22")[0][2] == "damaged"


def damaged_runs(archive):
    return sql(
        archive.path,
        "SELECT satellite, start_minute - ?, end_minute - ? FROM coverage_runs"
        " WHERE kind = 'damaged'",
        *[int(START.timestamp()) // 60] * 2,
    )


CUT = edr([600, 601, 602])[:-3000]
ORBIT = "SIES3-F16_DD.20150317_TP.{}_DF.EDR"


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("F1720150318.EDR", b"<html>", [(17, DAY, 2 * DAY)]),
        ("f17/2015-076.EDR.gz", b"", [(17, 0, DAY)]),
        (ORBIT.format("231000-005159"), b"", [(16, 1390, DAY + 52)]),
        ("F16_20150317T2330.EDR", b"", [(16, 1410, 1410 + 102)]),
        ("2015-076.EDR", b"", []),
        ("f16/ssj/2015-076.EDR", b"", []),
        (ORBIT.format("100000-114159"), CUT, [(16, 602, 702)]),
        (ORBIT.format("090000-095959"), CUT, []),
        ("unnamed.EDR", CUT, [(16, 602, DAY)]),
        ("F1620150301.EDR", CUT, [(16, 602, DAY)]),
        (ORBIT.format("090000-114159"), edr([600, 601, 602])[3000:], [(16, 540, 601)]),
        ("F16_20150317T1000_0123456789ab.EDR.gz", packed(CUT), []),
    ],
    ids=[
        *("a page", "an empty file", "an orbit", "only a start", "no satellite", "not SSIES"),
        *(
            "a cut orbit",
            "cut just after its end",
            "cut, no name",
            "cut, another day's name",
            "no start",
            "a rescue file",
        ),
    ],
)
def test_what_a_bad_file_is_blamed_for(archive, put, name, content, expected):
    archive.ingest(put(name, content))
    assert damaged_runs(archive) == expected


def test_a_file_that_is_gone_is_not_blamed(archive, put):
    archive.ingest(path := put("F1620150317.EDR", CUT))
    path.rename("away")
    archive.ingest("data")
    assert damaged_runs(archive) == []
    os.rename("away", path)
    archive.ingest("data")
    assert damaged_runs(archive) == [(16, 602, DAY)]


def test_the_blame_follows_the_file(archive, put):
    archive.ingest(put("a.EDR", edr([0])), path := put("F1620150318.EDR", b""))
    path = path.rename(path.with_name("F1620150319.EDR"))
    archive.ingest("data")
    assert damaged_runs(archive) == [(16, 2 * DAY, 3 * DAY)]
    archive.ingest(put(path.name, edr([2 * DAY + 5])))
    assert damaged_runs(archive) == []
    archive.ingest(put(path.name, b"<html>"))
    assert damaged_runs(archive) == [(16, 2 * DAY, 2 * DAY + 5), (16, 2 * DAY + 6, 3 * DAY)]
    archive.remove(path)
    assert damaged_runs(archive) == []


@pytest.mark.parametrize("command", ["problems", "files", "files --paths", "status --check"])
@pytest.mark.parametrize("filters", ["-s 17", "--during 2015-03-20", "-m ckl", ""])
def test_filters_say_how_many_failed_files_they_hide(mirror, cli, command, filters):
    result = cli(*command.split(), *filters.split(), "--db", mirror.db)
    assert ("leave out 2 files that gave no record" in result.err) == bool(filters)
    assert "No problems" not in result.err


def test_an_acknowledged_failure_does_not_disturb_a_nightly_check(archive, cli, put):
    archive.ingest(put("a.EDR", edr()), empty := put("b.EDR", b""))
    archive.acknowledge(empty)
    assert cli("status", "--check", "-s", "16").err == ""
    assert archive.files(satellite=16, status="ok").notes == []


@pytest.mark.parametrize("command", ["coverage", "gaps"])
@pytest.mark.parametrize("fate", ["deleted", "overwritten"])
def test_minutes_whose_index_only_source_is_gone_get_a_note(archive, cli, put, command, fate):
    lost = put("lost.EDR", edr(range(5)))
    archive.ingest(lost, put("equal.EDR", edr([4, 5])), index_only=True)
    archive.prefer(lost)
    assert cli(command).err in ("", "No gaps.\n")
    lost.unlink() if fate == "deleted" else lost.write_bytes(b"")
    archive.ingest("data", index_only=True)
    assert "The measurements of 4 covered minutes cannot be read" in cli(command).err
    assert "of 1 covered minute cannot" in getattr(archive, command)(start=at(3)).notes[0]
    assert getattr(archive, command)(start=at(4)).notes == []


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar"])
@pytest.mark.parametrize("was_scanned", [False, True])
def test_check_notes_a_packed_file_until_it_is_unpacked(archive, cli, put, kind, was_scanned):
    archive.ingest(put("a.EDR", edr([0])))
    Path("march").mkdir()
    Path("march/b.EDR").write_bytes(edr([1]))
    packed = shutil.make_archive("data/march", kind, base_dir="march")
    if was_scanned:
        archive.ingest("data")
    result = cli("check") if was_scanned else cli("check", "data")
    assert f"1 packed file (zip, tar or the like), such as {os.path.abspath(packed)}" in result.err
    assert result.status == 0
    shutil.move("march", "data")
    archive.ingest("data")
    assert archive.check("data").notes == []


def test_a_long_hole_is_named_as_such_once(mirror):
    problems = [each for each in mirror.archive.problems() if "20150318" in each.path]
    assert [each.code for each in problems] == ["missing_section", "stray_text"]
    assert all("a hole of zero bytes" in each.message for each in problems)


@pytest.mark.parametrize(
    ("lost", "causes"),
    [(slice(0, 20000), ["damaged", "no_file"]), (slice(-20000, None), ["no_file", "damaged"])],
    ids=["start", "end"],
)
def test_a_file_with_a_zeroed_edge_breaks_off(archive, put, lost, causes):
    text = bytearray(edr(range(600, 610)))
    text[lost] = bytes(20000)
    archive.ingest(path := put("F1620150317.EDR", text))
    assert [gap.cause for gap in archive.gaps(during="2015-03-17")] == causes
    assert archive.wanted(path.name) == [path.name]


@pytest.mark.parametrize(
    ("name", "content", "is_noted"),
    [("b.EDR", edr(), True), ("c.dat", packed(edr()), True), ("notes.txt", b"hello", False)],
    ids=["a failed download has its name", "EDR text of another name", "no EDR file"],
)
def test_check_looks_into_a_packed_file(archive, put, name, content, is_noted):
    archive.ingest(put("b.EDR", b""))
    with zipfile.ZipFile("data/some.zip", "w") as file:
        file.writestr(name, content)
    assert bool(archive.check("data").notes) == is_noted
