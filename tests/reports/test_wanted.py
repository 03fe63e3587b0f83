"""Which files of a provider's listing are worth fetching."""

import gzip
import os
from pathlib import Path

import pytest

from edrarchive import EdrWarning
from tests.support import mirror as files
from tests.support.processes import obeying_permissions, run
from tests.support.text import edr, with_line

pytestmark = pytest.mark.filterwarnings("ignore::edrarchive.EdrWarning")

DAY = 1440
NCEI = (
    "PS.CKGWC_SC.U_DI.A_GP.SIES3-F{}-R99990-B9999090-APGA_AR.GLOBAL_DD.{}_TP.000001-235959_DF.EDR"
)


def test_wanted(archive, cli, put):
    archive.ingest(put("whole.EDR", edr([0, 1435])), put(NCEI.format(16, 20150318), edr([1440])))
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


@pytest.fixture
def held(archive, put):
    """An archive with all of F16's 17 March 2015."""
    archive.ingest(put("whole.EDR", edr([0, DAY - 1])), index_only=True)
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
    archive.ingest(put("a/2015-076.EDR", edr(satellite=18)), put("F1520150317.EDR", edr()))
    archive.ingest(put("z/2015-076.edr", edr(satellite=18)))  # a twin
    lines = [f"f{number}/2015-076.{end}" for number in (16, 17, 18) for end in ("EDR.gz", "edr")]
    # Our file of that name holds F16's records.
    assert archive.wanted([*lines, "F1520150317.EDR"]) == [*lines[:4], "F1520150317.EDR"]


@pytest.mark.parametrize("minutes", [[-DAY, -1], [-DAY, 20], [DAY, 2 * DAY - 1]])
def test_a_name_does_not_hide_a_day_that_its_file_does_not_hold(archive, put, minutes):
    archive.ingest(put("F1620150317.EDR", edr(minutes)))
    assert archive.wanted("F1620150317.EDR") == ["F1620150317.EDR"]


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


def test_the_time_between_the_records_of_a_long_file_is_wanted(archive, put):
    nearly_whole = [*range(2 * DAY, 2 * DAY + 600), *range(2 * DAY + 630, 3 * DAY)]
    archive.ingest(put("a.EDR", edr([0, DAY - 1, *nearly_whole, 90 * DAY])), index_only=True)
    assert archive.wanted(days(0, 1, 2, 3, 45, 90)) == days(0, 1, 3, 45, 90)
    archive.ingest(put("b.EDR", edr([DAY - 20, 2 * DAY + 20])))  # a day, with its dropouts
    assert archive.wanted(days(0, 1)) == days(0)


WHOLE = edr([*range(15), DAY - 1])


@pytest.mark.parametrize("is_noticed", [False, True])
@pytest.mark.parametrize("index_only", [False, True])
def test_a_source_that_is_gone_is_wanted_if_it_had_the_measurements(
    archive, put, index_only, is_noticed
):
    archive.ingest(path := put(*days(0), WHOLE), put("b.EDR", edr([-9])), index_only=index_only)
    assert archive.wanted(days(0)) == []
    path.unlink()
    if is_noticed:
        archive.ingest("data", index_only=index_only)
    lines = [*days(0), "F1620150317.EDR"]
    assert archive.wanted(lines) == (lines if index_only else [])
    put(*days(0), WHOLE)
    assert archive.wanted(lines) == []


def test_an_overwritten_source_is_wanted(archive, put):
    archive.ingest(put(*days(0), WHOLE), index_only=True)
    put(*days(0), b"<html>")
    with pytest.warns(EdrWarning, match="1 of the index-only sources.*2015-076"):
        assert archive.wanted(days(0)) == days(0)


@pytest.mark.parametrize(
    ("other", "index_only", "expected"),
    [
        (gzip.compress(WHOLE), True, []),
        (edr([*range(15), DAY - 1], bias=1), False, []),
        (edr([0, DAY - 1]), False, days(0)),
    ],
    ids=["a twin", "full records", "a file with a hole there"],
)
def test_a_source_that_is_gone_is_not_wanted_if_another_has_its_minutes(
    archive, put, other, index_only, expected
):
    archive.ingest(path := put(*days(0), WHOLE), index_only=True)
    archive.ingest(put("other.EDR", other), index_only=index_only)
    path.unlink()
    assert archive.wanted(days(0)) == expected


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
    archive.ingest(path := put("F1620150317.EDR", edr([0, 1439])), index_only=True)
    path.unlink()
    archive.remove(path)
    archive.ingest("edrarchive.db-rescued")
    assert archive.wanted(path.name) == [path.name]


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


@pytest.mark.parametrize("lost", DAMAGED)
@pytest.mark.parametrize("end", ["a new copy", "a copy elsewhere", "acknowledge"])
def test_a_damaged_file_is_wanted_until_it_is_mended_or_accepted(archive, put, lost, end):
    archive.ingest(path := put(*days(0), DAMAGED[lost]))
    assert archive.wanted(days(0)) == days(0)
    if end == "acknowledge":
        archive.acknowledge(path)
    else:
        archive.ingest(put(*days(0) if end == "a new copy" else ["other.EDR"], WHOLE))
    assert archive.wanted(days(0)) == []


def test_a_file_that_came_back_damaged_is_wanted(archive, put):
    archive.ingest(put(*days(0), WHOLE))
    archive.ingest(put(*days(0), files.ERROR_PAGE))
    assert archive.wanted(days(0)) == days(0)


def test_of_a_long_file_only_the_damaged_day_is_wanted(archive, put):
    joined = files.zeroed(edr(range(2 * DAY)), first=DAY + 100, count=10)
    archive.ingest(put("joined.EDR", joined), index_only=True)
    assert archive.wanted(days(0, 1)) == days(1)


def test_the_holes_of_a_rescue_file_are_no_dropouts(archive, put):
    archive.ingest(path := put("a.EDR", edr([0, DAY - 1])))
    path.unlink()
    archive.remove(path)
    archive.ingest("edrarchive.db-rescued")
    assert archive.wanted(days(0)) == days(0)
