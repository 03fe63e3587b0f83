"""Synthetic EDR text, typed out from the published description without the package's help."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

HEADER = "RECORD, EDR OF RECORD, DMSP #, DATE, TIME"
BANNER = "APGA Version 3.15 - synthetic test health 007"
FILL = "-0.10000E+38"
START = datetime(2015, 3, 17, tzinfo=UTC)
# Each sample column's value is this plus the second, so a value in the wrong place shows.
BASES = {
    "density": 10000,
    "horizontal_drift": -500,
    "vertical_drift": 100,
    "dm_density": 20000,
    "ep_density": 30000,
}


def at(minute, second=0):
    return START + timedelta(minutes=minute, seconds=second)


def stamp(minute, second=0):
    return f"{at(minute, second):%Y-%m-%dT%H:%M:%SZ}"


@lru_cache(maxsize=20_000)  # most records hold the same values
def real(value):
    """Fortran's E12.5."""
    if value is None:
        return FILL
    digits, _, power = f"{abs(value):.4e}".partition("e")
    exponent = int(power) + 1 if value else 0
    return f"{'-' if value < 0 else ' '}0.{digits.replace('.', '')}E{exponent:+03}"


def _lines(fields, per_line):
    return [" ".join(fields[i : i + per_line]) for i in range(0, len(fields), per_line)]


def _standing(second):
    return 10.5, 200.25, -20.125, 300.0625, 12.123456789, 850.5


def record(minute, satellite=16, *, lack=(), bias=0, dc=False, surrogate=True, position=_standing):
    """One record, `minute` minutes after START. `lack` names the measurements to leave as fill."""

    def values(name, numbers):
        return [real(None if name in lack else number) for number in numbers]

    def samples(name):
        return _lines(values(name, [BASES[name] + bias + second for second in range(60)]), 6)

    ut = minute % 1440 * 60
    lines = ["", HEADER, f"   7  2 {satellite:3} {at(minute): %Y%m%d  %H%M}", "EPHEMERIS"]
    for second in (0, 20, 40):
        form = "{:9.4f} {:9.4f} {:9.4f} {:9.4f} {:13.9f} {:8.3f}"
        lines.append(form.format(*position(minute * 60 + second)))
    lines.append("SATELLITE POTENTIAL, LAST = SOURCE")
    lines += _lines([*values("potential", [-1 - n / 8 for n in range(15)]), " 2"], 8)
    lines += ["PRIMARY PLASMA DENSITY, THEN SOURCE", *samples("density"), " 1"]
    lines += ["HORIZONTAL ION DRIFT VELOCS", *samples("horizontal_drift")]
    lines += ["VERTICAL ION DRIFT VELOCS", *samples("vertical_drift")]
    lines.append("CKL ANALYSES, THEN SOURCE")
    for n in range(6):
        lines.append(
            " ".join([real(1.5), real(2e6), real(1.75), *values("ckl", [(n + 1) * 1.1e33])])
        )
        lines += _lines([*(real(100 * n + k) for k in range(1, 16)), " 4"], 8)
    lines.append(" 3")
    if dc:
        lines += ["EP AVERAGE DENSITIES", *samples("ep_density")]
    lines.append("EP SWEEP ANALYSES SETS")
    for n in range(3 if dc else 15):
        fields = [f"{ut + 2 + 4 * n:6}", *values("ep", [40000 + n, 3000 + n]), real(-0.75), " 12"]
        lines.append(" ".join([*fields, real(1.25)][: 5 + surrogate]))
    if dc:
        lines.append(" ".join([" 99999", FILL, FILL, FILL, "  0", FILL][: 5 + surrogate]))
    lines += ["EP ANALYSES SOURCE", " 1", "RPA SWEEP ANALYSES SETS, THEN SOURCE"]
    for n in range(15):
        qualifier = "0" if "rpa" in lack else "1"
        [oxygen] = values("oxygen", [50000 + n])
        fields = [oxygen, real(600), "  7503", real(2000 + n), real(-70.5), qualifier]
        lines.append(" ".join([f"{ut + 2 + 4 * n:6}", *fields, real(50600)]))
    lines += [" 2", "DM ION DENSITY", *samples("dm_density"), "ENGINEERING DATA"]
    engineering = [
        real(0),
        real(18.5),
        real(22.25),
        real(-0.5),
        " 1",
        " 3" if dc else " 0",
        real(0.2),
    ]
    lines += [" ".join(engineering), "FILLER", " ".join(real(n) for n in range(1, 8))]
    return ("\n".join(lines) + "\n").encode()


def edr(minutes=range(5), satellite=16, *, banner=BANNER, **options):
    """A file of records at these minutes."""
    text = b"".join(record(minute, satellite, **options) for minute in minutes)
    return text.replace(b"TIME\n", f"TIME - {banner}\n".encode(), 1) if banner else text


def with_line(text, number, new):
    """The text with line `number` replaced by `new`, by what `new` makes of it, or dropped."""
    lines = text.split(b"\n")
    changed = new(lines[number - 1]) if callable(new) else new
    lines[number - 1 : number] = [] if changed is None else [changed]
    return b"\n".join(lines)


def sparse_record(minute, **options):
    """Only every second RPA sweep succeeds, so those that do are 8 s apart."""
    lines = record(minute, **options).split(b"\n")
    first = lines.index(b"RPA SWEEP ANALYSES SETS, THEN SOURCE") + 1
    for place in range(first + minute % 2, first + 15, 2):
        lines[place] = re.sub(rb" 1( +\S+)$", rb" 0\1", lines[place])
    return b"\n".join(lines)
