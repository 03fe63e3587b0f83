"""Each page has the rows and the notes of its command, for any request."""

import os
import random
import tempfile
from urllib.parse import urlencode

import pytest
from hypothesis import settings
from hypothesis.stateful import invariant, rule, run_state_machine_as_test

from edrarchive import Archive, EdrWarning
from edrarchive.common.mission import MEASUREMENTS
from edrarchive.common.wording import for_visitor
from edrarchive.web.portal import overview
from tests.support.database import sql
from tests.support.keeper import NAMES, Keeper
from tests.support.orbit import position
from tests.support.pages import parsed, submit, text_of
from tests.support.text import edr, sparse_record

ROUNDS = int(os.environ.get("EDRARCHIVE_WEB_EXAMPLES", "12"))
DAY = "/a/-/day/F16/2015-03-17"


@pytest.fixture(scope="module")
def untidy(tmp_path_factory):
    """With fill, failed sweeps, a failed download, and an index-only source of F18 that is gone."""
    folder = tmp_path_factory.mktemp("untidy")
    archive = Archive(folder / "a.db")
    (folder / "gone.EDR").write_bytes(edr(range(5), 18, position=position))
    archive.ingest(folder, index_only=True)
    (folder / "gone.EDR").unlink()
    sparse = b"".join(sparse_record(minute, position=position) for minute in range(40, 45))
    (folder / "a.EDR").write_bytes(edr(range(12), position=position) + sparse)
    lack = ["ckl", "horizontal_drift", "rpa"]
    (folder / "b.EDR").write_bytes(edr(range(12, 36), position=position, lack=lack))
    (folder / "c.EDR").write_bytes(edr([0, 1, 1441], 15, position=position, lack=["oxygen", "ep"]))
    (folder / "F1620150318.EDR").write_bytes(b"<html>")
    with pytest.warns(EdrWarning, match="index-only so far"):
        archive.ingest(folder)
    return archive


@pytest.fixture(scope="module")
def get(site, untidy):
    return site(untidy.path)


def random_filters(choose, **more):
    choices = {
        "satellite": [None, "F15", "F16", "F18", "F9", "F15,F16"],
        "measurement": [None, None, *MEASUREMENTS, "all"],
        "start": [None, None, "2015-03-17 00:13", "2015-03-16"],
        "end": [None, None, "2015-03-17 00:30", "2015-03-19"],
    }
    chosen = {name: choose(values) for name, values in (choices | more).items()}
    return {name: value for name, value in chosen.items() if value}


def notes_on(page):
    return [text_of(note) for note in page.select(".note")]


def minute(moment):
    return f"{moment:%Y-%m-%d %H:%M}"


# For each page: its other fields, and what a row of it must say.
LISTS = {
    "gaps": (
        {"min_duration": [None, "5m"]},
        lambda gap: [gap.satellite, minute(gap.start), minute(gap.end)],
    ),
    "files": ({"status": [None, None, "ok", "failed"]}, lambda file: [file.path, file.status]),
    "versions": ({}, lambda row: [row.satellite, minute(row.start), minute(row.end)]),
    "passes": (
        {"polar": ["5", "60"], "measurement": [None, "density", "ckl"]},
        lambda row: [f"{row.satellite} {row.start:%Y-%m-%d %H:%M:%S}"],
    ),
}


@pytest.mark.parametrize("name", LISTS)
def test_a_list(get, untidy, name):
    choose, (more, said) = random.Random(name).choice, LISTS[name]
    for _ in range(ROUNDS):
        filters = random_filters(choose, **more)
        with for_visitor():
            rows = getattr(untidy, name)(**filters)
        page = parsed(get(f"/a/-/{name}?{urlencode(filters)}"))
        assert notes_on(page) == rows.notes, filters
        shown = list(map(text_of, page.select("tbody tr")))
        assert len(shown) == len(rows), filters
        for line, row in zip(shown, rows, strict=True):
            assert [part for part in said(row) if part not in line] == [], filters


def test_the_notes_on_gaps_are_those_of_every_page(get, monkeypatch):
    monkeypatch.setattr("edrarchive.web.serving.visit._PAGE_ROWS", 1)
    assert "too quiet to analyse" in get("/a/-/gaps?measurement=all&satellite=F15,F16").text


def test_an_export(get, untidy):
    choose = random.Random(1).choice
    for _ in range(2 * ROUNDS):
        filters = random_filters(
            choose,
            satellite=["F15", "F16", "F9"],
            quality=[None, "good"],
            where=[None, None, "density > 10030", "density < 0"],
        )
        with for_visitor():
            rows = untidy.series(**filters)
        page = parsed(get(f"/a/-/export?{urlencode(filters)}"))
        assert notes_on(page) == rows.notes, filters
        count = len(rows["time"])
        promise = f"About {count:,} rows" if count else "Nothing to export"
        assert promise in text_of(page.select_one("#download")), filters


def test_a_long_export_is_read_up_to_its_first_row(get, monkeypatch):
    monkeypatch.setattr("edrarchive.web.portal.downloads._MOST_COUNTED_DAYS", 0)
    assert "At most 2,460 rows" in get("/a/-/export?satellite=F16&quality=good").text
    page = parsed(get("/a/-/export?satellite=F15&quality=good"))
    assert notes_on(page)[0].startswith("No rows match")
    assert not page.select("a.button")


@pytest.mark.parametrize("satellite", ["F16", "F18"])
def test_the_calendars(get, untidy, satellite):
    for address, filters in {
        "coverage": {},
        f"month/{satellite}/2015-03": {"satellite": satellite, "during": "2015-03"},
        f"day/{satellite}/2015-03-17": {"satellite": satellite, "during": "2015-03-17"},
    }.items():
        with for_visitor():
            rows = untidy.coverage(**filters)
        page = parsed(get(f"/a/-/{address}"))
        assert notes_on(page) == rows.notes
        assert bool(rows.notes) == (filters.get("satellite") != "F16")
        assert all(f"{row.percent:.2f}%".replace(".00", "") in page.text for row in rows)


def test_the_gaps_of_several_measurements_are_not_added_up(get, untidy, cli):
    assert "in all" not in get("/a/-/gaps?measurement=all").text
    assert "gaps of 10 measurements." in cli("gaps", "-m", "all", "--db", untidy.path).err


def test_versions_say_that_it_is_the_measurement_that_is_lacking(get, untidy, cli):
    assert "no records" not in get("/a/-/versions?satellite=F15&measurement=ep").text.lower()
    result = cli("versions", "-s", "F15", "-m", "ep", "--db", untidy.path)
    assert result.err == "The records there hold only fill for ep.\n"


def test_home_gives_each_troubled_file_one_line(archive, put, site):
    put("a.EDR", edr(range(20)).replace(b"0.10007E+05", b"0.1#007E+05"))
    archive.ingest(put("b.EDR", b"<html>"), "data")
    lines = list(map(text_of, parsed(site(archive.path)("/")).select(".problem")))
    assert sorted(line.split()[1] for line in lines) == ["a.EDR", "b.EDR"]


def test_after_any_step_of_a_keeper_the_home_page_is_a_fresh_one(site):
    class WatchedKeeper(Keeper):
        get = None

        @rule(name=NAMES)
        def lose_a_file_and_bring_it_back(self, name):
            if (path := self.root / name).exists():
                away = path.rename(tempfile.mktemp(dir=self.folder))
                self.ingest(index_only=True, prune=False, rescue=True)
                self.is_fresh()
                away.rename(path)
                self.ingest(index_only=True, prune=False, rescue=True)

        @rule(name=NAMES)
        def acknowledge(self, name):
            self.command(self.archive.acknowledge, self.root / name)

        @invariant()
        def is_fresh(self):
            self.get = self.get or site(self.archive.path)
            kept = self.get("/").text
            overview._home_at.cache_clear()
            assert kept == self.get("/").text

    options = settings(max_examples=ROUNDS // 2, stateful_step_count=12)
    run_state_machine_as_test(WatchedKeeper, settings=options)


def test_a_missing_file_that_is_back_is_no_longer_shown_as_missing(archive, put, site):
    archive.ingest(put("a.EDR", edr()), path := put("b.EDR", edr([9])))
    get, away = site(archive.path), path.rename("away")
    archive.ingest("data")
    assert "1 missing" in get("/").text
    away.rename(path)
    archive.ingest("data")
    assert "1 missing" not in get("/").text


@pytest.mark.parametrize(
    "page",
    [
        "-/gaps?satellite=F15",
        "-/files?satellite=15",
        "ckl_view?satellite=15",
        "files/{file}",
        "records/{record}",
    ],
)
def test_go_keeps_the_satellite_if_it_has_the_day(get, untidy, page):
    [(record, file), *_] = sql(untidy.path, "SELECT id, file_id FROM records WHERE satellite = 15")
    form = parsed(get(f"/a/{page.format(file=file, record=record)}")).select_one("form.go")
    assert submit(get, form, date="2015-076").url.path == "/a/-/day/F15/2015-03-17"
    assert submit(get, form, date="March 2015").url.path == "/a/-/month/F15/2015-03"


def test_swapped_times_are_a_mistake_but_midnight_may_be_crossed(get):
    form = parsed(get(DAY)).select_one("#look form")
    assert "must come after" in submit(get, form, start="00:20", end="00:10").text
    assert "23:00 to 2015-03-18T01:00" in submit(get, form, start="23:00", end="01:00").text


def test_a_pass_s_page_shows_its_place_gives_its_rows_and_can_be_widened(get):
    row = parsed(get("/a/-/passes?satellite=F16&near=20,0&radius=1,500 km")).select_one("tbody tr")
    page = parsed(get(row.find("a", string="Figure")["href"]))
    assert "near 20,0, radius 1,500 km" in notes_on(page)[0]
    of_pass, of_page = (get(each.find("a", string="CSV")["href"]).text for each in (row, page))
    assert of_page == of_pass
    wider = parsed(submit(get, page.select_one("#look form"), start="00:00", end="00:30"))
    assert "near" not in wider.img["src"]


def test_a_dial_with_nothing_to_draw_is_a_sentence(get):
    page = parsed(get(f"{DAY}?kind=dial&start=00:00&end=00:36"))  # its drifts are at low latitudes
    assert not page.img
    assert "nothing to draw" in page.text
    picture = get(f"{DAY}/figure.png?kind=dial&hour=5", headers={"accept": "image/webp,*/*"})
    assert picture.status_code == 400
    assert picture.headers["content-type"] == "image/svg+xml"
    assert "nothing to plot" in picture.text
