"""Plausible records. A value depends only on its satellite and time, so that overlaps agree."""

from collections.abc import Iterable
from itertools import count

import numpy as np

from edrarchive.common.arrays import Floats, Integers
from edrarchive.common.times import MINUTES_A_DAY, SECONDS_A_DAY
from edrarchive.edr import layout as spec
from edrarchive.edr.record_batch import RecordBatch
from edrarchive.edr.writer import write_records
from edrarchive.physics.motion import corotation
from edrarchive.synthetic import ionosphere
from edrarchive.synthetic.ionosphere import bell
from edrarchive.synthetic.label import RELEASE
from edrarchive.synthetic.orbit import positions


def synthetic_text(batch: RecordBatch, version: str = "3.15", health: int = 0) -> bytes:
    return write_records(batch, f"APGA Version {version} - {RELEASE} health {health:03}")


def simulate(satellite: int, minutes: Iterable[int], ckl_threshold: float = 0.3) -> RecordBatch:
    """Records at these minutes. A fluctuation under `ckl_threshold` percent is not analysed."""
    batch = RecordBatch.blank(satellite, np.fromiter(minutes, np.int64))
    seconds = batch.minute[:, None] * 60 + np.arange(60)
    streams = count(satellite * 1000)

    def noise(times: Integers = seconds) -> Floats:
        return _noise(times, next(streams))

    def put(table: str, **columns: Floats | Integers | float) -> None:
        for name, values in columns.items():
            batch.column(table, name)[:] = values

    where = positions(satellite, seconds.astype(float))
    put("ephemeris", **{name: where[name][:, ::20] for name in spec.TABLES["ephemeris"].columns})
    apex = np.abs(where["apex_latitude"])
    oval, cap = bell(apex, 69, 4.5), 1 / (1 + np.exp((76 - apex) / 1.5))
    bubbles, sunlight = ionosphere.bubbles(where, seconds), ionosphere.sunlight(where, seconds)
    daylight = np.cos((where["solar_time"] - 14.5) * np.pi / 12)
    roughness = 0.002 + 0.07 * oval + 0.05 * cap + 0.3 * bubbles
    level = (
        4.35 + 0.3 * sunlight + 0.8 * bell(where["dip_latitude"], 0, 22) - 0.5 * bell(apex, 60, 4)
    )
    density = 10 ** (level - bubbles) * np.exp(roughness * noise() + 0.12 * np.sin(seconds / 2900))
    flow = ionosphere.convection(satellite, seconds) + ionosphere.subauroral_flow(where, seconds)
    flow += corotation(where["latitude"], where["altitude"], where["heading"])
    put(
        "samples",
        density=density,
        horizontal_drift=flow + (12 + 130 * oval + 60 * cap) * noise(),
        vertical_drift=170 * oval + 250 * bubbles + (10 + 90 * oval + 60 * bubbles) * noise(),
        dm_density=density * (0.96 + 0.015 * noise()),
    )
    sweep = np.s_[:, 2::4]
    potential = -1 - 0.3 * oval[sweep] + 0.05 * noise(seconds[sweep])
    put("potentials", potential=potential)
    heat = (
        2300 + 500 * daylight + 1500 * bell(apex, 62, 12) - 700 * bell(where["dip_latitude"], 0, 18)
    )
    put(
        "ep_sweeps",
        ut_seconds=seconds[sweep] % SECONDS_A_DAY,
        electron_density=density[sweep] * (1 + 0.04 * noise(seconds[sweep])),
        electron_temperature=heat[sweep] * (1 + 0.04 * noise(seconds[sweep])),
        potential=potential,
        qualifier=0,
        photoelectron_surrogate=1 + 0.1 * noise(seconds[sweep]),
    )
    light = 1 - ionosphere.oxygen_fraction(where, seconds)[sweep]
    put(
        "rpa_sweeps",
        ut_seconds=seconds[sweep] % SECONDS_A_DAY,
        oxygen_density=density[sweep] * (1 - light),
        light_ion_density=density[sweep] * light,
        light_ion_flag=np.where(light > 0.15, 7503, np.where(light > 0.05, 1, 0)),
        ion_temperature=(0.5 * heat + 300 + 600 * oval)[sweep] * (1 + 0.04 * noise(seconds[sweep])),
        ram_drift=(30 + 200 * oval[sweep]) * noise(seconds[sweep]),
        qualifier=1,
        total_density=density[sweep],
    )
    centre = np.s_[:, 5::10]
    rms = 100 * roughness[centre] * np.exp(0.1 * noise(seconds[centre]))
    analysed = np.where(rms >= ckl_threshold, 1, np.nan)
    power = (rms / 100 * density[centre]) ** 2 * analysed
    slope = 1.9 + 0.25 * noise(seconds[centre])
    spectrum = {f"pds_{n:02}": 40 * power * 1.5 ** (-n * slope) for n in range(1, 16)}
    put("ckl", rms=rms, t1=power, p1=slope * analysed, ckl=power * 3e24, **spectrum)
    put("ckl", qualifier=np.where(np.isnan(analysed), 2, 4))
    first = seconds[:, :1]
    batch.column("engineering")[:] = 0
    put(
        "engineering",
        adc_temperature=18 + 2 * daylight[:, :1] + 0.1 * noise(first),
        sep_temperature=22 + 3 * daylight[:, :1] + 0.1 * noise(first),
        sensor_voltage=-0.5 + 0.01 * noise(first),
        dm_mode=int(satellite >= 16),
        vip=0.2 + 0.01 * noise(first),
    )
    put(
        "sensor_codes",
        potential_source=2,
        density_source=1,
        ckl_source=2,
        ep_source=1,
        rpa_source=1,
    )
    of_day = batch.minute[:, None] % MINUTES_A_DAY
    put("identity", record_number=of_day // 3 + 1, edr_number=of_day % 3 + 1)
    return batch


def switch_to_dc_mode(batch: RecordBatch, which: slice) -> None:
    """Give some records the electron probe's other layout: 60 densities and three sweeps."""
    batch.layout[which] |= spec.DC_MODE
    batch.column("engineering", "ep_mode")[which] = 3
    batch.column("samples", "ep_density")[which] = batch.column("samples", "density")[which] * 1.02
    for column in spec.TABLES["ep_sweeps"].columns:
        values = batch.column("ep_sweeps", column)
        values[which, :3] = values[which, 2::5]
        values[which, 3:] = np.nan
    batch.column("ep_sweeps", "qualifier")[which, 3] = 0


def _noise(seconds: Integers, stream: int) -> Floats:
    """Bell-shaped noise with a standard deviation of 1, hashed from the time."""
    bits = seconds.astype(np.uint64) + np.uint64(stream << 36)
    for multiplier in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        bits *= np.uint64(multiplier)
        bits ^= bits >> np.uint64(31)
    quarters = bits.view(np.uint16).reshape(*seconds.shape, 4)
    noise: Floats = (quarters.sum(axis=-1) / 65536 - 2) * 3**0.5
    return noise
