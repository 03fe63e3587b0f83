"""The portal says nothing untrue, and gives no advice that a visitor cannot follow."""

import html
import io
import json
import re

import pyarrow.parquet as pq
import pytest

from tests.support.orbit import position
from tests.support.text import edr

PAGES = "/edrarchive/-"
MEASURED = "APGA Version 3.15 - as if measured health 1"


def words(response):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", response.text)).split())


def test_a_gap_before_1970(get):
    shown = words(get(f"{PAGES}/gaps?satellite=F18&start=1960&end=1961"))
    assert "1 gap, 366 d in all" in shown
    assert "1960-01-01 00:00" in shown


@pytest.mark.parametrize(
    "page", ["passes?polar=60&sort=time,distance", "day/F16/2015-076?kind=map,dial"]
)
def test_two_choices_are_refused(get, page):
    reply = get(f"{PAGES}/{page}")
    assert reply.status_code == 400
    assert "use only one of" in words(reply)


@pytest.fixture
def pair(archive, put):
    """F16 claims to be measured, and flies with F17, which is synthetic. F18 comes a day later."""
    put("a.EDR", edr(range(5), 16, banner=MEASURED, position=position))
    put("b.EDR", edr(range(5), 17, position=position))
    put("c.EDR", edr(range(1440, 1445), 18, banner=MEASURED, position=position))
    archive.ingest("data")
    return archive


@pytest.mark.parametrize(
    "page", ["passes?satellite=F16", "export?satellite=F16", "day/F16/2015-076?"]
)
def test_a_conjunction_with_a_synthetic_satellite_has_a_notice(pair, site, page):
    get = site(pair.path)
    assert "Synthetic data" in words(get(f"{PAGES}/{page}&near=F17"))
    assert "Synthetic data" not in words(get(f"{PAGES}/{page}&near=0,0"))


def test_so_have_its_figure_and_its_export(pair):
    conjunction = {"satellite": 16, "near": "F17", "radius": 100}
    assert "(synthetic data)" in pair.plot(kind="map", **conjunction).get_suptitle()
    pair.export(file := io.BytesIO(), format="parquet", **conjunction)
    assert json.loads(pq.read_metadata(file).metadata[b"edrarchive"])["synthetic"]


def test_satellites_that_share_no_time(pair, site):
    shown = words(site(pair.path)(f"{PAGES}/passes?satellite=F16&near=F18&lag=10m"))
    assert "the records of F18 share no time with those of F16" in shown


@pytest.mark.parametrize(
    "page",
    [
        "export/samples.csv",
        "day/F16/2015-076/figure.png",
        "passes?latitude=0,20&stats=on",
        "hapi/data?dataset=F16_samples&start=2015-076Z&stop=2015-077Z",
    ],
)
def test_a_lost_source_is_for_the_keeper_to_mend(archive, put, site, page):
    archive.ingest(lost := put("a.EDR", edr()), index_only=True)
    lost.unlink()
    shown = words(site(archive.path)(f"{PAGES}/{page}"))
    assert "Tell the archive's keeper" in shown
    assert not re.search(r"=True|allow.missing|--index", shown)


def test_an_empty_figure_advises_no_keyword(archive, put, site):
    archive.ingest(put("a.EDR", edr(lack=["horizontal_drift"])))
    shown = words(site(archive.path)(f"{PAGES}/day/F16/2015-076/figure.png?kind=dial&polar=5"))
    assert "nothing to plot" in shown
    assert "column" not in shown


def test_the_export_form_offers_only_what_is_installed(get, monkeypatch):
    assert "temperatures and ram drift of the nearest sweep" in words(get(f"{PAGES}/export"))
    monkeypatch.setattr("importlib.util.find_spec", lambda module: None)
    assert not re.search("aacgm|foot_|field line|Parquet|netCDF", get(f"{PAGES}/export").text)
    for page in ("export?with_=foot", "export/samples.parquet"):
        shown = words(get(f"{PAGES}/{page}"))
        assert "This site is not set up for" in shown
        assert "install" not in shown


def test_acknowledged_errors_are_no_open_problems(archive, put, site):
    archive.ingest(put("a.EDR", edr()), known := put("known.EDR", b""), put("new.EDR", b""))
    archive.acknowledge(known)
    get = site(archive.path)
    listed = words(get("/")).partition("Open problems")[2]
    assert "open problem 1 " in words(get("/"))
    assert "new.EDR" in listed
    assert "known.EDR" not in listed
    archive.acknowledge("data")
    assert "The keeper has acknowledged every problem" in words(get("/"))


def test_the_home_page_counts_a_missing_file_among_its_problems(archive, put, site):
    archive.ingest(put("a.EDR", edr()), lost := put("b.EDR", edr([9])))
    lost.unlink()
    archive.ingest("data")
    shown = words(site(archive.path)("/"))
    assert "open problem 1" in shown
    assert "missing b.EDR can no longer be found" in shown


def test_the_files_page_has_the_notices_of_its_own_files(pair, site):
    get = site(pair.path)
    assert "Synthetic data" in words(get(f"{PAGES}/files?satellite=F17"))
    assert "Synthetic data" not in words(get(f"{PAGES}/files?satellite=F16"))
    assert "Synthetic data" not in words(get(f"{PAGES}/files?status=failed"))


def test_an_empty_export_names_the_other_satellite(pair, site):
    shown = words(site(pair.path)(f"{PAGES}/export?satellite=F16&near=F18"))
    assert "the records of F18 share no time with those of F16" in shown


@pytest.mark.parametrize("page", ["export?with_=interval", "passes?near=69,19&lag=10m"])
def test_a_visitor_is_not_advised_to_give_a_table(get, page):
    reply = get(f"{PAGES}/{page}")
    assert reply.status_code == 400
    assert not re.search(r"\(within\)|or a track", words(reply))


@pytest.mark.parametrize("page", ["files", "versions"])
def test_a_form_keeps_the_measurement(get, page):
    assert '<option value="ckl" selected>' in get(f"{PAGES}/{page}?measurement=ckl").text


def test_a_map_of_a_day_with_drifts_but_no_density(archive, put, site):
    archive.ingest(put("a.EDR", edr(lack=["density"], position=position)))
    get = site(archive.path)
    assert "A map of the horizontal drift" in get(f"{PAGES}/day/F16/2015-076?kind=map").text
    assert get(f"{PAGES}/day/F16/2015-076/figure.png?kind=map").content.startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("day", "nearest"),
    [
        ("2015-03-20", ["2015-03-19", "2015-03-22"]),
        ("2015-03-21", ["2015-03-22", "2015-03-19"]),
        ("2001-01-01", ["2015-03-17"]),
    ],
)
def test_an_empty_day_links_to_the_nearest_with_data(mirror, site, day, nearest):
    text = site(mirror.db)(f"/ssies/-/day/F16/{day}").text.partition("The nearest day")[2]
    assert re.findall(r'href="/ssies/-/day/F16/([\d-]+)"', text) == nearest


def test_the_versions_page_has_the_periods_of_the_command(mirror, site):
    get = site(mirror.db)
    shown = words(get("/ssies/-/versions?satellite=F17"))
    assert "F17 2015-03-17 08:00 2015-03-17 10:00 3.15 synthetic mirror 9 1 120 120 health" in shown
    assert "F17 2015-03-17 10:00 2015-03-19 00:00 3.15 synthetic mirror 7 2 960 960 health" in shown
    assert "/ssies/-/versions?satellite=F17" in get("/ssies/-/day/F17/2015-03-17").text
    assert "Totals for each APGA version" in words(get("/ssies/versions_and_health"))


@pytest.mark.parametrize(
    ("during", "label"), [("2015-03-17", "2015-03-17"), ("2015-03", "2015-03-01 to 2015-03-31")]
)
def test_the_coverage_figure_is_labelled_with_its_own_days(mirror, during, label):
    figure = mirror.archive.plot(kind="coverage", during=during)
    figure.draw_without_rendering()
    assert figure.axes[0].xaxis.get_offset_text().get_text() == label


def test_a_long_name_is_cut_after_its_satellite(archive, put, site):
    archive.ingest(put("SIES3-F16-&" + "long" * 12 + ".EDR", edr()))
    page = site(archive.path)(PAGES.removesuffix("/-") + "/files").text
    assert "SIES3-F16</span><span>-&amp;longlong" in page
