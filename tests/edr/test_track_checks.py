"""Stray stamps and bad positions."""

import numpy as np
import pytest

from tests.support.arrays import faults
from tests.support.orbit import position
from tests.support.text import at, edr, record, stamp, with_line

TEXT = edr(range(1435, 1444), position=position)


def restamped(text, records, satellite=16, date=None, shift=0):
    for index in records:
        time = at(1435 + index + shift)
        line = f"   7  2 {satellite:3}  {date or f'{time:%Y%m%d}'}  {time:%H%M}"
        text = with_line(text, 114 * index + 3, line.encode())
    return text


@pytest.mark.parametrize(
    ("strays", "change"),
    [
        ([3], {"date": 19950317}),
        ([0], {"date": 19950317}),
        ([8], {"shift": 600}),
        ([3], {"satellite": 17}),
        ([3], {"shift": 1}),
        ([5, 6, 7, 8], {"date": 20150317}),
    ],
    ids=["year", "first", "last", "satellite", "a neighbour's minute", "date stuck at midnight"],
)
def test_a_stray_record_is_stored_but_counts_nowhere(archive, cli, put, strays, change):
    result = cli("ingest", put("a.EDR", restamped(TEXT, strays, **change)))
    found = [(row.line, row.severity, row.code) for row in archive.problems()]
    assert found == [(114 * index + 3, "error", "stray_stamp") for index in strays]
    assert result.status == 1
    assert f"make it F16 {stamp(1435 + strays[0])}" in result.err
    sound = [1435 + index for index in range(9) if index not in strays]
    [covered], [file] = archive.coverage(), archive.files()
    assert covered.start == file.start == at(sound[0])
    assert covered.end == file.end == at(sound[-1] + 1)
    assert covered.covered_minutes == len(sound)
    assert file.records == 9
    assert archive.status().records == 9
    assert len(archive.series()["time"]) == 60 * len(sound)
    assert [finding.check for finding in archive.check(deep=True)] == ["damaged"]


def test_on_a_tie_the_earlier_part_is_right(read):
    text = restamped(edr(range(1435, 1439), position=position), [2, 3], satellite=17)
    assert faults(read(text)) == [(231, "stray_stamp"), (345, "stray_stamp")]


def test_without_motion_only_a_lone_record_is_stray(read):
    assert faults(read(edr([0, 900, 2]))) == [(117, "stray_stamp")]
    assert faults(read(edr([0, 900, 901, 3]))) == [(345, "out_of_order")]


def test_a_record_whose_positions_bear_out_its_time_is_only_out_of_order(read):
    assert faults(read(edr([0, 30, 2], position=position))) == [(231, "out_of_order")]


def test_a_time_before_the_launch_is_one_warning(read):
    [problem] = read(edr([-600000, -599999], satellite=19)).problems
    assert problem.severity == "warning"
    assert problem.code == "before_launch"
    assert problem.line == 3


def test_a_corrected_file_takes_the_place_of_its_stray_with_nothing_to_rescue(archive, put):
    archive.ingest(put("a.EDR", restamped(TEXT, [3], date=19950317)))
    [result] = archive.ingest(put("a.EDR", TEXT))
    assert result.rescued_to is None
    assert archive.coverage()[0].percent == 100


ZEROS = b"   0.0000    0.0000    0.0000    0.0000   0.000000000    0.000"


@pytest.mark.parametrize("line", [5, 119, 120, 121])
@pytest.mark.parametrize(
    "change",
    [ZEROS, lambda old: old[:-8] + b"1300.000", lambda old: b"   0.5000    0.5000" + old[19:]],
    ids=["zeros", "altitude", "jump"],
)
def test_a_bad_position_places_nothing_and_bends_no_neighbour(archive, put, line, change):
    archive.ingest(put("a.EDR", with_line(edr(range(20, 24), position=position), line, change)))
    series = archive.series()
    true = np.array([position(second)[0] for second in range(1200, 1440)])
    placed = ~np.isnan(series["latitude"])
    assert placed.sum() >= 220
    np.testing.assert_allclose(series["latitude"][placed], true[placed], atol=0.05)
    assert archive.passes(near=(0, 0), radius=500) == []
    assert [(row.line, row.code) for row in archive.problems()] == [(line, "bad_position")]


def test_nothing_is_interpolated_across_a_step_that_cannot_be_flown(archive, put):
    def leaping(second):
        return position(second + 1200 * (second >= 60) + 1200 * (second >= 160))

    archive.ingest(put("a.EDR", b"".join(record(n, position=leaping) for n in range(4))))
    latitude = archive.series()["latitude"]
    assert np.flatnonzero(np.isnan(latitude)).tolist() == list(range(141, 160))
    true = np.array([leaping(second)[0] for second in range(240)])
    np.testing.assert_allclose(latitude[~np.isnan(latitude)], true[~np.isnan(latitude)], atol=0.05)
