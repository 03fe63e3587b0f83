"""The one way out gives the same rows however an archive is kept, and however the work is cut."""

import bz2
import gzip
import io
import lzma
import os
import shutil
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edrarchive import Archive, EdrArchiveError, EdrWarning, read_edr
from edrarchive.pipeline import plan, values
from tests.support.arrays import TABLES
from tests.support.orbit import position
from tests.support.text import at, edr, record, stamp, with_line


def flying(minutes, **options):
    return edr(minutes, position=position, **options)


def awkward_files():
    """Overlaps, damage, every encoding and layout, and sweeps that stray from their records."""
    odd = flying(range(1436, 1443))
    odd = with_line(odd, 126, lambda old: b"-0.00000E+00 0.1#000E+05" + old[25:])
    odd = with_line(odd, 119, lambda old: old[:20] + b"  -0.0000" + old[29:])
    odd = with_line(odd, 3 * 114 + 98, lambda old: b"     1" + old[6:])  # past midnight
    odd = with_line(odd, 4 * 114 + 84, lambda old: b" 86399" + old[6:])  # before it
    odd = with_line(odd, 5 * 114 + 85, lambda old: b" 99999" + old[6:])
    odd = with_line(odd, 5 * 114 + 86, lambda old: b" 40000" + old[6:])
    odd = with_line(odd, 2 * 114 + 30, None)
    corrupt = bytearray(gzip.compress(flying(range(1456, 1459))))
    corrupt[-6] ^= 1
    return {
        "odd.EDR.gz": gzip.compress(odd),
        "overlap.EDR": flying(range(1441, 1446), bias=1, lack=["ckl"], banner="APGA Version 4"),
        "crlf.EDR.bz2": bz2.compress(flying([1448, 1446, 1447], dc=True).replace(b"\n", b"\r\n")),
        "spaced.EDR.xz": lzma.compress(
            flying(range(1449, 1452), surrogate=False).replace(b"  ", b" ")
        ),
        "wide.EDR": b"A title\n".decode().encode("utf-16")
        + flying([1452, 1453], lack=["rpa", "ep"]).decode().encode("utf-16-le"),
        "cut.EDR": flying(range(1454, 1456)).replace(b"\n", b"\r")[:-20],
        "corrupt.EDR.gz": corrupt,
        "two.EDR": flying([1440, 1441], satellite=17) + record(1460, position=position, dc=True),
    }


@pytest.fixture(scope="module")
def archives(tmp_path_factory):
    """Full with its sources gone, which leaves only rows; full; index-only; mixed; and unmapped."""
    folder = tmp_path_factory.mktemp("kinds")
    (data := folder / "data").mkdir()
    for name, content in awkward_files().items():
        (data / name).write_bytes(content)
    kinds = {
        name: Archive(folder / f"{name}.db")
        for name in ("rows", "full", "index", "mixed", "unmapped")
    }
    kinds["mixed"].ingest(sorted(data.iterdir())[::2])
    for name, archive in kinds.items():
        archive.ingest(data, index_only=name not in ("rows", "full"))
    for name in ("rows", "unmapped"):  # as format 1 leaves them; a full one then keeps to its rows
        with closing(sqlite3.connect(kinds[name].path)) as db:
            db.executescript("DELETE FROM text_runs; DELETE FROM file_hashes")
    return kinds


TIMES = st.none() | st.integers(1435 * 60, 1462 * 60).map(lambda second: at(0, second))
PLACES = st.sampled_from(
    [
        {},
        {"polar": 62},
        {"latitude": (45, 70), "apex_local_time": (0, 24)},
        {"near": position(1441 * 60)[:2], "radius": 700},
    ]
)


@pytest.mark.filterwarnings("ignore::edrarchive.EdrWarning")
@settings(max_examples=30)
@given(
    table=st.sampled_from([*TABLES, "edr"]),
    times=st.tuples(TIMES, TIMES).filter(lambda t: None in t or t[0] < t[1]),
    place=PLACES,
    measurement=st.sampled_from([None, None, "ckl", "rpa"]),
    screen=st.sampled_from([{}, {}, {"quality": "good"}, {"where": "altitude > 858"}]),
    piece=st.sampled_from([2, 7]),
    cut=st.sampled_from(["rows", "index", "mixed"]),
)
def test_every_kind_of_archive_gives_the_same_however_it_is_cut(
    archives, table, times, place, measurement, screen, piece, cut
):
    options = {"start": times[0], "end": times[1], "measurement": measurement, **place}
    groups = "quality,track,source" + ",pass" * bool(place)
    options |= {"format": "edr"} if table == "edr" else {"table": table, "with_": groups, **screen}

    def exported(archive):
        archive.export(out := io.BytesIO(), **options)
        return out.getvalue()

    expected = exported(archives["rows"])
    for name in ("full", "index", "mixed", "unmapped"):
        assert exported(archives[name]) == expected, name
    with patch.object(plan, "CHUNK_MINUTES", piece):
        assert exported(archives[cut]) == expected


@pytest.mark.filterwarnings("ignore::edrarchive.EdrWarning")
def test_those_archives_are_read_as_their_names_say(archives, monkeypatch):
    read, decode = [], values.read_excerpts
    monkeypatch.setattr(values, "read_excerpts", lambda *a: read.append(1) or decode(*a))
    for name, archive in archives.items():
        read.clear()
        assert len(archive.series()["time"]) == 25 * 60
        assert bool(read) == (name != "rows")


@pytest.fixture
def two_days(archive, put):
    archive.ingest(
        put("a.EDR", edr([1438, 1439])), put("b.EDR", edr([1440, 1441])), index_only=True
    )
    return archive


def test_a_fault_in_decoding_is_not_blamed_on_an_intact_file(two_days, monkeypatch):
    monkeypatch.setattr(values, "read_excerpts", lambda *_: int("a fault"))
    with pytest.raises(ValueError, match="a fault"):
        two_days.series()


def test_a_file_that_changes_while_it_is_decoded_is_named(two_days, put, monkeypatch):
    decode = values.read_excerpts

    def decode_while_changing(*arguments):
        put("b.EDR", b"rubbish")
        monkeypatch.setattr(values, "read_excerpts", decode)
        raise ValueError("could not convert the rubbish")

    monkeypatch.setattr(values, "read_excerpts", decode_while_changing)
    with pytest.raises(EdrArchiveError, match=r"b\.EDR"):
        two_days.series(during="2015-03-18")


@pytest.mark.parametrize("output", ["", "-o out.nc", "-o out.EDR", "-o out/"])
@pytest.mark.parametrize("fate", ["gone", "changed"])
def test_a_source_that_is_gone_or_changed_is_named_and_nothing_is_written(
    two_days, cli, put, output, fate
):
    status = os.stat(path := put("b.EDR", edr([1440, 1441], bias=1)))
    os.remove(path) if fate == "gone" else os.utime(
        path, ns=(status.st_atime_ns, status.st_mtime_ns)
    )
    result = cli("export", *output.split())
    assert result.status == 2
    assert result.out == ""
    assert list(Path().glob("*out*")) == []
    assert f"{path} ({fate})" in result.err
    assert len(cli.rows("export", "ephemeris")) == 12


def test_a_change_that_leaves_no_trace_on_the_file_s_times_is_caught_too(
    two_days, put, monkeypatch
):
    put("b.EDR", edr([1440, 1441], bias=1))
    monkeypatch.setattr("edrarchive.store.source_files.SourceText.seems_intact", lambda self: True)
    with pytest.raises(EdrArchiveError, match=r"b\.EDR \(changed\)"):
        two_days.export("out.csv")
    assert list(Path().glob("*out*")) == []


@pytest.mark.parametrize(
    "command", ["export", "stats density", "passes --lat 0,20 -m density --stats"]
)
def test_allow_missing_gives_the_rest_and_exits_with_1(two_days, cli, command):
    os.remove("data/b.EDR")
    result = cli(*command.split(), "--allow-missing", "--format", "csv")
    assert result.status == 1
    assert "b.EDR (gone) are left out" in result.err
    assert {
        "export": result.out.count("\n") == 121,
        "stats": "\n120," in result.out,
        "passes": ",50.0," in result.out,
    }[command.split()[0]]


def test_a_neighbour_that_is_gone_costs_only_a_warning(two_days):
    os.remove("data/b.EDR")
    with pytest.warns(EdrWarning, match="at the edge of the range"):
        assert len(two_days.series("rpa_sweeps", during="2015-03-17")["time"]) == 30


def test_a_twin_or_a_repacked_file_will_do(two_days, put):
    two_days.ingest(shutil.copy("data/a.EDR", "data/twin"), index_only=True)
    os.remove("data/a.EDR")
    put("b.EDR", gzip.compress(edr([1440, 1441])))
    assert two_days.series()["density"][::60].tolist() == [10000] * 4


@pytest.mark.parametrize("new", [None, edr(bias=1), b"junk"])
def test_a_full_archive_does_not_depend_on_its_sources(archive, put, new):
    archive.ingest(path := put("a.EDR", edr()))
    path.unlink() if new is None else path.write_bytes(new)
    with warnings.catch_warnings(action="error"):
        assert archive.series()["density"][::60].tolist() == [10000] * 5


@pytest.mark.parametrize(
    ("harm", "table"),
    [
        ("DELETE FROM samples WHERE record_id = 2 AND second = 9", "samples"),
        ("DELETE FROM ephemeris WHERE record_id = 2", "samples"),
        ("DELETE FROM rpa_sweeps WHERE record_id = 2 AND sweep = 3", "rpa_sweeps"),
        ("DELETE FROM records WHERE id = 2", "ckl"),
    ],
)
def test_lost_rows_get_a_sentence(archive, cli, put, harm, table):
    archive.ingest(path := put("a.EDR", edr()))
    path.unlink()
    with closing(sqlite3.connect(archive.path)) as db:
        db.executescript(harm)
    result = cli("export", table)
    assert result.status == 2
    assert result.out == ""
    assert result.err[:22] == "The database has lost "


def test_a_file_larger_than_what_is_kept_of_it_is_read_in_any_order(archive, put, monkeypatch):
    monkeypatch.setattr(values, "_DAY_BYTES", 20_000)
    monkeypatch.setattr(plan, "CHUNK_MINUTES", 4)
    monkeypatch.setattr("edrarchive.edr.compression.PIECE_BYTES", 9000)
    monkeypatch.setattr("edrarchive.edr.text_window._EDGE_BYTES", 9000)
    order = [*range(20, 40), *range(20)]
    archive.ingest(
        put("a.EDR.gz", gzip.compress(b"".join(record(n, bias=n) for n in order))), index_only=True
    )
    np.testing.assert_array_equal(archive.series()["density"][::60], 10000 + np.arange(40))
    assert archive.series(start=stamp(39))["density"][0] == 10039


@pytest.mark.parametrize("other_is_index_only", [True, False])
def test_equal_records_stand_in_for_a_source_that_is_gone(archive, put, other_is_index_only):
    text = b"".join(edr([minute], bias=100 * minute) for minute in range(4))
    archive.ingest(put("dos.EDR", text.replace(b"\n", b"\r\n")), index_only=other_is_index_only)
    archive.ingest(gone := put("unix.EDR", text), index_only=True)
    archive.prefer(gone)
    gone.unlink()
    assert archive.series()["density"][::60].tolist() == [10000, 10100, 10200, 10300]
    archive.export("out.EDR")
    assert read_edr("out.EDR").samples["density"][::60].tolist() == [10000, 10100, 10200, 10300]


def test_a_record_with_other_values_does_not_stand_in(archive, put):
    gone = put("a.EDR", edr([0, 1, 2]))
    archive.ingest(gone, put("b.EDR", edr([1]) + edr([0]) + edr([2], bias=1)), index_only=True)
    archive.prefer(gone)
    gone.unlink()
    assert len(archive.series(end=at(2))["time"]) == 120
    with pytest.raises(EdrArchiveError, match=r"a\.EDR \(gone\)"):
        archive.series()
    with pytest.warns(EdrWarning, match="left out"):
        assert len(archive.series(allow_missing=True)["time"]) == 120
