"""The last copy of a value is never dropped, and the history says what was."""

import gzip
import os
import shlex
import shutil
from pathlib import Path

import pytest

from edrarchive import Archive, read_edr
from tests.support.arrays import bits, minutes
from tests.support.database import scalar, snapshot, sql
from tests.support.system import LINKS, needs
from tests.support.text import edr, record, stamp, with_line


def rescued():
    return sorted(Path("edrarchive.db-rescued").glob("*"))


def statuses(cli):
    return {Path(row["path"]).name: row["status"] for row in cli.rows("files")}


def garbled(text):
    return with_line(text, 12, lambda old: b" 0.1#000E+05" + old[12:])


@pytest.mark.parametrize("command", ["remove data/a.EDR", "ingest data --prune"])
def test_a_missing_file_s_records_come_back_from_the_rescue_file(archive, cli, put, command):
    text = edr([0, 1]) + record(2, dc=True) + edr([3], banner="APGA Version 4 - other health 1")
    # More digits than the regular layout has room for, and a zero with a sign.
    text = with_line(text, 12, lambda old: b"12345.678901 -0.0 1e-300" + old[38:])
    path = put("a.EDR", with_line(text, 119, lambda old: b"-360300" + old[9:]))
    original = read_edr(path)
    archive.ingest(path, put("b.EDR", edr([9])))
    path.unlink()
    result = cli(*command.split())
    [file] = rescued()
    assert result.status == 0
    assert str(file) in result.err
    assert bits(read_edr(file)) == bits(original)
    assert read_edr(file).banners == original.banners
    [event] = cli.rows("history")
    assert event["path"] == str(path)
    assert event["satellite"] == "F16"
    assert event["minutes"] == 4
    assert event["start"] == stamp(0)
    assert event["end"] == stamp(4)
    assert file.name in event["message"]
    assert cli.rows("history", "-s", 17) == []


def test_nothing_is_rescued_that_a_file_or_another_record_can_give(archive, cli, put):
    archive.ingest(put("a.EDR", edr([0, 1])), gone := put("b.EDR", edr([2])))
    archive.ingest(put("c.EDR", edr([2, 3])))
    gone.unlink()
    assert cli("remove", "data/a.EDR", "data/b.EDR").status == 0
    assert rescued() == []
    assert len(cli.rows("history")) == 2


@pytest.mark.parametrize("other", ["lacks a measurement", "is index-only and gone", "goes too"])
def test_another_record_of_the_minute_is_not_always_enough(archive, cli, put, other):
    archive.ingest(path := put("a.EDR", edr([0])))
    rival = put("b.EDR", edr([0], bias=1, lack=["ckl"] * other.startswith("lacks")))
    archive.ingest(rival, index_only="index-only" in other)
    path.unlink()
    if not other.startswith("lacks"):
        rival.unlink()
    cli("remove", "data" if other == "goes too" else path)
    assert 10000 in [read_edr(file).samples["density"][0] for file in rescued()]


def test_a_source_that_changed_behind_the_archive_s_back_is_no_copy(archive, cli, put):
    archive.ingest(path := put("a.EDR", edr([0])))
    status = path.stat()
    os.utime(put("a.EDR", edr([0], bias=1)), ns=(status.st_atime_ns, status.st_mtime_ns))
    cli("remove", path)
    assert read_edr(*rescued()).samples["density"][0] == 10000


@pytest.mark.parametrize(
    ("new", "lost"),
    [
        (edr([0, 1]), [2, 3, 4]),
        (edr(range(4)) + record(4, lack=["ckl"]), [4]),
        (with_line(edr(), 12, lambda old: b"-0.10000E+38" + old[12:]), [0]),
    ],
    ids=["cut at a record", "a measurement less", "a value less"],
)
def test_what_a_sound_copy_lacks_is_rescued(archive, cli, put, new, lost):
    archive.ingest(put("a.EDR", edr()))
    result = cli("ingest", put("a.EDR", new))
    assert result.status == 0
    assert "rescued to" in result.err
    assert minutes(read_edr(*rescued())) == lost
    assert [event["action"] for event in cli.rows("history")] == ["replaced"]


def test_a_file_that_grows_forgets_nothing(archive, cli, put):
    for count in (1, 3):
        archive.ingest(put("a.EDR", edr(range(count))))
    assert rescued() == []
    assert cli.rows("history") == []


def test_a_garbled_copy_with_as_many_records_is_outdated(archive, cli, put):
    archive.ingest(put("a.EDR", edr()))
    assert cli("ingest", put("a.EDR", garbled(edr()))).status == 1
    assert statuses(cli) == {"a.EDR": "outdated"}
    assert archive.series()["density"][0] == 10000


@pytest.mark.parametrize("command", ["remove data/a.EDR", "ingest data"])
def test_nothing_is_dropped_if_the_rescue_file_cannot_be_written(archive, cli, put, command):
    archive.ingest(put("a.EDR", edr()))
    put("a.EDR", edr([9]))
    Path("edrarchive.db-rescued").write_text("in the way")
    result = cli(*command.split())
    assert result.status != 0
    assert "could not be rescued" in result.err
    assert archive.coverage()[0].covered_minutes == 5
    assert "went unsaved" in cli(*command.split(), "--no-rescue").err
    assert scalar(archive.path, "SELECT count(*) FROM records WHERE time < ?", stamp(9)) == 0


def test_a_scan_enters_the_rescue_folder_only_by_name(archive, cli, put, tmp_path):
    for count in (3, 1):
        archive.ingest(put("a.EDR", edr(range(count))))
    os.symlink(tmp_path / "edrarchive.db-rescued", "data/link")
    assert archive.ingest(tmp_path).new == 0
    assert archive.ingest("edrarchive.db-rescued").new == 1
    assert archive.coverage()[0].covered_minutes == 3


@pytest.mark.parametrize("command", ["remove data/a.EDR", "ingest data --prune"])
def test_a_dry_run_tells_and_changes_nothing(archive, cli, put, command):
    archive.ingest(path := put("a.EDR", edr()), moved := put("b.EDR", edr([9])))
    archive.ingest(put("c.EDR", edr([0, 1])))
    path.unlink()
    put("b.EDR.gz", gzip.compress(moved.read_bytes()))
    moved.unlink()
    before = snapshot(archive.path)
    told = cli(*command.split(), "--dry-run").err
    assert "a.EDR: would be forgotten, with 5 records; 3 records that nothing else" in told
    assert "b.EDR: would" not in told
    assert snapshot(archive.path) == before
    assert rescued() == []
    assert cli.rows("history") == []
    assert "a.EDR: forgotten, with 5 records; 3 records that" in cli(*command.split()).err


@pytest.mark.parametrize("how", [os.rename, shutil.copy])
@pytest.mark.parametrize("shuffle", ["to a new name", "to a known name", "swapped"])
def test_files_that_take_each_other_s_names_keep_their_samples(archive, cli, put, how, shuffle):
    archive.ingest(put("a.EDR", edr([0, 1])))
    if shuffle != "to a new name":
        archive.ingest(put("b.EDR", edr([5])), index_only=True)
    how("data/a.EDR", "aside")
    put("a.EDR", edr([5]) if shuffle == "swapped" else edr([7, 8]))
    os.replace("aside", "data/b.EDR")
    result = cli("ingest", "data", "--index-only")
    assert "a.EDR: changed: the archive no longer" not in result.err
    assert result.status == 0
    held = "SELECT DISTINCT time FROM samples_view WHERE time < ?"
    assert sql(archive.path, held, stamp(2)) == [(stamp(0),), (stamp(1),)]
    assert [file for file in rescued() if "index-only" not in file.name] == []
    assert archive.check(deep=True) == []


@pytest.mark.parametrize("ingested_first", [False, True])
def test_relocate_keeps_every_record(archive, cli, put, tmp_path, ingested_first):
    for number, name in enumerate(("sound.EDR", "missing.EDR", "outdated.EDR")):
        put(name, edr([number * 2, number * 2 + 1]))
    archive.ingest("data")
    os.remove("data/missing.EDR")
    put("outdated.EDR", edr([4, 5])[:9000])
    archive.ingest("data")
    statuses_before = statuses(cli)
    runs_before = snapshot(archive.path)["runs"]
    shutil.copytree("data", "new")
    if ingested_first:
        archive.ingest("new")
    assert cli("relocate", "data", "new").status == 0
    shutil.rmtree("data")
    archive.ingest("new")
    assert statuses(cli) == statuses_before
    assert snapshot(archive.path)["runs"] == runs_before
    assert {Path(row.path).parent for row in archive.files()} == {tmp_path / "new"}
    assert rescued() == []
    assert archive.history()[-1].action == "relocated"


def test_relocate_refuses_to_merge_different_files(archive, cli, put):
    archive.ingest(put("old/a.EDR", edr([0])), put("new/a.EDR", edr([1])))
    before = snapshot(archive.path)
    result = cli("relocate", "data/old", "data/new")
    assert result.status == 2
    assert snapshot(archive.path) == before
    assert archive.relocate("data", "data/below")[0].outcome == "missing"


@needs("symbolic links")
@pytest.mark.parametrize("target", ["gone", "empty"])
def test_prune_refuses_what_lies_behind_a_dead_link(archive, cli, put, tmp_path, target):
    put("a.EDR", edr([0]))
    (mount := tmp_path / "mount").mkdir()
    (mount / "b.EDR").write_bytes(edr([1]))
    os.symlink(mount, "data/link")
    archive.ingest("data")
    mount.rename("elsewhere")
    if target == "empty":
        mount.mkdir()
    result = cli("ingest", "data", "--prune")
    assert result.status == 2
    assert "Will not prune" in result.err
    assert len(archive.files()) == 2


@needs("symbolic links", "any character in a name")
def test_remove_takes_every_path_that_files_prints(archive, cli, put, tmp_path):
    (tmp_path / "mount").mkdir()
    (tmp_path / "mount" / "a.EDR").write_bytes(edr([0]))
    os.symlink(tmp_path / "mount", put("line\nend.EDR", edr([1])).with_name("link"))
    archive.ingest("data")
    assert cli("remove", *cli("files", "--paths").out.splitlines()).status == 0
    assert archive.files() == []


@pytest.mark.parametrize("command", ["export --format csv -o", "plot -o", "backup"])
@pytest.mark.parametrize("link", LINKS)
def test_no_output_takes_the_place_of_a_source(archive, cli, data, tmp_path, command, link):
    (source := tmp_path / "source.png").write_bytes(edr())
    link(source, data / "a.EDR")
    archive.ingest(data)
    result = cli(*command.split(), source)
    assert result.status == 2
    assert "source files" in result.err
    assert source.read_bytes() == edr()


def test_the_python_result_names_the_rescue_file(put):
    archive = Archive("other.db")
    archive.ingest(path := put("a.EDR", edr()))
    path.unlink()
    [result] = archive.remove(path)
    assert result.last_copies == 5
    assert Path(result.rescued_to).parent.name == "other.db-rescued"


@pytest.mark.parametrize(
    "line",
    [(12, b"-0.10000E+38"), (5, b"   0.0000    0.0000    0.0000    0.0000   0.000000000    0.000")],
)
def test_a_thinner_record_or_a_false_position_is_no_copy(archive, put, line):
    thin = with_line(edr([0]), line[0], lambda old: line[1] + old[len(line[1]) :])
    archive.ingest(path := put("a.EDR", edr([0])), put("thin.EDR", thin))
    path.unlink()
    assert archive.remove(path)[0].last_copies == 1


def test_suspect_records_come_back_suspect(archive, put):
    packed = bytearray(gzip.compress(edr()))
    packed[-6] ^= 1
    archive.ingest(path := put("a.EDR.gz", packed))
    path.unlink()
    archive.remove(path)
    archive.ingest("edrarchive.db-rescued")
    assert [(row.records, row.suspect) for row in archive.files()] == [(5, True)]


def test_a_dry_run_does_not_count_on_a_twin_that_has_changed(archive, put):
    archive.ingest(put("a.EDR", edr()), twin := put("b.EDR", edr()))
    put("a.EDR", edr([9]))
    twin.unlink()
    foreseen = archive.ingest("data", prune=True, dry_run=True)
    assert [(result.outcome, result.last_copies) for result in foreseen] == [
        ("changed", 0),
        ("removed", 5),
    ]


def version(number):
    return f"APGA Version {number} - synthetic health 001"


def first_densities():
    return [read_edr(file).samples["density"][0] for file in rescued()]


@pytest.mark.parametrize(
    ("new", "lost"),
    [
        (edr().replace(b"0.10007E+05", b"0.10008E+05", 1), [0]),
        (edr(bias=1), [0, 1, 2, 3, 4]),
        (edr(bias=1, banner=version("3.9")), [0, 1, 2, 3, 4]),
        (edr(bias=1, banner=None), [0, 1, 2, 3, 4]),
        (edr(range(4), bias=1, banner=version(4)) + record(4, lack=["ckl"]), [4]),
        (with_line(edr(bias=1, banner=version(4)), 12, lambda old: b"NaN" + old[12:]), [0]),
        (edr(bias=1, banner=version(4)), None),
        (edr(banner=version("3.9")), None),
    ],
    ids=[
        "one digit",
        "same version",
        "older version",
        "no version",
        "newer, with a measurement less",
        "newer, with a value less",
        "newer",
        "older, with the same values",
    ],
)
def test_only_the_same_values_or_a_newer_version_spare_a_rescue(archive, put, new, lost):
    archive.ingest(put("a.EDR", edr()))
    archive.ingest(put("a.EDR", new))
    assert [minutes(read_edr(file)) for file in rescued()] == ([lost] if lost else [])
    assert first_densities() == ([10000] if lost else [])


@pytest.mark.filterwarnings("ignore::edrarchive.EdrWarning")
@pytest.mark.parametrize("case", ["preferred", "suspect", "of no known version", "none of these"])
def test_a_pruned_record_is_rescued_from_a_newer_rival_if_it_is(archive, put, case):
    text = bytearray(gzip.compress(edr(banner=None if "version" in case else version(3))))
    text[-6] ^= case == "suspect"
    lack = ["density", "ckl", "horizontal_drift"] * (case == "suspect")
    archive.ingest(
        path := put("a.gz", text), put("b.EDR", edr(bias=1, lack=lack, banner=version(4)))
    )
    if case == "preferred":
        archive.prefer(path)
    path.unlink()
    archive.ingest("data", prune=True)
    assert first_densities() == ([] if case == "none of these" else [10000])


@pytest.mark.parametrize("first", [edr()[:-30], garbled(edr()), edr(lack=["ckl"])], ids=range(3))
def test_a_copy_that_arrives_again_whole_forgets_nothing(archive, put, first):
    for text in (first, edr()):
        archive.ingest(put("a.EDR", text))
    assert rescued() == []
    assert [(event.action, event.lost) for event in archive.history()] == [("added", 0)]


def test_a_fuller_record_with_one_other_value_is_no_copy(archive, put):
    for text in (edr(lack=["ckl"]), edr().replace(b"0.50003E+05", b"0.50004E+05", 1)):
        archive.ingest(put("a.EDR", text))
    assert minutes(read_edr(*rescued())) == [0]


@pytest.mark.parametrize("altitude", [850.5, 0])
def test_an_index_only_record_is_rescued_unless_another_has_its_positions(archive, put, altitude):
    rival = edr(range(400), bias=1, position=lambda _: (10, 200, -20, 300, 12, altitude))
    archive.ingest(path := put("a.EDR", edr([399])), put("b.EDR", rival), index_only=True)
    path.unlink()
    assert archive.remove(path)[0].last_copies == (altitude == 0)


def test_rescued_records_that_lose_are_reported_with_the_way_to_use_them(archive, cli, put):
    archive.ingest(put("a.EDR", edr()))
    archive.ingest(put("a.EDR", edr(range(3), bias=1, lack=["ckl"], banner=version(4))))
    told = cli("ingest", "edrarchive.db-rescued").err
    assert "other files win 3 of its 5 minutes" in told
    cli(*shlex.split(told.split("`")[1].replace(os.sep, "/"))[1:])
    assert archive.series()["density"][0] == 10000


def test_prefer_says_so_if_another_preferred_file_still_wins(archive, cli, put):
    archive.ingest(put("a.EDR", edr()), put("b.EDR", edr(bias=1, banner=version(4))))
    assert "loses" not in cli("prefer", "data/b.EDR").err
    assert "a.EDR still loses 5 minutes" in cli("prefer", "data/a.EDR").err
    archive.prefer("data/b.EDR", clear=True)
    assert "b.EDR takes 5 minutes from another preferred file" in cli("prefer", "data/b.EDR").err


@pytest.mark.parametrize("named", ["a.EDR", "b.EDR"])
def test_a_preferred_text_is_rescued_when_all_its_copies_change_at_once(archive, put, named):
    archive.ingest(put("a.EDR", edr()), put("b.EDR", edr()))
    archive.prefer(f"data/{named}")
    for name in ("a.EDR", "b.EDR"):
        put(name, edr(bias=1, banner=version(4)))
    assert sum(file.last_copies for file in archive.ingest("data", dry_run=True)) == 5
    [rescued] = [file.rescued_to for file in archive.ingest("data") if file.rescued_to]
    assert read_edr(rescued).samples["density"][0] == 10000


@pytest.mark.parametrize("named", ["a.EDR", "b.EDR"])
def test_preferred_values_are_rescued_when_two_texts_with_them_change_at_once(archive, put, named):
    archive.ingest(put("a.EDR", edr([0, 1])), put("b.EDR", edr([0, 1]) + b"\n"))
    assert {file.status for file in archive.files()} == {"ok"}
    archive.prefer(f"data/{named}")
    for name in ("a.EDR", "b.EDR"):
        put(name, edr(bias=1, banner=version(4)))
    assert sum(file.last_copies for file in archive.ingest("data", dry_run=True)) == 2
    [rescued] = [file.rescued_to for file in archive.ingest("data") if file.rescued_to]
    assert read_edr(rescued).samples["density"][0] == 10000
