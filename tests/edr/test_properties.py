import gzip
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edrarchive import EdrArchiveError
from edrarchive.edr import layout
from edrarchive.edr.forgiving import read_record
from edrarchive.edr.problems import ProblemLog
from edrarchive.edr.reader import Reader
from edrarchive.edr.record_batch import RecordBatch
from edrarchive.edr.regular import templates
from edrarchive.edr.writer import write_records
from tests.support.arrays import minutes
from tests.support.text import BANNER, edr, real, record

MINUTE = 23_775_840  # 2015-03-17 00:00


def batch_of(tmp_path, text):
    (tmp_path / "file").write_bytes(text)
    return RecordBatch.joined(list(Reader(str(tmp_path / "file")).batches()))


def random_value(rng, format):
    if rng.random() < 0.05:
        return np.nan
    if format.kind == "E":
        return float(
            f"{rng.choice(['', '-'])}0.{rng.integers(10000, 99999)}e{rng.integers(-120, 37)}"
        )
    places = format.width - (format.kind == "F")
    whole = rng.integers(1 - 10 ** (places - 1), min(10**places, 99999 if places == 6 else 10**12))
    return float(f"{whole}e-{format.decimals}")


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.lists(st.integers(0, 3), min_size=1, max_size=4))
def test_write_then_read_gives_the_same_values(tmp_path, seed, layouts):
    rng = np.random.default_rng(seed)
    batch = RecordBatch.blank(16, MINUTE + np.arange(len(layouts)))
    batch.layout[:] = layouts
    for values, shape in zip(batch.values, layouts, strict=True):
        for section in layout.LAYOUTS[shape][1:]:
            values[section.slots] = [
                random_value(rng, layout.FIELDS[i].format) for i in section.slots
            ]
    again = batch_of(tmp_path, write_records(batch))
    np.testing.assert_array_equal(again.values, batch.values)
    assert again.layout.tolist() == layouts


@pytest.mark.parametrize("options", [{}, {"dc": True}, {"surrogate": False}])
def test_the_writer_gives_the_published_layout_byte_for_byte(tmp_path, options):
    text = edr([0, 5, 1439], **options)
    assert write_records(batch_of(tmp_path, text), BANNER) == text


@given(st.floats(1e-95, 1e36) | st.sampled_from([0.999995, 9.99996, 1.00005, 2.5e-5, 1000.0]))
def test_the_writer_rounds_as_python_does(value):
    batch = RecordBatch.blank(16, np.array([MINUTE]))
    batch.column("samples", "density")[0, 0] = -value
    assert write_records(batch).split(b"\n")[11][:12].decode() == real(-value)


def test_the_regular_path_accepts_no_changed_byte_that_the_forgiving_one_reads_otherwise():
    text = np.frombuffer(record(0)[1:] + b"\n", np.uint8)
    template = templates(b"\n")[0]
    rng = np.random.default_rng(0)
    accepted = 0
    for byte in b" -+,.*E07#\n":
        matrix = np.tile(text, (len(text), 1))
        np.fill_diagonal(matrix, byte)
        values, regular = template.read(matrix)
        changed = np.flatnonzero(regular & (text != byte))
        for index in rng.permutation(changed)[:250]:
            log = ProblemLog()
            slow, _ = read_record(matrix[index].tobytes(), 1, False, log)
            assert slow.tobytes() == values[index].tobytes()
            assert log.problems() == []
            accepted += 1
        assert byte not in b",.E#\n" or not len(changed)
    assert accepted > 500


EDITS = st.lists(
    st.tuples(
        st.integers(0, 7600),
        st.integers(0, 200),
        st.binary(max_size=6)
        | st.sampled_from(
            [
                b"\n",
                b" ",
                b"-",
                b"*",
                b"E",
                b"FILLER",
                b"EP AVERAGE",
                b"RECORD, EDR OF RECORD",
                b"9" * 400,
            ]
        ),
    ),
    min_size=1,
    max_size=4,
)


def edited(text, edits):
    for position, length, new in edits:
        text = text[:position] + new + text[position + length :]
    return text


@settings(max_examples=200)
@given(EDITS)
def test_any_damage_to_a_record_spares_the_others(read, edits):
    data = read(edr([0, 1]) + b"\n" + edited(record(2)[1:], edits) + edr([3, 4], banner=None))
    found = minutes(data)
    assert found[:2] == [0, 1]
    assert found[-2:] == [3, 4]
    assert len(found) == 5 or data.problems
    for kept in (0, 1, -2, -1):
        assert data.samples["density"].reshape(-1, 60)[kept].tolist() == list(range(10000, 10060))


@settings(max_examples=100)
@given(EDITS, st.booleans())
def test_any_mutation_ends_in_records_and_problems_or_a_refusal(read, edits, packed):
    text = edr([0, 1])
    if packed:
        text = gzip.compress(text, mtime=0)
        edits = [(position % len(text), length % 4, new) for position, length, new in edits]
    with suppress(EdrArchiveError):
        data = read(edited(text, edits))
        assert len(minutes(data)) >= 2 or data.problems


def test_memory_hardly_grows_with_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr("edrarchive.edr.reader.keep_freed_memory", lambda: None)

    def peak(copies):
        (tmp_path / "file").write_bytes(gzip.compress(edr(range(50)), 1) * copies)
        tracemalloc.start()
        count = sum(map(len, Reader(str(tmp_path / "file")).batches()))
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert count == 50 * copies
        return size

    # Only stamps and positions are kept to the end, of a record's 7,691 bytes.
    assert peak(100) - peak(15) < (100 - 15) * 50 * 800
