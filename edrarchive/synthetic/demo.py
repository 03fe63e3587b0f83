"""The demo archive: three satellites around 17 March 2015, with the faults that real ones have."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from isal import igzip

from edrarchive.common.times import MINUTES_A_DAY
from edrarchive.synthetic.demo_tables import START_MINUTE, demo_tables
from edrarchive.synthetic.records import simulate, switch_to_dc_mode, synthetic_text
from edrarchive.system.atomic_output import atomic_output

_ORBIT_MINUTES = 102


def write_demo(folder: Path) -> list[str]:
    """Write the files, leaving alone any that are there already. Returns the EDR files' paths."""
    for name, lines in demo_tables().items():
        text = "\n".join(["# Synthetic: simulated by edrarchive, not measured", *lines, ""])
        _write(folder / "tables" / name, text.encode())
    return [_write(folder / name, igzip.compress(text, 1, mtime=0)) for name, text in _files()]


def _write(path: Path, data: bytes) -> str:
    if not path.exists() or path.read_bytes() != data:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_output(str(path)) as partial:
            Path(partial).write_bytes(data)
    return str(path)


def _minutes(start: int, end: int, *dropouts: range) -> Iterator[int]:
    """Minutes from 17 March, 00:00."""
    return (START_MINUTE + m for m in range(start, end) if not any(m in lost for lost in dropouts))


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
        outage = (batch.minute >= START_MINUTE + 1150) & (batch.minute < START_MINUTE + 1275)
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
