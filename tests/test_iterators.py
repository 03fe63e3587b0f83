"""Whatever takes a list takes an iterator too, and gives the same result."""

import io
from pathlib import Path

import numpy as np
import pytest

from edrarchive import Archive
from edrarchive.common.filters import OPTIONS
from tests.support.text import edr

WINDOW = {"satellite": "F17", "start": "2015-03-17", "end": "2015-03-17T02:00"}
KP = {"time": ["2015-03-17T00:00", "2015-03-17T01:00"], "kp": [1, 5]}
# For each filter that takes a list: one that changes the result, and what else it needs.
FILTERS = {
    "satellite": (["F16"], {}),
    "measurement": (["vertical_drift"], {}),
    "latitude": ([60, 70], {}),
    "longitude": ([0, 90], {}),
    "apex_latitude": ([60, 70], {}),
    "apex_local_time": ([3, 6], {}),
    "near": ([80, 0], {"radius": 2500}),
    "quality": (["bad"], {}),
    "where": (["density > 1e4", "horizontal_drift < 0"], {}),
    "having": (["density > 1e4", "hemisphere = north"], {}),
    "polar": ([60, 70], {}),
    "define": (["twice = 2 * density"], {"where": "twice > 2e4"}),
    "join": ([KP], {"where": "kp > 2"}),
}


def as_plain_data(result):
    if hasattr(result, "savefig"):
        result.canvas.draw()
        result.savefig(image := io.BytesIO(), format="raw", dpi=30)
        return image.getvalue()
    return dict(result) if hasattr(result, "keys") else [repr(row) for row in result]


def exported(archive, **arguments):
    archive.export(file := io.BytesIO(), **arguments)
    return {"text": file.getvalue()}


CALLS = {
    "series": Archive.series,
    "batches": lambda archive, **given: next(iter(archive.batches(**given))),
    "export": exported,
    "stats": lambda archive, **given: archive.stats("density", **given),
    "passes": lambda archive, **given: archive.passes(
        **{"polar": 50, "measurement": "horizontal_drift"} | given, stats=True
    ),
    "panels": Archive.plot,
}


def assert_same_for_an_iterator(call, archive, name, values, others):
    expected, found = (
        as_plain_data(call(archive, **others | {name: kind(values)})) for kind in (list, iter)
    )
    assert len(expected)
    np.testing.assert_equal(found, expected)


def test_no_filter_that_repeats_is_forgotten_here():
    assert {name for name, option in OPTIONS.items() if option.repeats} <= FILTERS.keys()


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("method", CALLS)
def test_a_filter_of_rows(demo, method, name):
    values, others = FILTERS[name]
    assert_same_for_an_iterator(CALLS[method], Archive(demo.db), name, values, WINDOW | others)


@pytest.mark.parametrize(
    ("method", "name", "values"),
    [
        *((method, "columns", ["density"]) for method in ("series", "batches", "export")),
        *((method, "with_", ["track"]) for method in ("series", "batches", "export")),
        ("stats", "by", ["latitude:30"]),
        ("stats", "percentiles", [25, 75]),
        ("panels", "column", ["heading"]),
    ],
)
def test_another_argument_of_rows(demo, method, name, values):
    assert_same_for_an_iterator(CALLS[method], Archive(demo.db), name, values, WINDOW)


@pytest.mark.parametrize("name", ["satellite", "measurement"])
@pytest.mark.parametrize(
    "report", ["coverage", "gaps", "files", "versions", "overlaps", "problems", "sources"]
)
def test_a_filter_of_a_report(mirror, demo, report, name):
    archive = Archive(demo.db) if report == "overlaps" else mirror.archive
    values = {"satellite": ["F16", "F17", "F18"], "measurement": ["density", "ckl"]}[name]
    assert_same_for_an_iterator(getattr(Archive, report), archive, name, values, {})


def test_statuses_and_listings(mirror):
    assert_same_for_an_iterator(Archive.files, mirror.archive, "status", ["damaged"], {})
    assert_same_for_an_iterator(Archive.wanted, mirror.archive, "lines", ["F1620150321.EDR"], {})


def test_paths(archive, put):
    good, empty = put("a.EDR", edr()), put("b.EDR", b"")
    archive.ingest(iter([good, empty]))
    assert sorted(Path(file.path) for file in archive.files()) == [good, empty]
    assert archive.prefer(iter([good])) == [str(good)]
    assert archive.acknowledge(iter([empty])) == [str(empty)]
    put("c.EDR", edr([9]))
    put("notes.zip", b"")
    assert archive.check(iter(["data"])) == archive.check("data") != []
    assert archive.skipped(iter(["data"])) == archive.skipped("data") != []
    assert len(archive.remove(iter([good, empty]))) == 2


def test_a_unicode_minus_works_in_a_figure_of_several_tables(demo):
    archive = Archive(demo.db)
    figures = (archive.plot(where=f"horizontal_drift > {minus}50", **WINDOW) for minus in "-\u2212")
    assert len(set(map(as_plain_data, figures))) == 1


@pytest.mark.parametrize("kind", [list, iter])
def test_some_rows_of_a_report_are_a_table_of_intervals(demo, kind):
    archive = Archive(demo.db)
    long = [gap for gap in archive.gaps(satellite="F17") if gap.minutes == 99]
    [row] = archive.coverage(satellite="F17", within=kind(long))
    assert row.expected_minutes == 99
    assert row.covered_minutes == 0
