"""A table's form, filled in as people do, gives the rows of a brute force or says why not."""

import csv
import io
import operator
import os
import random
import re
import sqlite3
from contextlib import closing
from datetime import datetime, timedelta

import pytest
from datasette.app import Datasette

from edrarchive import Archive
from edrarchive.store.schema import relations
from tests.support.frozen import thaw
from tests.support.orbit import position
from tests.support.pages import parsed, submit, text_of
from tests.support.text import edr, real

ROUNDS = int(os.environ.get("EDRARCHIVE_WEB_EXAMPLES", "3"))
PAGE_ROWS = 70
COMPARISONS = {
    "exact": operator.eq,
    "not": operator.ne,
    **{name: getattr(operator, name.replace("te", "e")) for name in ("gt", "gte", "lt", "lte")},
}
PARTS = {"contains": str.__contains__, "startswith": str.startswith, "endswith": str.endswith}
NONSENSE = ["", " ", "1,5", "soon", "1e999", "nan", "--3", "12 34 56 78"]
STAMP = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ")
MISREAD = 9.0935e31  # SQLite 3.40 gets its last bit wrong when it reads it from text


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rows")
    first = edr([0, 1, 3], position=position).replace(b"  7503", b"  2503", 20)
    far_sweep = first.replace(b"\n    62 ", b"\n  4000 ")
    (folder / "a_1.EDR").write_bytes(
        far_sweep.replace(real(1.1e33).encode(), real(MISREAD).encode())
    )
    (folder / "a%1.EDR").write_bytes(edr([1, 1500], 17, lack=["density", "rpa"], dc=True, bias=7))
    (folder / "a,1.EDR").write_bytes(edr([3, 9], bias=3)[:-3000])
    (folder / "F1620150319.EDR").write_bytes(b"")
    Archive(folder / "a.db").ingest(folder)
    return folder / "a.db"


@pytest.fixture(scope="module")
def get(site, database):
    settings = {"default_page_size": PAGE_ROWS, "max_returned_rows": 100}
    return site(Datasette([str(database)], settings=settings))


@pytest.fixture(autouse=True)
def _patient_counts(monkeypatch):
    monkeypatch.setattr("edrarchive.web.datasette.database._COUNT_MILLISECONDS", 1000)


def rows_in(database, table):
    with closing(sqlite3.connect(database)) as db:
        db.row_factory = sqlite3.Row
        return list(map(dict, db.execute(f"SELECT * FROM {table}")))


def as_typed(choose, column, value, in_list=False):
    """Some text for a value like this one, and the value that the text means."""
    if isinstance(value, str) and STAMP.fullmatch(value):
        moment = datetime.fromisoformat(value) + timedelta(seconds=choose([0, 0, 1, -20, 60]))
        forms = ["%Y-%m-%d %H:%M:%S", "%Y-%j %H:%M:%S", " %d %B %Y %H:%M:%S", "%Y%m%dT%H%M%SZ"]
        return moment.strftime(choose(forms)), f"{moment:%Y-%m-%dT%H:%M:%SZ}"
    if isinstance(value, str):
        return (value.title() if column in ("status", "measurement") else value), value
    if column == "satellite":
        return choose(["F{}", "f{}", "{}", " {} "]).format(value), value
    number = value + choose([0, 0, 0.5, -1]) if abs(value) < 1e9 else value
    texts = [str(number), f" {number} ", str(number).replace("-", "\u2212")]
    return choose(texts if in_list else [*texts, f"{number:,}"]), number


def random_filter(choose, rows):
    """The fields of the form, and a test of a row; or None for one that has to be refused."""
    column = choose(list(rows[0]))
    values = [row[column] for row in rows if isinstance(row[column], int | float | str)]
    name = choose([*COMPARISONS, *COMPARISONS, *PARTS, "in", "notin", "date", "isnull", "notnull"])
    if not values or "null" in name:
        name = name if "null" in name else "notnull"
        return (column, f"{name}__1", ""), lambda row: (row[column] is None) == (name == "isnull")
    sample = choose(values)
    is_time = isinstance(sample, str) and bool(STAMP.fullmatch(sample))
    is_text = isinstance(sample, str) and not is_time
    if name == "date":
        if not is_time:
            return (column, name, "2015-03-17"), None
        return (
            column,
            name,
            f"{datetime.fromisoformat(sample):%Y-%j}",
        ), lambda row: (row[column] or "")[:10] == sample[:10]
    if name in PARTS:
        if not isinstance(sample, str):
            return (column, name, "F16"), None
        part = choose([sample[:4], sample[-6:], "_", "%1"]).strip().lower()
        return (
            column,
            name,
            part,
        ), lambda row: row[column] is not None and PARTS[name](row[column].lower(), part)
    if not is_text and choose(range(6)) == 0:
        return (column, "exact" if "in" in name else name, choose(NONSENSE)), None
    if name in COMPARISONS:
        text, meant = as_typed(choose, column, sample)
        cuts = name in ("gt", "lte") or not str(meant).endswith(":00Z")
        test = lambda value: COMPARISONS[name](value, meant)  # noqa: E731
    else:
        plain = [value for value in values if "," not in str(value)] or ["x"]
        texts, all_meant = zip(
            *(as_typed(choose, column, choose(plain), True) for _ in "ab"), strict=True
        )
        text, cuts = ", ".join(texts), not all(str(each).endswith(":00Z") for each in all_meant)
        test = lambda value: (value in all_meant) == (name == "in")  # noqa: E731
    by = "exact_time" if column == "time" and "exact_time" in rows[0] and cuts else column
    return (column, name, text), lambda row: row[by] is not None and test(row[by])


def comparable(rows, columns):
    return sorted(
        tuple("" if row[name] is None else str(row[name]) for name in columns) for row in rows
    )


def without_labels(row):
    return {
        name: cell.get("value") if isinstance(cell, dict) else cell for name, cell in row.items()
    }


def assert_gives(get, reply, expected, columns, choose):
    pages = [parsed(reply)]
    while following := pages[-1].find("a", string="Next page"):
        pages.append(parsed(get(following["href"].removeprefix("http://localhost"))))
    assert text_of(pages[0].h3).startswith(f"{len(expected):,} row")
    shown = [row for page in pages for row in page.select("table.rows-and-columns tbody tr")]
    assert len(shown) == len(expected)
    for name in {"record_id", "second", "sweep", "id", "exact_time"} & {*columns}:
        cells = [text_of(row.select_one(f"td.col-{name}")).rpartition(" ")[2] for row in shown]
        assert sorted(zip(cells)) == comparable(expected, [name])
    if expected:
        page = choose(pages)
        downloads = {
            "CSV": get(page.find("a", string="CSV")["href"]),
            "form": submit(get, page.select_one("#export form")),
        }
        for download in downloads.values():
            rows = csv.DictReader(io.StringIO(download.text))
            assert comparable(rows, columns) == comparable(expected, columns)
        rows = map(without_labels, get(page.find("a", string="array")["href"]).json())
        assert comparable(rows, columns) == comparable(expected, columns)


@pytest.mark.parametrize("table", relations())
def test_any_filters_of_any_table(get, database, table):
    rows, choose = rows_in(database, table), random.Random(table).choice
    first = parsed(get(f"/a/{table}"))
    if not rows:
        assert text_of(first.select_one(".zero-results")) == "0 records"
        return
    columns = [name for name in rows[0] if not any(isinstance(r[name], bytes) for r in rows)]
    for _ in range(ROUNDS):
        page, expected = first, rows
        for _ in range(choose([1, 2])):
            (column, name, text), test = random_filter(choose, rows)
            typed = {"_filter_column": column, "_filter_op": name, "_filter_value": text}
            reply = submit(get, page.select_one("form.filters"), **typed)
            page = parsed(reply)
            assert reply.status_code == (200 if test else 400), (typed, page.select(".mistake"))
            if not test:
                assert column in text_of(page.select_one("[role=alert]"))
                assert text in [box.get("value") for box in page.select("input.filter-value")]
                assert not page.select("tbody tr")
                break
            expected = list(filter(test, expected))
        else:
            assert_gives(get, reply, expected, columns, choose)


@pytest.mark.parametrize(
    "query", ["samples_view?", "samples?_size=33", "ckl_view?_sort=ckl&_size=9"]
)
def test_a_download_from_a_later_page_has_all_the_rows(get, database, query):
    rows = rows_in(database, query.partition("?")[0])
    assert_gives(get, get(f"/a/{query}"), rows, list(rows[0]), lambda pages: pages[1])


def count_of(get, query):
    return get(f"/a/{query.replace('?', '.json?')}").json()["filtered_table_rows_count"]


@pytest.mark.parametrize(
    ("query", "count"),
    [
        ("rpa_sweeps_view?hydrogen_fraction__lt=0.5", 20),
        (f"ckl_view?ckl={MISREAD}".replace("+", ""), 3),
        ("samples_view?satellite=16&time__lte=2015-03-17 00:01:00", 61),
        ("samples_view?satellite=16&time__lte=2015-03-17 00:01:01", 62),
        ("samples_view?satellite=16&time=2015-03-17 00:01", 60),
        ("rpa_sweeps_view?exact_time=2015-03-17 01:06:40", 1),  # far from its record
        ("ephemeris_view?satellite=F17&altitude=850.5 km&latitude=10.5°", 6),
        ("extents?start_minute=2015-03-17 00:01", 1),
        ("files?path__contains=a_1", 1),
        ("samples_view?satellite=17&horizontal_drift__lt=-492 m/s&dm_density__gt=2e4 cm^-3", 2),
        ("gaps?satellite=17&measurement=horizontal drift&cause=Dropout", 1),
        ("files?missing=no", 4),
    ],
)
def test_a_filter_means_what_it_says(get, query, count):
    assert count_of(get, query) == count


def test_a_view_s_computed_numbers_are_numbers_in_any_query(database):
    with closing(sqlite3.connect(database)) as db:
        for table, relation in relations().items():
            for column in relation.columns:
                numbers = f"""FROM {table} WHERE typeof("{column}") IN ('real', 'integer')"""
                query = f"""SELECT count(*) {numbers} AND NOT "{column}" > '-1e99' """
                assert db.execute(query).fetchone() == (0,), (table, column)


def test_filters_hold_before_an_upgrade_too(site):
    thaw("format_4", "a.db")
    assert count_of(site("a.db"), "rpa_sweeps_view?hydrogen_fraction__lt=0.5") == 0


@pytest.mark.parametrize("query", ["densty__gt=3", "density__above=3", "density__arraycontains=3"])
def test_an_unknown_column_or_operator_is_refused(get, query):
    assert get(f"/a/samples_view.json?{query}").status_code == 400
    assert get(f"/a/samples_view?{query}").status_code == 400


def test_a_time_with_seconds_adds_nothing_to_the_form(get):
    page = parsed(get("/a/samples_view?time__gte=2015-03-17 00:00:30"))
    assert [box.get("value") for box in page.select(".filter-value")] == [
        "2015-03-17T00:00:30Z",
        None,
    ]


def test_a_value_without_a_column_is_kept(get):
    reply = submit(get, parsed(get("/a/files")).select_one("form.filters"), _filter_value="ok")
    assert "Choose a column" in reply.text
    assert parsed(reply).select_one(".filter-value")["value"] == "ok"


def test_a_blank_box_of_a_canned_query_may_hold_a_space(get):
    rows = get("/a/coverage_by_month.json?measurement=%20&_shape=array").json()
    assert [row["covered_minutes"] for row in rows] == [3, 2]


def test_wrong_sql_is_no_csv(get):
    reply = get("/a.csv?sql=select densty from samples")
    assert reply.status_code == 400
    assert "no such column: densty" in reply.text


def test_with_streams_off_a_csv_of_one_page_is_still_given(site, database):
    settings = {"allow_csv_stream": False, "max_returned_rows": 180}
    get = site(Datasette([str(database)], settings=settings))
    assert get("/a/samples_view.csv?satellite=16").text.count("\n") == 181
    assert "over 180 rows" in get("/a/samples_view.csv").text


@pytest.mark.parametrize(
    "query",
    [
        "satellite=F16&time__date=2015-076&density__gt=10,030",
        "satellite__not=16&exact_time__gt=2015-03-17 00:01:10&dm_density__lte=20050",
        "satellite__in=16,17&time=2015-03-17 00:01&time__gte=2015-03-16",
    ],
)
def test_the_export_link_carries_the_filters(get, query):
    hint = parsed(get(f"/a/samples_view?{query}")).select_one(".hint.export")
    assert "leaves out" not in hint.text
    download = get(parsed(get(hint.a["href"])).select_one("a.button")["href"])
    exported = [row["time"] for row in csv.DictReader(io.StringIO(download.text))]
    shown = get(f"/a/samples_view.json?{query}&_shape=array").json()
    assert exported == [row["exact_time"] for row in shown]


def test_the_export_link_names_what_it_leaves_out(get):
    page = parsed(get("/a/samples_view?density__isnull=1&record_id=2"))
    assert "leaves out density is null, and record_id = 2" in text_of(
        page.select_one(".hint.export")
    )


def test_a_western_longitude_gets_a_hint(get):
    assert "write 280" in get("/a/ephemeris_view?longitude__gt=-80").text
    assert "write 280" not in get("/a/ephemeris_view?longitude__gt=80&latitude__gt=-5").text
