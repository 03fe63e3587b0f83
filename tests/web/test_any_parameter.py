"""No value of any parameter, on any route, makes a page fail."""

import os
import re
from urllib.parse import quote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edrarchive import Archive
from edrarchive.web import routes
from edrarchive.web.serving.visit import PLACE, ROWS, TIME
from tests.support.orbit import position
from tests.support.text import edr

EXAMPLES = int(os.environ.get("EDRARCHIVE_WEB_EXAMPLES", "8"))
TIMES = [
    *(
        "2015-03-17",
        "2015-03-17T00:02:30.5Z",
        "2015-076",
        "2015-03",
        "2015-03-18",
        "00:01",
        "24:00",
    ),
    *("1900", "1969-12-31T23:59", "1970", "2200-12-31T24:00", "7d", "now", "today", "999999999w"),
    "1900-01-01T00:00+14:00",
]
RANGES = ["-90,90", "0,20", "20,0", "350,10", "0,0", "-1e308,1e308", "nan,1", "5"]
LENGTHS = ["10m", "0", "1s", "24h", "999999999w", "0.5m"]
COUNTS = ["1", "2", "0", "99999999"]
ORDINARY = {
    **dict.fromkeys(("start", "end", "during", "date", "time", "stop"), TIMES),
    **dict.fromkeys(("time__gte", "time__lt", "time", "exact_time__date"), TIMES),
    **dict.fromkeys(("latitude", "longitude", "apex_latitude", "apex_local_time"), RANGES),
    **dict.fromkeys(("lag", "min_duration"), LENGTHS),
    **dict.fromkeys(("page", "hour", "_size", "_next", "min_ckl", "banner_id"), COUNTS),
    **dict.fromkeys(("satellite", "among"), ("F16", "17", "F16,F17", "F8")),
    "measurement": ["record", "density", "ephemeris", "ckl,rpa", "all", "ep", "potential"],
    "near": ["5,2", "90,0", "69.6N 19.2E", "F17", "F16", "F9"],
    "radius": ["800", "0.001", "20000", "1e9"],
    "polar": ["5", "0", "60", "90", "5,60"],
    "sweep_reach": ["0", "4"],
    "quality": ["good", "bad,caution"],
    "where": ["density > 1", "ckl<1e40; altitude!=0", "path = 1", "pass_start > 0"],
    "columns": ["density", "time", "path,line", "pass_start", "interval", "heading"],
    "with_": ["quality", "track,source,sun", "pass", "interval", "sweeps,drift", "edge,season"],
    "kind": ["panels", "dial", "map", "coverage", "dial,map"],
    "size": ["wide", "narrow"],
    "sort": ["time", "distance", "time,distance"],
    "stats": ["on", "on,on"],
    "status": ["ok", "failed,damaged"],
    "table": ["samples", "ckl", "ephemeris", "rpa_sweeps", "engineering", "files"],
    "format": ["csv", "json", "nc", "parquet", "EDR", "binary"],
    "dataset": ["F16_samples", "F17_rpa_sweeps", "F16_", "F9_ckl"],
    "parameters": ["density", "time", "time,time"],
    "include": ["header"],
    "depth": ["all"],
    "resolve_references": ["false"],
    "sql": ["select 1", "select * from gaps", "select", "select :a"],
    **dict.fromkeys(("_sort", "_facet", "_col", "_facet_date"), ("time", "satellite", "id")),
    "_shape": ["array", "object"],
}
ODD = [
    *(
        "",
        " ",
        ",",
        "-",
        "-1",
        "nan",
        "inf",
        "1e999",
        "9" * 30,
        "²",
        "٣",
        "\0",
        "\n",
        "%",
        "'\"<b>",
    ),
    *("../..", "é" * 300, "a,b", "0x10", "1_0"),
]
IN_PATH = {
    "satellite": ["F16", "17", "F9", "F16,F17"],
    "date": ["2015-03-17", "2015-076", "2015-03", "1900-01-01", "2200-12-31", "today"],
    "month": ["2015-03", "2015-076", "1900-01", "2200-12"],
    "format": ["png", "pdf"],
    "table": ORDINARY["table"],
    "suffix": ORDINARY["format"],
    "endpoint": ["about", "capabilities", "catalog", "info", "data", "data/"],
    "asset": ["pages.css"],
}
# What a page needs before it does any work.
NEEDED = {
    "passes": {"polar": "5"},
    "passes/next": {"polar": "5", "start": "2015-03-16"},
    "hapi/data": {"dataset": "F16_samples", "start": "2015-076Z", "stop": "2015-077Z"},
    "hapi/info": {"dataset": "F16_samples"},
}
OUR_ROUTES = ["-/" + pattern for pattern in routes.VIEWS if pattern != ".*"]
DATASETTE_ROUTES = [
    *("", "files", "files/1", "records", "samples_view", "rpa_sweeps_view.json", "gaps.csv"),
    *("coverage_by_month", "longest_gaps", "samples_in_range.csv", "strong_scintillation"),
]


@pytest.fixture(scope="module")
def get_small(site, tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    (folder / "a.EDR").write_bytes(edr([0, 1, 2, 4], position=position))
    (folder / "b.EDR").write_bytes(edr([1, 2], 17, position=position, lack=["density"], dc=True))
    (folder / "c.EDR").write_bytes(b"")
    Archive(folder / "a.db").ingest(folder)
    return site(folder / "a.db")


def values(ordinary):
    return st.sampled_from([*ordinary] * (2 * len(ODD) // len(ordinary)) + ODD)


def path_of(route, choose):
    pattern = route.replace("<date>", "<month>") if "month" in route else route
    return "/a/" + re.sub(r"\(\?P<(\w+)>[^)]*\)", lambda part: choose(part[1]), pattern).replace(
        "\\", ""
    )


def accepted_by(get, path):
    """One of our pages lists its parameters when it is given another."""
    if "/-/" not in path or "hapi" in path:
        return sorted(ORDINARY)
    refusal = get(path, params={"unknown": "1"}).text.partition("of this page: use ")[2]
    return re.findall(r"\w+", refusal.partition(".")[0].replace(" or ", " ")) or ["satellite"]


def assert_no_failure(get, path, parameters):
    needed = NEEDED.get(path.partition("/-/")[2].partition(".")[0], {})
    reply = get(path.rstrip("/"), params=needed | parameters)
    assert reply.status_code < 500, (path, parameters)


def test_every_filter_has_ordinary_values():
    assert {*TIME, *PLACE, *ROWS} <= ORDINARY.keys()


@pytest.mark.parametrize("route", OUR_ROUTES + DATASETTE_ROUTES)
@settings(max_examples=EXAMPLES)
@given(choices=st.data())
def test_any_values_of_any_parameters(get_small, route, choices):
    path = path_of(route, lambda name: quote(choices.draw(values(IN_PATH[name])), safe=""))
    known = accepted_by(get_small, path_of(route, lambda name: IN_PATH[name][0]))
    names = choices.draw(st.lists(st.sampled_from(known), max_size=4, unique=True))
    assert_no_failure(
        get_small, path, {name: choices.draw(values(ORDINARY[name])) for name in names}
    )


@pytest.mark.parametrize("route", [r for r in OUR_ROUTES if not re.search("png|hapi", r)])
def test_each_parameter_alone_with_each_ordinary_value(get_small, route):
    path = path_of(route, lambda name: IN_PATH[name][0])
    for name in accepted_by(get_small, path):
        for value in ORDINARY[name]:
            assert_no_failure(get_small, path, {name: value})
