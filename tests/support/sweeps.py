"""Synthetic records with failed RPA sweeps that hold junk, quiet CkL, and any probe mode."""

from tests.support.orbit import position
from tests.support.text import FILL, real, record

JUNK = 9000
DC_MODES = (3, 4, 5)


def untidy_record(
    minute, satellite=16, *, ep_mode=0, dm_mode=1, failed=(), quiet=(), sweeps=True, **options
):
    """`failed` and `quiet` count sweeps and analyses from 0. `sweeps` are the probe's."""
    options = {"position": position, "bias": minute * 7 % 50, **options}
    lines = record(minute, satellite, dc=ep_mode in DC_MODES, **options).decode().split("\n")
    first = lines.index("RPA SWEEP ANALYSES SETS, THEN SOURCE") + 1
    for sweep in failed:
        time, junk = lines[first + sweep][:6], real(JUNK + minute + sweep)
        total = real(60000 + minute + sweep)
        lines[first + sweep] = " ".join([time, junk, junk, "  9003", junk, junk, "0", total])
    first = lines.index("CKL ANALYSES, THEN SOURCE") + 1
    for analysis in quiet:
        lines[first + 3 * analysis : first + 3 * analysis + 3] = [
            " ".join([real(0.01), *[FILL] * 3]),
            " ".join([FILL] * 8),
            " ".join([*[FILL] * 7, " 2"]),
        ]
    if not sweeps:
        first, last = lines.index("EP SWEEP ANALYSES SETS") + 1, lines.index("EP ANALYSES SOURCE")
        lines[first:last] = [" ".join([" 99999", *[FILL] * 3, "  0", FILL])] * (last - first)
    state = lines.index("ENGINEERING DATA") + 1
    lines[state] = f"{lines[state][:52]}{dm_mode:2} {ep_mode:2}{lines[state][57:]}"
    return "\n".join(lines).encode()
