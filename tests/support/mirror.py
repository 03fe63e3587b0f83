"""A synthetic mirror of NCEI's tree, as untidy as a real one."""

import gzip
from datetime import UTC, datetime

from tests.support.orbit import position
from tests.support.text import START, edr

DAY = 1440
ERROR_PAGE = b"<!DOCTYPE html><html><head><title>503 Service Unavailable</title></head></html>"
_NAME = (
    "PS.CKGWC_SC.U_DI.A_GP.{product}-F{satellite}-R99990-B9999090-APGA_AR.GLOBAL"
    "_DD.{date}_TP.000001-235959_DF.{format}"
)


def name(satellite, date, suffix=".gz", instrument="ssies"):
    """A day's path below the mirror's top. `date` is like 20150317."""
    product, format = {"ssies": ("SIES3", "EDR"), "ssm": ("SSMXX", "MFR")}[instrument]
    file = _NAME.format(product=product, satellite=satellite, date=date, format=format)
    return f"f{satellite}/{instrument}/{date // 10000}/{date // 100 % 100:02}/{file}{suffix}"


def midnight(date):
    """In minutes after START."""
    day = datetime.strptime(str(date), "%Y%m%d").replace(tzinfo=UTC)
    return (day - START).days * DAY


def text(satellite, date, minutes=range(DAY), health=7, version="3.15"):
    banner = f"APGA Version {version} - synthetic mirror health {health:03}"
    first = midnight(date)
    return edr([first + minute for minute in minutes], satellite, banner=banner, position=position)


def packed(data):
    return gzip.compress(data, 1, mtime=0)


def with_bad_checksum(data):
    damaged = bytearray(packed(data))
    damaged[-6] ^= 1
    return bytes(damaged)


def zeroed(data, first, count):
    """The text with zeros from the middle of one record into a later one, as a download leaves."""
    headers = [0]
    while len(headers) <= first + count:
        headers.append(data.index(b"RECORD, EDR", headers[-1] + 20))
    start, end = headers[first] + 3000, headers[first + count - 1] + 5000
    return data[:start] + bytes(end - start) + data[end:]


WITH_DROPOUT = name(16, 20150317)  # sound, and lacks 06:40 to 06:43
WITH_HOLE = name(16, 20150318, "")  # lost 05:00 to 18:39
BAD_CHECKSUM = name(16, 20150319)
EMPTY = name(16, 20150320)
HTML = name(16, 20150321)
CUT = name(16, 20150322, "")  # ends in the record of 02:00
HEALTH_RETURNS = name(17, 20150317)  # health 7, then 9 from 08:00, and 7 from 10:00
NEXT_DAY = name(17, 20150318)  # health 7, with only its first hour and its last
PARTIAL = name(17, 20150319, ".gz.download")
RETIRED = name(15, 20091130)  # the last file of F15: two hours, of an older version


def _files():
    yield WITH_DROPOUT, packed(text(16, 20150317, [*range(400), *range(403, DAY)]))
    yield WITH_HOLE, zeroed(text(16, 20150318), first=300, count=819)
    yield BAD_CHECKSUM, with_bad_checksum(text(16, 20150319))
    yield EMPTY, b""
    yield HTML, ERROR_PAGE
    yield CUT, text(16, 20150322, range(121))[:-3000]
    periods = (range(480), 7), (range(480, 600), 9), (range(600, DAY), 7)
    yield HEALTH_RETURNS, packed(b"".join(text(17, 20150317, *period) for period in periods))
    yield NEXT_DAY, packed(text(17, 20150318, [*range(60), *range(1380, DAY)]))
    yield PARTIAL, packed(text(17, 20150319, range(30)))[:-100]
    yield RETIRED, packed(text(15, 20091130, range(120), health=8, version="2.4"))
    yield name(16, 20150317, instrument="ssm"), packed(b"MFR  16 2015076\n" * 500)
    yield "f16/ssj/2015/03/j5f1615076.gz", packed(bytes(range(256)) * 40)


def write_mirror(top):
    for path, data in _files():
        (top / path).parent.mkdir(parents=True, exist_ok=True)
        (top / path).write_bytes(data)
    for folder in [top, *(path for path in top.rglob("*") if path.is_dir())]:
        links = "".join(f'<a href="{each.name}">{each.name}</a>\n' for each in folder.iterdir())
        (folder / "index.html").write_text(f"<html><title>Index</title><body>{links}</body></html>")
    return top
