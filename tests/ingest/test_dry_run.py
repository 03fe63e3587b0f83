"""A dry run tells what the real run then does. The state machine tries many more cases."""

import os
import re
from pathlib import Path

import pytest

from edrarchive import Archive, EdrWarning
from edrarchive.store import rehearsal
from tests.support.database import snapshot
from tests.support.processes import obeying_permissions, run
from tests.support.text import edr


def counts(result):
    return re.search(r"Files: (.*?)\. ", result.err)[1]


def test_a_file_renamed_over_another(archive, cli, put):
    archive.ingest(put("a.EDR", edr([0, 1, 2])), put("b.EDR", edr([7])))
    os.replace("data/b.EDR", "data/a.EDR")
    contents = snapshot(archive.path)
    paths = sorted(Path().rglob("*"))
    told = cli("ingest", "data", "--dry-run")
    assert snapshot(archive.path) == contents
    assert sorted(Path().rglob("*")) == paths
    assert "would no longer have 3 of the minutes" in told.err
    assert "3 records that nothing else can bring back would be rescued" in told.err
    assert counts(told) == "0 new, 1 changed, 0 unchanged, 0 duplicate, 0 skipped, 0 with errors"
    assert counts(cli("ingest", "data")) == counts(told)


def test_filling_in_an_index_only_archive(archive, put):
    archive.ingest(put("a.EDR", edr()), index_only=True)
    assert archive.ingest("data", index_only=True, dry_run=True).unchanged == 1
    with pytest.warns(EdrWarning, match="stored in full"):
        assert archive.ingest("data", dry_run=True).changed == 1
    assert archive.status().index_only_files == 1


def test_a_new_mirror(mirror, cli):
    told = cli("ingest", mirror.top, "--dry-run")
    # Skipped: 19 listings, two other instruments' files and a partial download.
    assert counts(told) == "7 new, 0 changed, 0 unchanged, 0 duplicate, 22 skipped, 5 with errors"
    assert list(Path().iterdir()) == []


def test_the_known_errors_of_a_mirror(mirror, cli):
    told = cli("ingest", mirror.top, "--dry-run", "--db", mirror.db)
    assert counts(told) == "0 new, 0 changed, 9 unchanged, 0 duplicate, 22 skipped, 5 with errors"


def test_it_tells_that_only_positions_would_be_rescued(archive, put):
    archive.ingest(path := put("a.EDR", edr([0])), index_only=True)
    path.unlink()
    assert "with positions and engineering data only" in archive.remove(path, dry_run=True)[0].note


def test_a_new_file_makes_a_rescue_needless(archive, put):
    archive.ingest(old := put("old.EDR", edr([0, 1, 2])))
    old.unlink()
    put("new.EDR", edr([1, 2, 3]))
    results = archive.ingest("data", prune=True, dry_run=True)
    assert [result.last_copies for result in results] == [0, 1]


def test_the_stand_in_keeps_only_new_records_that_overlap(archive, put, monkeypatch):
    archive.ingest(put("a.EDR", edr([0, 1])))
    for name, minutes in {"a.EDR": [0, 1], "b.EDR": [1, 2, 3], "c.EDR": range(10, 20)}.items():
        put(name, edr(minutes))
    held, close = [], rehearsal.Rehearsal.close

    def count_and_close(writer):
        held.extend(writer.db.execute("SELECT count(*) FROM records").fetchone())
        close(writer)

    monkeypatch.setattr(rehearsal.Rehearsal, "close", count_and_close)
    archive.ingest("data", force=True, dry_run=True)
    assert held == [3]


def test_a_joined_file_is_borrowed_only_where_it_overlaps(archive, put, monkeypatch):
    days = [[1440 * day, 1440 * day + 1] for day in range(8)]
    for minutes in days:
        put(f"days/{minutes[0]}.EDR", edr(minutes, bias=1))
    put("joined.EDR", edr(minute for minutes in days for minute in minutes))
    archive.ingest("data")
    held, take_back = [], rehearsal._Loans.take_back

    def count_and_take_back(loans):
        held.extend(loans._db.execute("SELECT count(*) FROM records").fetchone())
        take_back(loans)

    monkeypatch.setattr(rehearsal._Loans, "take_back", count_and_take_back)
    archive.remove("data/days", dry_run=True)
    assert held == [2] * 8


@pytest.mark.parametrize("command", ["ingest data --prune", "remove data"])
def test_it_needs_no_right_to_write(archive, put, command):
    archive.ingest(gone := put("a.EDR", edr([0])), put("b.EDR", edr([1])))
    gone.unlink()
    for part in Path().glob("edrarchive.db*"):
        part.chmod(0o444)
    result = run(*command.split(), "--dry-run", prefix=obeying_permissions())
    assert "1 record that nothing else can bring back would be rescued" in result.stderr
    assert Archive().status().files == 2


def test_a_database_in_no_folder_is_refused_as_in_the_real_run(cli, data):
    assert "there is no folder" in cli("ingest", data, "--db", "absent/a.db", "--dry-run").err
