"""The history is the difference between two exports. The state machine tries many more cases."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from edrarchive import Archive, Progress
from edrarchive.ingest import pool
from tests.support.frozen import thaw_overlaps
from tests.support.text import edr, stamp

NEWER = "APGA Version 4 - synthetic"
DRIFTS = ["horizontal_drift", "vertical_drift"]


def counts(result):
    return result.gained, result.altered, result.lost


def changes(archive, **options):
    return [(Path(event.path).name, *counts(event)) for event in archive.history(**options)]


@pytest.fixture(params=["one transaction", "one for each file"])
def _either_way(request, monkeypatch):
    if request.param == "one for each file":
        monkeypatch.setattr(pool, "_GROUP_FILES", 1)


def test_a_reprocessed_copy_from_another_folder(archive, cli, put):
    archive.ingest(put("first/a.EDR", edr(range(12))))
    copy = put("second/a.EDR", edr(range(14), bias=1, banner=NEWER))
    told = cli("ingest", "data", "--dry-run").err
    assert "the archive would give other values for 12 minutes" in told
    assert "Minutes: 2 gained, 12 altered, 0 lost." in told
    mail = cli("ingest", "data", "--quiet").err
    assert mail == f"{copy}: new: the archive now gives other values for 12 minutes\n"
    [event] = cli.rows("history")
    assert event.pop("time")
    assert event == {
        "action": "added",
        "path": str(copy),
        "satellite": "F16",
        "start": stamp(0),
        "end": stamp(14),
        "minutes": 14,
        "message": "a new file",
        "gained": 2,
        "altered": 12,
        "lost": 0,
    }


def test_the_message_names_each_measurement_that_lost_minutes(archive, put):
    archive.ingest(put("a.EDR", edr(range(3))), index_only=True)
    text = edr([0, 1], lack=DRIFTS) + edr([2], lack=[*DRIFTS, "ckl"])
    [result] = archive.ingest(put("a.EDR", text), index_only=True)
    [event] = archive.history()
    assert counts(event) == (0, 3, 0)
    for message in (event.message, result.note):
        assert message.endswith(
            "horizontal_drift and vertical_drift lost 3 minutes; ckl lost 1 minute"
        )


@pytest.mark.parametrize("overlap", [9, 10])
def test_only_ten_altered_minutes_send_mail(archive, cli, put, overlap):
    archive.ingest(put("a.EDR", edr(range(overlap))))
    put("b.EDR", edr(range(20), bias=1, banner=NEWER))
    assert "other values" in cli("ingest", "data", "--dry-run").err
    assert bool(cli("ingest", "data", "--quiet").err) == (overlap == 10)


@pytest.mark.usefixtures("_either_way")
def test_a_run_counts_each_minute_once(archive, put):
    put("a.EDR", edr(range(4)))
    put("b.EDR", edr(range(2, 6), bias=1, banner=NEWER))
    for dry_run in (True, False):
        assert counts(archive.ingest("data", dry_run=dry_run)) == (6, 0, 0)
    assert changes(archive, all=True) == [("a.EDR", 2, 0, 0), ("b.EDR", 4, 0, 0)]
    for dry_run in (True, False):
        assert counts(archive.remove("data/b.EDR", "data/a.EDR", dry_run=dry_run)) == (0, 0, 6)
    assert changes(archive) == [("b.EDR", 0, 0, 2), ("a.EDR", 0, 0, 4)]


@pytest.mark.usefixtures("_either_way")
def test_minutes_that_only_pass_to_another_file_have_not_changed(archive, put):
    archive.ingest(put("a.EDR", edr([0, 1])), put("b.EDR", edr([5])))
    put("a.EDR", edr([0]))
    put("b.EDR", edr([1, 5]))
    assert counts(archive.ingest("data")) == (0, 0, 0)
    assert changes(archive) == [("a.EDR", 0, 0, 0)]


def test_a_change_by_another_process_is_not_netted_against_ours(archive, put, monkeypatch):
    class Interfering(Progress):
        def file_done(self, result):
            if result.path.endswith("a.EDR"):
                archive.remove(result.path)

    monkeypatch.setattr(pool, "_GROUP_FILES", 1)
    paths = put("a.EDR", edr([0])), put("b.EDR", edr([0], bias=1))
    Archive(progress=Interfering()).ingest(paths)
    assert changes(archive, all=True) == [
        ("a.EDR", 1, 0, 0),
        ("a.EDR", 0, 0, 1),
        ("b.EDR", 1, 0, 0),
    ]


def test_a_note_counts_the_changes_that_only_gained(archive, cli, put):
    archive.ingest(put("a.EDR", edr([0])), put("b.EDR", edr([1], 17)))
    assert cli("history").err == (
        "No change altered or lost a minute.\n"
        "This leaves out 2 changes that only gained minutes: add --all.\n"
    )
    assert [event["satellite"] for event in cli.rows("history", "--all")] == ["F16", "F17"]
    assert archive.history(all=True).notes == []


def test_since_goes_by_the_time_of_the_change(archive, cli, put):
    archive.ingest(put("a.EDR", edr([0])), put("b.EDR", edr([1])))
    with closing(sqlite3.connect(archive.path)) as db, db:
        db.execute("UPDATE history SET time = '2020-10-01T00:00:00Z' WHERE id = 1")
    assert len(changes(archive, all=True, since="2020-10-01")) == 2
    assert changes(archive, all=True, since="2020-10-01 00:00:01") == [("b.EDR", 1, 0, 0)]
    assert len(cli.rows("history", "--all", "--since", "30d", "--during", "2015-03")) == 1
    assert "is in the future" in cli("history", "--since", "2099").err


def test_an_empty_answer_says_what_it_searched(archive, cli, put):
    archive.ingest(put("a.EDR", edr([0])))
    archive.remove("data")
    assert cli("history", "--start", "2026", "-s", "16,17").err == (
        "No change altered or lost a minute of F16 or F17 from 2026-01-01T00:00:00Z.\n"
        "Those are the records' times. For the time of a change, use --since.\n"
    )
    searched, limit = archive.history(all=True, since="2020", during="2015-04").notes
    assert searched == (
        "No change since 2020-01-01T00:00:00Z gained, altered or lost a minute "
        "from 2015-04-01T00:00:00Z up to 2015-05-01T00:00:00Z."
    )
    assert limit.startswith("This database's history begins later")


def test_the_span_of_a_replaced_file_holds_its_new_minutes(archive, put):
    archive.ingest(put("a.EDR", edr([0])))
    archive.ingest(put("a.EDR", edr([1440])))
    for day in ("2015-03-17", "2015-03-18"):
        assert changes(archive, during=day) == [("a.EDR", 1, 0, 1)]


def test_a_restore_counts_what_it_changes(archive, cli, put):
    archive.ingest(put("a.EDR", edr([0, 1])), put("b.EDR", edr([5])))
    archive.backup("backup.db")
    archive.remove("data/b.EDR")
    archive.ingest(put("c.EDR", edr([1, 2, 3], bias=1, banner=NEWER)))
    for options in (["--dry-run"], []):
        assert "Minutes: 1 gained, 1 altered, 2 lost." in cli("restore", "backup.db", *options).err
    assert changes(archive, satellite=16)[-2:] == [("c.EDR", 0, 1, 2), ("b.EDR", 1, 0, 0)]


def test_a_restore_after_a_loss_shows_under_any_filter(archive, put):
    archive.ingest(put("a.EDR", edr([0, 1])))
    archive.backup("backup.db")
    for part in Path().glob("edrarchive.db*"):
        os.remove(part)
    for dry_run in (True, False):
        assert counts(archive.restore("backup.db", dry_run=dry_run)) == (2, 0, 0)
    [event] = archive.history(satellite=16, during="2015-03")
    assert event.message.endswith("the backup and its restore are not on record")
    assert archive.history(satellite=17).notes[-1].startswith("The database was lost")
    assert "was lost" not in " ".join(archive.history(since="2099").notes)


def test_a_note_tells_of_an_index_only_source_that_is_gone(archive, put):
    archive.ingest(path := put("a.EDR", edr([0, 1])), index_only=True)
    path.unlink()
    archive.ingest("data")
    assert "2 covered minutes cannot be read" in archive.history(during="2015-03").notes[-1]


@pytest.mark.filterwarnings("ignore::edrarchive.EdrWarning")
def test_changes_from_before_the_upgrade_have_no_counts(archive, data):
    before = thaw_overlaps(4, archive, data).history()
    assert [(event.action, *counts(event)) for event in before] == [("preferred", None, None, None)]
    assert "values may have changed unrecorded" in before.notes[0]
    archive.ingest(data)
    assert archive.history()[0] == before[0]
    after = archive.history(satellite=16, since="2020")
    assert changes(archive, satellite=16) == [("x.EDR.1", 0, 1, 0)]
    assert after.notes[0].startswith("Before the upgrade of 2")
    assert "upgrade" not in " ".join(archive.history(since="2099").notes)


def test_a_terminal_shows_the_counts(archive, cli, put, monkeypatch):
    archive.ingest(put("a.EDR", edr([0, 1])))
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    assert "00:02 (2 gained, 0 altered, 0 lost): a new file" in cli("history", "--all").out
