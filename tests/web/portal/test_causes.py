"""Every door gives each minute the cause that a count by the minute gives it."""

import re
import sqlite3
from collections import Counter
from contextlib import closing
from functools import cache
from itertools import groupby

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edrarchive import Archive
from edrarchive.store import schema
from tests.support.database import sql
from tests.support.mirror import DAY, ERROR_PAGE, zeroed
from tests.support.orbit import position
from tests.support.text import at, record, stamp

pytestmark = pytest.mark.filterwarnings("ignore:Upgrading:edrarchive.EdrWarning")

CAUSES = ("no_file", "dropout", "damaged", "fill")
MEASUREMENTS = ("record", "density", "ckl")


@cache
def text_of(minute, lack):
    return record(minute, lack=lack, position=position)


class File:
    """A file near midnight, and what is true of its minutes."""

    def __init__(self, number, first, offsets, lacks, naming, fate):
        minutes = [first + offset for offset in sorted(offsets)]
        self.records = dict(zip(minutes, lacks, strict=False))
        whole = b"".join(text_of(*each) for each in self.records.items())
        whole = whole.replace(b"TIME", b"TIME APGA Version %d" % number, 1)  # later files win
        midnight = minutes[0] // DAY * DAY
        self.name, named = {
            "orbit": (
                f"F16_{at(first):%Y%m%d_%H%M}-{at(first + 9):%H%M}",
                range(first, first + 10),
            ),
            "day": (f"F16_{at(midnight):%Y%m%d}", range(midnight, midnight + DAY)),
            "none": ("some", range(0)),
        }[naming]
        self.name = f"{number}/{self.name}.EDR"
        self.text, self.damaged = whole, set()
        if fate in ("empty", "a page"):
            self.text = b"" if fate == "empty" else ERROR_PAGE
            self.records, self.damaged = {}, set(named)
        elif fate == "cut":
            self.text = whole[:-3000]
            del self.records[minutes[-1]]
            end = named.stop or (minutes[-2] // DAY + 1) * DAY
            self.damaged = set(range(minutes[-2] + 1, end))
        elif fate == "holed":
            self.text = zeroed(whole, first=1, count=1)
            del self.records[minutes[1]]
            self.damaged = set(range(minutes[0] + 1, minutes[2]))
        span = range(min(self.records), max(self.records)) if self.records else ()
        self.sound = set(span) - self.damaged


def state_of(files, measurement, minute):
    if lacks := [file.records[minute] for file in files if minute in file.records]:
        return "fill" if measurement in lacks[-1] else "covered"
    if any(minute in file.sound for file in files):
        return "dropout"
    return "damaged" if any(minute in file.damaged for file in files) else "no_file"


def gaps_in(states):
    """`states` maps the minutes of a window to their states."""
    for is_covered, run in groupby(states, key=lambda minute: states[minute] == "covered"):
        minutes = list(run)
        if not is_covered:
            found = {states[minute] for minute in minutes}
            cause = "+".join(each for each in CAUSES if each in found)
            yield stamp(minutes[0]), stamp(minutes[-1] + 1), len(minutes), cause


def back_to_format_4(path):
    """Take away all that format 5 added. The frozen databases hold this to the real release."""
    with closing(sqlite3.connect(path)) as db:
        for table in schema._ADDED_TABLES[5]:
            db.execute(f"DROP TABLE {table}")
        db.executescript(
            """
            DROP VIEW gaps; CREATE VIEW gaps AS SELECT 1;
            DROP TABLE history; PRAGMA user_version = 4;
            CREATE TABLE history (
                id INTEGER PRIMARY KEY, time, action, path, satellite, start, end, minutes, message
            );
            CREATE TEMP TABLE in_files AS
                SELECT d.satellite, d.kind, min(d.end_minute, f.end_minute) AS end_minute,
                    max(d.start_minute, f.start_minute) AS start_minute
                FROM coverage_runs d JOIN coverage_runs f ON (d.kind, f.kind) = ('damaged', 'file');
            DELETE FROM coverage_runs WHERE kind = 'damaged';
            INSERT INTO coverage_runs SELECT * FROM in_files WHERE start_minute < end_minute;
            """
        )


FILES = st.lists(
    st.tuples(
        st.integers(DAY - 25, DAY + 15),
        st.sets(st.integers(0, 9), min_size=3, max_size=7),
        st.lists(st.sampled_from([(), (), ("density",), ("ckl",)]), min_size=7, max_size=7),
        st.sampled_from(["orbit", "orbit", "day", "none"]),
        st.sampled_from(["whole", "whole", "cut", "holed", "empty", "a page"]),
    ),
    min_size=2,
    max_size=6,
)
EDGE = st.none() | st.integers(DAY - 30, DAY + 30)


def archive_of(folder, files, steps, is_upgraded):
    """Each step ingests a file, or removes it if it is there. Returns the files that are left."""
    archive, present = Archive(folder / "a.db"), set()
    for file in files:
        (folder / file.name).parent.mkdir()
        (folder / file.name).write_bytes(file.text)
    for file in [files[step % len(files)] for step in steps]:
        if file in present:
            archive.remove(folder / file.name)
        else:
            archive.ingest(folder / file.name, index_only=True)
        present ^= {file}
    if is_upgraded:
        back_to_format_4(archive.path)
        archive.storage("index-only")
    return archive, [file for file in files if file in present]


@given(
    drawn=FILES,
    steps=st.lists(st.integers(0, 5), min_size=3, max_size=9),
    is_upgraded=st.booleans(),
    window=st.tuples(EDGE, EDGE),
    least=st.sampled_from([0, 0, 3]),
)
@settings(max_examples=50)
def test_each_door_equals_a_count_by_the_minute(
    tmp_path_factory, site, drawn, steps, is_upgraded, window, least
):
    files = [File(number, *each) for number, each in enumerate(drawn)]
    archive, files = archive_of(tmp_path_factory.mktemp("causes"), files, steps, is_upgraded)
    assert {finding.check for finding in archive.check()} <= {"damaged"}
    recorded = [minute for file in files for minute in file.records]
    extent = range(min(recorded), max(recorded) + 1) if recorded else range(0)
    minutes = range(window[0] or extent.start, window[1] or extent.stop)
    if not minutes or not (extent or all(window)):
        return
    filters = {"satellite": "F16", "start": stamp(minutes.start), "end": stamp(minutes.stop)}
    get, listed = site(archive.path), []
    for name in MEASUREMENTS:
        days = {minute: state_of(files, name, minute) for minute in range(2 * DAY)}
        states = {minute: days[minute] for minute in minutes}
        listed += [(gap[0], name, *gap[1:]) for gap in gaps_in(states) if gap[2] >= least]

        query = 'SELECT start, "end", minutes, cause FROM gaps WHERE measurement = ? ORDER BY 1'
        assert sql(archive.path, query, name) == list(gaps_in({m: days[m] for m in extent}))

        rows = archive.coverage(by="day", causes=True, measurement=name, **filters)
        for row, (_, day) in zip(rows, groupby(minutes, key=lambda m: m // DAY), strict=True):
            counts = {state: getattr(row, f"{state}_minutes") for state in ("covered", *CAUSES)}
            assert +Counter(counts) == Counter(states[minute] for minute in day)

        if extent:
            month = get(f"/a/-/month/F16/2015-03?measurement={name}").text
            assert strips_in(month)[16:18] == [list(days.values())[:DAY], list(days.values())[DAY:]]

    listed.sort(key=lambda gap: gap[0])
    filters |= {"measurement": ",".join(MEASUREMENTS), "min_duration": least}
    assert [
        (f"{gap.start:%FT%TZ}", gap.measurement, f"{gap.end:%FT%TZ}", gap.minutes, gap.cause)
        for gap in archive.gaps(**filters)
    ] == listed
    longest = [gap.minutes for gap in archive.gaps(longest=3, **filters)]
    assert longest == sorted((gap[3] for gap in listed), reverse=True)[:3]
    assert gaps_on(get("/a/-/gaps", params=filters).text) == [
        (start[11:16], name, cause) for start, name, _, _, cause in listed
    ]


def strips_in(page):
    """For each strip, the state of each of its minutes."""
    strips = []
    for picture in re.findall(r'<svg class="strip".*?</svg>', page, re.DOTALL):
        rectangles = re.findall(r'<rect x="(\d+)" width="(\d+)".*?<title>([\w ]+):', picture)
        runs = sorted((int(x), int(width), state) for x, width, state in rectangles)
        strips.append([state.replace(" ", "_") for _, width, state in runs for _ in range(width)])
    return strips


def gaps_on(page):
    found = []
    for row in re.findall(r"<tr>\s*<td>F16</td>(.*?)</tr>", page, re.DOTALL):
        name, start = re.search(r">(\w+)</td>.*? (\d\d:\d\d)</a>", row, re.DOTALL).groups()
        causes = re.findall(r"</i>([\w ]+)</span>", row)
        found.append((start, name.lower(), "+".join(causes).replace(" ", "_")))
    return found


def test_the_causes_of_a_mirror_by_year(mirror, cli):
    [row] = cli.rows("coverage", "--causes", "--by", "year", "-s", "16", "--db", mirror.db)
    assert list(row.items())[-4:] == [
        ("no_file_minutes", 0),
        ("dropout_minutes", 3),
        ("damaged_minutes", 819 + 2 * DAY),
        ("fill_minutes", 0),
    ]
    assert "damaged_minutes" in cli("coverage", "--causes", "--db", mirror.db).out


def test_the_causes_follow_the_number_of_an_interval(mirror):
    within = {"start": [at(398)], "end": [at(402)]}
    rows = mirror.archive.coverage(satellite=16, within=within, causes=True)
    assert rows.columns[-5:] == ["interval", *(f"{cause}_minutes" for cause in CAUSES)]
    assert [(row.interval, row.covered_minutes, row.dropout_minutes) for row in rows] == [(1, 2, 2)]
