"""The demo's tables, for the recipes: indices of activity, some events, and another track."""

import numpy as np

from edrarchive.common.arrays import Floats, Integers
from edrarchive.common.times import MINUTES_A_DAY, SECONDS_A_DAY, minute_of, parse_time
from edrarchive.synthetic import ionosphere
from edrarchive.synthetic.orbit import low_orbit

START_MINUTE = minute_of(parse_time("2015-03-17"))

_HOUR = np.timedelta64(1, "h")
_OMNI_FILL = 999.9
_GFZ_FIRST_DAY = np.datetime64("1932-01-01")


def demo_tables() -> dict[str, list[str]]:
    """The lines of each file, by its name."""
    seconds = _every(30)
    track = zip(seconds.astype("M8[s]"), *low_orbit(seconds.astype(float)), strict=True)
    kp = zip(_every(3 * 3600).astype("M8[s]"), _three_hourly_kp(), strict=True)
    return {
        "synthetic_kp.csv": ["time,kp", *(f"{time}Z,{value:.1f}" for time, value in kp)],
        "synthetic_storms.csv": [
            "start,epoch,end",
            *(f"{onset - 3 * _HOUR}Z,{onset}Z,{onset + 8 * _HOUR}Z" for onset in ionosphere.STORMS),
        ],
        "synthetic_swarm.csv": [
            "time,latitude,longitude",
            *(f"{time}Z,{latitude:.3f},{longitude:.3f}" for time, latitude, longitude in track),
        ],
        "synthetic_gfz.txt": _as_gfz_gives_kp(),
        "synthetic_omni.csv": _as_cdaweb_gives_omni(),
        "synthetic_onsets.csv": _as_supermag_gives_onsets(),
    }


def _every(step_seconds: int) -> Integers:
    return np.arange(START_MINUTE * 60, (START_MINUTE + 2 * MINUTES_A_DAY) * 60, step_seconds)


def _three_hourly_kp() -> Floats:
    return np.rint(3 * ionosphere.kp(_every(3 * 3600) + 5400)) / 3


def _as_gfz_gives_kp() -> list[str]:
    """Some columns of its daily file. The last value is missing."""
    kp = np.append(_three_hourly_kp()[:-1], -1).reshape(-1, 8)
    lines = ["#YYY MM DD  days  days_m" + "".join(f"    Kp{number}" for number in range(1, 9))]
    for day, values in zip(_every(SECONDS_A_DAY).astype("M8[s]").astype("M8[D]"), kp, strict=True):
        count = (day - _GFZ_FIRST_DAY).astype(int)
        cells = "".join(f"{value:7.3f}" for value in values)
        lines.append(f"{str(day).replace('-', ' ')} {count} {count + 0.5}{cells}")
    return lines


def _as_cdaweb_gives_omni() -> list[str]:
    """Hourly, with a fill in every tenth row. Convection is strong when the field is southward."""
    centres = _every(3600) + 1800
    bz = 20 * (1 - ionosphere.convection_strength(centres))
    bz[9::10] = _OMNI_FILL
    rows = zip(centres.astype("M8[s]").astype("M8[ms]"), bz, strict=True)
    return [
        "TIME_AT_CENTER_OF_HOUR_yyyy-mm-ddThh:mm:ss.sssZ,BZ_GSM_nT",
        *(f"{time}Z,{value:.1f}" for time, value in rows),
    ]


def _as_supermag_gives_onsets() -> list[str]:
    """Each storm begins with a substorm, and has two more, so windows round them overlap."""
    onsets = np.add.outer(ionosphere.STORMS, np.array([0, 80, 170], "m8[m]")).ravel()
    return ["Date_UTC,MLT,MLAT", *(f"{str(onset).replace('T', ' ')},23.0,66.0" for onset in onsets)]
