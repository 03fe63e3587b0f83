"""Which files of a provider's listing are worth fetching."""

import gzip
import os
import warnings
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edrarchive import Archive, EdrWarning
from edrarchive.reports.listing import listed_files
from tests.support import mirror as files
from tests.support.orbit import position
from tests.support.processes import obeying_permissions, run
from tests.support.text import at, edr, with_line

pytestmark = pytest.mark.filterwarnings("ignore::edrarchive.EdrWarning")

DAY = 1440
NCEI = (
    "PS.CKGWC_SC.U_DI.A_GP.SIES3-F{}-R99990-B9999090-APGA_AR.GLOBAL_DD.{}_TP.000001-235959_DF.EDR"
)


def test_wanted(archive, cli, put):
    archive.ingest(put("whole.EDR", edr(range(1436))), put(NCEI.format(16, 20150318), edr([1440])))
    archive.ingest(
        put("F1620150320.EDR", b"<html>"), put("F1620150321.EDR", edr([5760, 5761])[:9000])
    )
    lines = {
        f"https://example.org/f16/{NCEI.format(16, 20150317)}.gz": False,  # lacks 4 minutes
        f"{NCEI.format(16, 20150318)}.gz": False,  # held, if unpacked
        f"  https://example.org/{NCEI.format(16, 20150319)}.gz?key=1 ": True,
        NCEI.format(17, 20150317): True,
        "F1620150320.EDR": True,  # the one held is an error page
        "F1620150321.EDR": True,  # the one held broke off
        "f18/ssies/2015/2015-076.EDR": True,
        "f16/ssies/2015/": False,
        "README": False,
    }
    Path("listing").write_text("\n".join(lines))
    result = cli("wanted", "listing")
    assert result.out.splitlines() == [line for line, wanted in lines.items() if wanted]
    assert "1 of the lines name no satellite and day" in result.err
    piped = run("wanted", "-", "--min-duration", "4m", input="\n".join(lines))
    assert piped.stdout.splitlines()[0] == next(iter(lines))


@cache
def whole_day():
    return gzip.compress(edr(range(DAY)), 1)


@pytest.fixture
def held(archive, put):
    """An archive with all of F16's 17 March 2015."""
    archive.ingest(put("whole.EDR", whole_day()), index_only=True)
    return archive


HASH = "d41d8cd98f00b204e9800998ecf8427e"
LAYOUTS = [
    "-rw-r--r-- 1 ftp ftp 3123456 {date} 12:00 {name}",
    "-rw-r--r--. 1 f17 domain users 3.0M Mar 17 12:00 {name}",
    "-rw-r--r--   1 1001  50   2015 Mar 17  2015 {name}",
    "-rw-r--r--+ 1 ftp ftp 3123456 17. Mär 2015  {name}",
    "-rw-r--r-- 1 ftp ftp 3123456 {date}  {name}",
    "-rw-r--r-- 1 ftp ftp 3123456 {date} 12:00:00.000000000 +0100 {name}",
    "-rw-r--r--@ 1 ftp staff 3123456 Mar 17 12:00:00 2015 {name}",
    "-rw-r--r-- 1 ftp ftp 3123456 Mar 17 12:00 '{name}'",
    "lrwxrwxrwx 1 ftp ftp 31 Mar 17 12:00 {name} -> ../F1720140101.EDR",
    "  917 3052 -rw-r--r-- 1 ftp ftp 3123456 Mar 17  2015 {name}",
    "-rw-r--r--      3,123,456 2015/03/17 12:00:00 {name}",
    "03/17/2015  04:10 AM         3,123,456 {name}",
    "17.03.2015  04:10         3.123.456 {name}",
    "17/03/2015  04:10         3 123 456 {name}",
    "03-17-15  04:10AM              3123456 {name}",
    "-a----         3/17/2015   4:10 AM        3123456 {name}",
    "{date} 04:10:00    3123456 {name}",
    "{date} 04:10:00    3.0 MiB {name}",
    "   3123456  {date}T04:10:00Z  {name}",
    HASH + "  {name}",
    HASH * 2 + " *{name}",
    "MD5 ({name}) = " + HASH,
    "4038471504 3123456 {name}",
    "3.0M\t{name}",
    "{name}    {date} 04:10  3.1M",
    "[   ] {name}\t17-Mar-2015 04:10\t3.1M",
    "{name}  " + HASH,
    "{name},{date},3123456",
    "{date};3123456;{name}",
    '"{name}"',
    "│   ├── {name}",
    "{name}\r",
    "\ufeff{name}",
]


@pytest.mark.parametrize("form", ["F16201503{}.EDR.gz", "my data/f16/ssies 2015-03-{}.EDR"])
def test_only_the_name_is_read_and_printed(held, form):
    lacking, there = form.format(16), form.format(17)
    for layout in LAYOUTS:
        lines = [
            layout.format(name=lacking, date="2015-03-17"),
            layout.format(name=there, date="2019-05-01"),
        ]
        assert held.wanted(lines) == [lacking], layout


def test_the_size_is_read_from_each_layout_that_has_one():
    def size(layout):
        [listed] = listed_files([layout.format(name="F1620150316.EDR.gz", date="2015-03-17")])
        return listed.least_size

    exact, rounded = 3123456, int(2.9 * 2**20)
    assert [size(layout) for layout in LAYOUTS] == [
        *(exact, rounded, 2015, exact, exact, exact, exact, exact, None, exact, exact, exact),
        *(exact, exact, exact, exact, exact, rounded, exact, None, None, None, exact, None),
        *(3 * 2**20, 3 * 2**20, None, exact, exact, None, None, None, None),
    ]
    assert size("{name},{date} 04:10,3123456.0") == exact
    assert size('"{name}","{date} 04:10","3,123,456"') == exact
    assert size("-rw-r--r-- 1 ftp ftp 231k Mar 17 12:00 {name}") == 230_000
    assert size("type=file;size=31;modify=20190101120000; {name}") == 31
    assert size("-rw-r--r--  3.12M 2015/03/17 12:00:00 {name}") == 3_110_000


@pytest.mark.parametrize(
    ("page", "sizes"),
    [
        (
            '<tr>\n<td><a href="a"><img></a></td><td><a href="a">2015-03-01 7</a></td>\n'
            '<td align="right">2015-03-17 04:10  </td>\n<td>770K</td><td>&nbsp;</td></tr>'
            '<tr><td><a href="b">b</a></td></tr>',
            [769 * 1024, None],
        ),
        (
            '<a href="a">a</a> 17-Mar-2015 04:10  31\n<a href="b">b</a> 17-Mar-2015 04:10  -',
            [31, None],
        ),
        (
            '<pre> 3/17/2015  4:10 AM  31 <A HREF="a">a</A><br>'
            ' 3/17/2015 4:10 AM 32 <A HREF="b">b</A><br>',
            [31, 32],
        ),
        ("<ListBucketResult><Contents><Key>a</Key><Size>31</Size></Contents>", [31]),
    ],
    ids=["Apache", "nginx", "IIS", "S3"],
)
def test_a_web_page_gives_its_sizes(page, sizes):
    assert [listed.least_size for listed in listed_files([page])] == sizes


def test_a_plain_line_is_printed_as_it_is(held):
    lines = [
        "2015 storms/f16/2015-075.EDR",
        "2015-03-16 F16.EDR",
        "20150316 F16.EDR",
        "F16 2015-03-16 (copy).EDR",
        "storms, 2015/F1620150316.EDR",
        "F16,2015-03-16.EDR",
        "https://example.org/F1620150316.EDR?as=a.txt,b;c",
        "https://example.org/DMSP%20F16/2015-075.EDR",
        "C:\\DMSP data\\f16\\2015-075.EDR",
        " F16_20150316 ",
    ]
    assert held.wanted(lines) == lines


@pytest.mark.parametrize(
    ("page", "links"),
    [
        (
            '<tr><td><a href="?C=N;O=D">Name</a><a href="/f16/20150301/">Parent</a></td></tr>\n'
            '<tr><td><a href="F1620150316.EDR"><img src="/icons/f17_20150101.gif"></a></td>'
            '<td><a href="F1620150316.EDR">F16201..&gt;</a></td><td>2015-03-17 04:10</td></tr>\n'
            '<tr><td><a href="F1620150317.EDR">F1620150317.EDR</a></td><td>2019-05-01</td></tr>',
            ["F1620150316.EDR"],
        ),
        (
            "<html>\r\n<head><title>Index of /dmsp/f16/</title></head><pre>\r\n"
            '<a href="2015-075%20b.EDR">2015-075 b.EDR</a>   17-Mar-2015 04:10   3123456\r\n'
            '<a href="2015-076.EDR">2015-076.EDR</a>   01-May-2019 04:10   3123456\r\n',
            ["2015-075%20b.EDR"],
        ),
        (
            "<pre>".join(
                f' 3/17/2015  4:10 AM  3123456 <A HREF="/f16/2015-0{day}.EDR">file</A><br>'
                for day in (75, 76, 77)
            ),
            ["/f16/2015-075.EDR", "/f16/2015-077.EDR"],
        ),
        (
            "<a data-href=x\n href='F16&#50;0150316.EDR?a=1&amp;b=2&copy=3'>\nF1620150316.EDR\n</a>"
            "<!-- <a href=F1620150301.EDR> --><a href=F1620150318.EDR>",
            ["F1620150316.EDR?a=1&b=2&copy=3", "F1620150318.EDR"],
        ),
        (
            "<ListBucketResult><Contents><Key>f16/2015-075.EDR</Key>"
            "<LastModified>2015-03-17T04:10:00Z</LastModified></Contents></ListBucketResult>",
            ["f16/2015-075.EDR"],
        ),
    ],
    ids=["Apache", "nginx", "IIS", "written by hand", "S3"],
)
@pytest.mark.filterwarnings("error")
def test_a_web_page_gives_its_links(held, page, links):
    assert held.wanted(page) == links


@pytest.mark.filterwarnings("error")
def test_a_heading_gives_the_folder_and_a_folder_is_no_file(held):
    row = "-rw-r--r-- 1 ftp ftp 3123456 Mar 17  2015 2015-076.EDR"
    folder = "drwxr-xr-x 2 ftp ftp 4096 Mar 17  2015 F16_20150301"
    lines = [".:", "total 4", folder, "", "./f16:", "total 8", row, "", "./f17:", "total 8", row]
    assert held.wanted(lines) == ["f17/2015-076.EDR"]
    lines = [
        " Directory of D:\\dmsp\\f16",
        "03/17/2015  04:10 AM    <DIR>          F16_20150301",
        "03/17/2015  04:10 AM         3,123,456 2015-075.EDR",
        "03/17/2015  04:10 AM         3,123,456 2015-076.EDR",
        "               2 File(s)      6,246,912 bytes",
    ]
    assert held.wanted(lines) == ["2015-075.EDR"]


@pytest.mark.parametrize("listing", ["", "<html><h1>503 Service Unavailable</h1></html>"])
def test_a_listing_without_files_gets_a_warning(held, listing):
    with pytest.warns(EdrWarning, match="names no file"):
        assert held.wanted(listing) == []


def test_a_name_hides_only_the_file_of_its_own_satellite(archive, put):
    archive.ingest(put("a/2015-076.EDR", edr(satellite=18)), put("f15/2015-076.EDR", edr()))
    archive.ingest(put("z/2015-076.edr", edr(satellite=18)))  # a twin
    lines = [f"f{number}/2015-076.{end}" for number in (16, 17, 18) for end in ("EDR.gz", "edr")]
    assert archive.wanted([*lines, "f15/2015-076.EDR"]) == lines[:4]


def test_an_orbit_that_crosses_midnight(held):
    orbits = [
        NCEI.format(16, 20150317).replace("000001-235959", t)
        for t in ("220000-234159", "234200-012359")
    ]
    assert held.wanted(orbits) == orbits[1:]


def test_a_day_file_that_has_grown(archive, put):
    archive.ingest(path := put("F1620150317.EDR", edr(range(30))))
    line, size = "-rw-r--r-- 1 ftp ftp {} Mar 17 12:00 F1620150317.EDR{}", path.stat().st_size
    with warnings.catch_warnings(action="error"):
        assert archive.wanted(line.format(size + 1, "")) == [path.name]
        assert archive.wanted(line.format(size, "")) == []
    for listing in (path.name, line.format(size + 1, ".gz")):
        with pytest.warns(EdrWarning, match="1 of the sound files end an hour or more early"):
            assert archive.wanted(listing) == []


@pytest.mark.parametrize(("last", "warns"), [(DAY - 61, True), (DAY - 60, False)])
def test_only_an_hour_is_early(archive, cli, put, last, warns):
    archive.ingest(put("F1620150317.EDR", edr([last])))
    Path("listing").write_text("F1620150317.EDR")
    assert ("early" in cli("wanted", "listing").err) == warns


def test_other_instruments_and_formats_are_left_out(held):
    ours = NCEI.format(18, 20150316)
    others = [
        ours.replace("SIES3", "SSMXX").replace(".EDR", ".MFR.gz"),
        ours.replace("SIES3", "SSJ5X"),
        ours.replace(".EDR", ".BIN"),
        f"{ours}.gz.md5",
        "f18/ssj/2015-075.gz",
        "ssies/f18_ssm_20150316.dat",
        "dmsp-f18_ssies-3_thermal-plasma_20150316_v01.cdf",
        "F18_20150316.png",
    ]
    lines = [ours, f"ssm/{ours}", "ssj_ssies/f18/2015-075.txt", "tools/F18_20150316.EDR.zip"]
    with pytest.warns(EdrWarning, match="8 of the files are of another instrument"):
        assert held.wanted(others + lines) == lines


def days(*numbers):
    return [f"f16/2015-{76 + number:03}.EDR" for number in numbers]


def test_only_a_source_of_the_same_name_settles_dropouts(archive, put):
    text = edr([*range(600), *range(630, DAY)])
    archive.ingest(put("renamed.EDR", text), index_only=True)
    assert archive.wanted(days(0)) == days(0)
    assert archive.wanted(days(0), min_duration="31m") == []
    archive.ingest(put(*days(0), text), index_only=True)
    assert archive.wanted(days(0)) == []


# An orbit's name, and all its minutes.
ORBIT = "f16/20150317_0000-0015.EDR"
WHOLE = edr(range(16))


@pytest.mark.parametrize("is_noticed", [False, True])
@pytest.mark.parametrize("index_only", [False, True])
def test_a_source_that_is_gone_is_wanted(archive, put, index_only, is_noticed):
    archive.ingest(path := put(ORBIT, WHOLE), put("b.EDR", edr([-9])), index_only=index_only)
    assert archive.wanted(ORBIT) == []
    path.unlink()
    if is_noticed:
        archive.ingest("data", index_only=index_only)
    lines = [ORBIT, "F16_20150317_0000-0015.EDR"]
    assert archive.wanted(lines) == lines
    put(ORBIT, WHOLE)
    assert archive.wanted(lines) == []
    path.unlink()
    archive.acknowledge(path)
    assert archive.wanted(lines) == []


def test_an_overwritten_source_is_wanted(archive, put):
    archive.ingest(put(ORBIT, WHOLE), index_only=True)
    put(ORBIT, b"<html>")
    with pytest.warns(EdrWarning, match="1 of the sources are gone or changed.*20150317"):
        assert archive.wanted(ORBIT) == [ORBIT]


@pytest.mark.parametrize(
    ("other", "index_only", "expected"),
    [
        (gzip.compress(WHOLE), True, []),
        (edr(range(16), bias=1), False, []),
        (edr([0, 15]), False, [ORBIT]),
    ],
    ids=["a twin", "full records", "a file with a hole there"],
)
def test_a_source_that_is_gone_is_not_wanted_if_another_has_its_minutes(
    archive, put, other, index_only, expected
):
    archive.ingest(path := put(ORBIT, WHOLE), index_only=True)
    archive.ingest(put("other.EDR", other), index_only=index_only)
    path.unlink()
    assert archive.wanted(ORBIT) == expected


def test_a_source_that_may_not_be_read_is_not_gone(held, data):
    data.chmod(0)
    try:
        result = run("wanted", "-", input=days(0)[0], prefix=obeying_permissions())
    finally:
        data.chmod(0o755)
    assert result.returncode == 0
    assert result.stdout == ""


def test_numpy_is_not_imported_even_to_hash_a_source(held, data):
    os.utime(data / "whole.EDR", (0, 0))
    result = run("wanted", "-", input=days(0)[0], env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert result.stdout == ""
    assert "xxhash" in result.stderr
    assert "numpy" not in result.stderr


@pytest.mark.parametrize(
    ("listing", "expected"),
    [
        (".:\nf17\n\n./f17:\n2015-076.EDR", ["f17/2015-076.EDR"]),
        ("-rwxr-xr-x 1 ftp ftp 31 Aug 16  2015 F1520150815.EDR*", ["F1520150815.EDR"]),
        ("type=file;size=31;modify=20190101120000; F1520150815.EDR", ["F1520150815.EDR"]),
        ("F1520150815.EDR.part", []),
        ("F1520150815.EDR.gz.download", []),
        ("F1520150815.EDR.temp", []),
        ("F1520150815.EDR.!qB", []),
        ("f15/.F1520150815.EDR.a1B2c3", []),
    ],
)
@pytest.mark.filterwarnings("ignore::edrarchive.EdrWarning")
def test_more_kinds_of_listing(archive, put, listing, expected):
    archive.ingest(put("a.EDR", edr([0])))
    assert archive.wanted(listing) == expected


def test_rescued_positions_do_not_stand_in_for_the_measurements(archive, put):
    archive.ingest(path := put("F1620150317.EDR", edr(range(16))), index_only=True)
    path.unlink()
    archive.remove(path)
    archive.ingest("edrarchive.db-rescued")
    assert archive.wanted(ORBIT) == [ORBIT]


def test_a_mirror_wants_each_file_that_a_new_copy_could_mend(mirror):
    listing = [path.relative_to(mirror.top).as_posix() for path in sorted(mirror.top.rglob("*.*"))]
    assert mirror.archive.wanted(listing) == [
        files.WITH_HOLE,
        files.BAD_CHECKSUM,
        files.EMPTY,
        files.HTML,
        files.CUT,
    ]


DAMAGED = {
    "one minute": files.zeroed(WHOLE, first=3, count=1),
    "one value": with_line(WHOLE, 12, lambda old: b" 0.1#" + old[5:]),
    "the checksum": files.with_bad_checksum(WHOLE),
    "the last filler": WHOLE[:-20],
}


@pytest.mark.parametrize("lost", [*DAMAGED, "all"])
@pytest.mark.parametrize("end", ["a new copy", "a copy elsewhere", "acknowledge"])
def test_a_damaged_file_is_wanted_until_it_is_mended_or_accepted(archive, put, lost, end):
    archive.ingest(path := put(ORBIT, DAMAGED.get(lost, files.ERROR_PAGE)))
    assert archive.wanted(ORBIT) == [ORBIT]
    if end == "acknowledge":
        archive.acknowledge(path)
    else:
        archive.ingest(put(ORBIT if end == "a new copy" else "other.EDR", WHOLE))
    assert archive.wanted(ORBIT) == []


def test_a_file_that_came_back_damaged_is_wanted(archive, put):
    archive.ingest(put(ORBIT, WHOLE))
    archive.ingest(put(ORBIT, files.ERROR_PAGE))
    assert archive.wanted(ORBIT) == [ORBIT]


def test_the_holes_of_a_rescue_file_are_lacking(archive, put):
    archive.ingest(path := put("a.EDR", edr([0, 15])))
    path.unlink()
    archive.remove(path)
    archive.ingest("edrarchive.db-rescued")
    assert archive.wanted(ORBIT) == [ORBIT]


@cache
def text_of(minutes):
    return edr(minutes, position=position)


# What a mirror may have made of a provider's file.
FATES = {
    "absent": lambda minutes: None,
    "whole": text_of,
    "renamed": text_of,
    "deleted": text_of,
    "before it grew": lambda minutes: text_of(minutes[:-1]),
    "cut": lambda minutes: text_of(minutes)[:-3000],
    "holed": lambda minutes: files.zeroed(text_of(minutes), first=1, count=1),
    "empty": lambda minutes: b"",
    "a page": lambda minutes: files.ERROR_PAGE,
}
# Orbits of 8 minutes, which overlap by 2. The third crosses midnight.
ORBITS = st.lists(
    st.tuples(st.sets(st.integers(0, 7), min_size=3), st.sampled_from(sorted(FATES))),
    min_size=2,
    max_size=5,
)


@given(ORBITS, st.booleans())
@settings(max_examples=30)
def test_it_lists_each_file_that_would_add_minutes_and_then_none(
    tmp_path_factory, orbits, index_only
):
    mirror = tmp_path_factory.mktemp("wanted")
    archive, provider, named, held = Archive(mirror / ".a.db"), {}, {}, set()
    for number, (offsets, fate) in enumerate(orbits):
        first = DAY - 16 + 6 * number
        name = f"F16_{at(first):%Y%m%d_TP.%H%M}00-{at(first + 7):%H%M}59.EDR"
        provider[name] = minutes = tuple(first + offset for offset in sorted(offsets))
        named[name] = set(range(first, first + 8))
        if (text := FATES[fate](minutes)) is not None:
            (mirror / (f"{number}.EDR" if fate == "renamed" else name)).write_bytes(text)
        held |= {"whole": {*minutes}, "renamed": {*minutes}, "before it grew": {*minutes[:-1]}}.get(
            fate, set()
        )
    archive.ingest(mirror, index_only=index_only)
    fates = {name: fate for name, (_, fate) in zip(provider, orbits, strict=True)}
    for name in provider:
        if fates[name] == "deleted":
            (mirror / name).unlink()
    listing = [f"2015-03-19 04:10 {len(text_of(provider[name]))} {name}" for name in provider]

    found = archive.wanted(listing, min_duration=0)
    assert {name for name in provider if set(provider[name]) - held} <= set(found)
    assert found == [name for name in provider if fates[name] != "whole" and named[name] - held]
    for name in found:
        (mirror / name).write_bytes(text_of(provider[name]))
    archive.ingest(mirror, index_only=index_only)
    assert archive.wanted(listing, min_duration=0) == []
    assert archive.coverage()[0].covered_minutes == len(set().union(*provider.values()))
