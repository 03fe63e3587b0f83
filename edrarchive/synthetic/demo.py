"""The demo archive: three satellites around 17 March 2015, with the faults that real ones have."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from isal import igzip

from edrarchive.common.times import MINUTES_A_DAY, minute_of, parse_time
from edrarchive.synthetic import ionosphere
from edrarchive.synthetic.orbit import low_orbit
from edrarchive.synthetic.records import simulate, switch_to_dc_mode, synthetic_text
from edrarchive.system.atomic_output import atomic_output

_START = minute_of(parse_time("2015-03-17"))
_ORBIT_MINUTES = 102


def write_demo(folder: Path) -> list[str]:
    """Write the files, leaving alone any that are there already. Returns the EDR files' paths."""
    for name, lines in _tables().items():
        text = "\n".join(["# Synthetic: simulated by edrarchive, not measured", *lines, ""])
        _write(folder / "tables" / name, text.encode())
    return [_write(folder / name, igzip.compress(text, 1, mtime=0)) for name, text in _files()]


def _write(path: Path, data: bytes) -> str:
    if not path.exists() or path.read_bytes() != data:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_output(str(path)) as partial:
            Path(partial).write_bytes(data)
    return str(path)


def _tables() -> dict[str, list[str]]:
    """For the recipes: an index of activity, some events, and another mission's track."""
    times = np.arange(_START * 60, (_START + 2 * MINUTES_A_DAY) * 60, 30)
    thirds = np.rint(3 * ionosphere.kp(times[::360] + 5400)) / 3
    texts, hour = times.astype("M8[s]"), np.timedelta64(1, "h")
    track = zip(texts, *low_orbit(times.astype(float)), strict=True)
    return {
        "synthetic_kp.csv": [
            "time,kp",
            *(f"{time}Z,{kp:.1f}" for time, kp in zip(texts[::360], thirds, strict=True)),
        ],
        "synthetic_storms.csv": [
            "start,epoch,end",
            *(f"{onset - 3 * hour}Z,{onset}Z,{onset + 8 * hour}Z" for onset in ionosphere.STORMS),
        ],
        "synthetic_swarm.csv": [
            "time,latitude,longitude",
            *(f"{time}Z,{latitude:.3f},{longitude:.3f}" for time, latitude, longitude in track),
        ],
    }


def _minutes(start: int, end: int, *dropouts: range) -> Iterator[int]:
    """Minutes from 17 March, 00:00."""
    return (_START + m for m in range(start, end) if not any(m in lost for lost in dropouts))


def _files() -> Iterator[tuple[str, bytes]]:
    # F16: day files with dropouts, a period in DC mode, a lost half day, and a change of health.
    day = simulate(16, _minutes(0, MINUTES_A_DAY, range(401, 402), range(845, 872)))
    switch_to_dc_mode(day, slice(600, 630))
    yield "F16/synthetic_F16_20150317.EDR.gz", synthetic_text(day)
    later = simulate(16, _minutes(MINUTES_A_DAY + 720, 2 * MINUTES_A_DAY))
    yield "F16/synthetic_F16_20150318.EDR.gz", synthetic_text(later, health=4)

    # F17: one file per orbit, each overlapping the next; one is lost, and the drift meter fails.
    for orbit, start in enumerate(range(0, MINUTES_A_DAY, _ORBIT_MINUTES), 1):
        batch = simulate(17, _minutes(start, min(start + _ORBIT_MINUTES + 3, MINUTES_A_DAY)))
        outage = (batch.minute >= _START + 1150) & (batch.minute < _START + 1275)
        for column in ("horizontal_drift", "vertical_drift", "dm_density"):
            batch.column("samples", column)[outage] = np.nan
        if orbit != 5:
            yield f"F17/synthetic_F17_20150317_orbit{orbit:02}.EDR.gz", synthetic_text(batch)

    # F18: an older processing without RPA analyses, part of it redone by a newer version.
    old = simulate(18, _minutes(360, 840))
    old.column("rpa_sweeps", "qualifier")[:] = 0
    yield "F18/synthetic_F18_20150317.EDR.gz", synthetic_text(old, version="3.9")
    yield (
        "F18/synthetic_F18_20150317_redone.EDR.gz",
        synthetic_text(simulate(18, _minutes(600, 840))),
    )
