"""Every derived column. To add one, add a function at the end of this file.

The function's name is the column's. Its parameters name its inputs, which may be:

- a stored column, such as `density`; the new column then exists only in the tables that have it;
- a position, such as `latitude`, or another derived column;
- an `@intermediate` result of this file, or a built-in input of `inputs.py`.

A column comes as an array with one value for each row, NaN where missing, and the function returns
such an array. For a text column, declare its `choices`, and return an index into them.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from edrarchive.common.arrays import Flags, Floats, Integers
from edrarchive.common.times import SECONDS_A_DAY
from edrarchive.physics import motion, quality, sun
from edrarchive.pipeline.declarations import column, intermediate
from edrarchive.pipeline.inputs import (
    Densities,
    EpFits,
    Potentials,
    RowFiles,
    RpaFits,
    RpaSweeps,
    TrackPlaces,
)
from edrarchive.pipeline.row_batch import Categorical
from edrarchive.store.schema import table_columns

if TYPE_CHECKING:
    from edrarchive.tables.kinds import Intervals


@intermediate()
def nearest_sweep(rpa_sweeps: RpaSweeps, row_seconds: Integers, reach_of_sweeps: int) -> Integers:
    """For each row, an index into the sweeps; -1 if none is near."""
    return quality.nearest_sweeps(rpa_sweeps.seconds, row_seconds, reach_of_sweeps)


@intermediate()
def sweep_fractions(rpa_sweeps: RpaSweeps) -> Floats:
    """Each sweep's share of O+, and a last NaN for the index -1."""
    return np.append(quality.oxygen_fraction(*rpa_sweeps[1:]), np.nan)


@column("quality", "Share of O+ among the ions, by the nearest sweep", unit="1")
def oxygen_fraction(sweep_fractions: Floats, nearest_sweep: Integers) -> Floats:
    return sweep_fractions.round(7)[nearest_sweep]


@column("quality", "good, caution, bad or undetermined; a screening aid", choices=quality.QUALITIES)
def drift_quality(
    rpa_sweeps: RpaSweeps, sweep_fractions: Floats, nearest_sweep: Integers
) -> NDArray[np.int8]:
    codes = quality.drift_quality(sweep_fractions, np.append(rpa_sweeps.total_density, np.nan))
    return codes.astype(np.int8)[nearest_sweep]


@column("track", "Direction of flight east of north, inertial frame", unit="degrees")
def heading(track_places: TrackPlaces) -> Floats:
    return motion.heading(*track_places)


@column("track", "1 while the satellite moves north, else 0", kind="code")
def ascending(heading: Floats) -> Floats:
    return motion.ascending(heading)


@column("track", "Mean solar local time", unit="h")
def solar_local_time(row_seconds: Integers, longitude: Floats) -> Floats:
    return motion.solar_local_time(row_seconds, longitude)


@column("track", "The Earth's turning across the track, to the left", unit="m s-1")
def corotation(latitude: Floats, altitude: Floats, heading: Floats) -> Floats:
    return motion.corotation(latitude, altitude, heading)


@column("source", "The record's file", kind="text")
def path(row_files: RowFiles) -> Categorical:
    return row_files.path


@column("source", "Line of the record's header in the decompressed text", kind="count")
def line(row_files: RowFiles) -> Integers:
    return row_files.line


@column("source", "APGA version of the record", kind="text")
def version(row_files: RowFiles) -> Categorical:
    return row_files.version


@column("pass", "Start of the row's pass, UTC", kind="time")
def pass_start(row_seconds: Integers, pass_starts: Integers) -> NDArray[np.datetime64]:
    known = np.append(pass_starts.astype("M8[s]"), np.datetime64("NaT", "s"))
    return known[np.searchsorted(pass_starts, row_seconds, "right") - 1]


@intermediate(extra=("aacgmv2", "aacgm", "AACGM coordinates"))
def aacgm(
    row_seconds: Integers, latitude: Floats, longitude: Floats, altitude: Floats, is_selected: Flags
) -> tuple[Floats, Floats, Floats]:
    """Only for the selected rows, since it costs more than all other columns together."""
    from edrarchive.physics.aacgm import aacgm as convert

    return convert(row_seconds, np.where(is_selected, latitude, np.nan), longitude, altitude)


@column("aacgm", "AACGM-v2 latitude", unit="degrees")
def aacgm_latitude(aacgm: tuple[Floats, ...]) -> Floats:
    return aacgm[0]


@column("aacgm", "AACGM-v2 longitude", unit="degrees")
def aacgm_longitude(aacgm: tuple[Floats, ...]) -> Floats:
    return aacgm[1]


@column("aacgm", "AACGM-v2 magnetic local time", unit="h")
def aacgm_local_time(aacgm: tuple[Floats, ...]) -> Floats:
    return aacgm[2]


@column("drift", "Horizontal drift less corotation, to the left of the track", unit="m s-1")
def drift_minus_corotation(horizontal_drift: Floats, corotation: Floats) -> Floats:
    return (horizontal_drift - corotation).round(7)


@column("sun", "Angle from the vertical to the Sun", unit="degrees")
def solar_zenith_angle(row_seconds: Integers, latitude: Floats, longitude: Floats) -> Floats:
    return sun.zenith_angle(row_seconds, latitude, longitude)


@intermediate()
def nearest_fit(rpa_fits: RpaFits, row_seconds: Integers, reach_of_sweeps: int) -> Integers:
    return quality.nearest_sweeps(rpa_fits.seconds, row_seconds, reach_of_sweeps)


@column("sweeps", "Ion temperature of the nearest successful RPA sweep", unit="K")
def nearest_ion_temperature(rpa_fits: RpaFits, nearest_fit: Integers) -> Floats:
    return np.append(rpa_fits.ion_temperature, np.nan)[nearest_fit]


@column("sweeps", "Ram drift of the nearest successful RPA sweep", unit="m s-1")
def nearest_ram_drift(rpa_fits: RpaFits, nearest_fit: Integers) -> Floats:
    return np.append(rpa_fits.ram_drift, np.nan)[nearest_fit]


@column("sweeps", "Electron temperature of the nearest electron probe sweep", unit="K")
def nearest_electron_temperature(
    ep_fits: EpFits, row_seconds: Integers, reach_of_sweeps: int
) -> Floats:
    nearest = quality.nearest_sweeps(ep_fits.seconds, row_seconds, reach_of_sweeps)
    return np.append(ep_fits.electron_temperature, np.nan)[nearest]


@intermediate(extra=("aacgmv2", "aacgm", "the field line's foot"))
def foot(
    row_seconds: Integers, latitude: Floats, longitude: Floats, altitude: Floats, is_selected: Flags
) -> tuple[Floats, Floats]:
    from edrarchive.physics.aacgm import foot as trace

    return trace(row_seconds, np.where(is_selected, latitude, np.nan), longitude, altitude)


@column("foot", "Latitude of the field line's foot at 110 km", unit="degrees_north")
def foot_latitude(foot: tuple[Floats, Floats]) -> Floats:
    return foot[0]


@column("foot", "Longitude of the field line's foot at 110 km", unit="degrees_east")
def foot_longitude(foot: tuple[Floats, Floats]) -> Floats:
    return foot[1]


@intermediate()
def interval_rows(intervals: "Intervals", satellite_number: int, row_seconds: Integers) -> Integers:
    return intervals.spans.rows_at(satellite_number, row_seconds)


@column("interval", "The row of the table of intervals, from 1", kind="code")
def interval(interval_rows: Integers) -> Floats:
    return np.where(interval_rows < 0, np.nan, interval_rows + 1)


@column("interval", "Time since the interval's epoch, or else its start", unit="h")
def epoch_hours(intervals: "Intervals", interval_rows: Integers, row_seconds: Integers) -> Floats:
    return np.asarray((row_seconds - intervals.epochs[interval_rows]) / 3600).round(7)


@intermediate()
def time_to_pass_edge(row_seconds: Integers, pass_starts: Integers, pass_ends: Integers) -> Floats:
    which = np.searchsorted(pass_starts, row_seconds, "right") - 1
    first, last = np.append(pass_starts, np.nan)[which], np.append(pass_ends - 1, np.nan)[which]
    return np.where(
        row_seconds <= last, np.minimum(row_seconds - first, last - row_seconds), np.nan
    )


@column("edge", "Time to the nearer end of the row's pass", unit="s")
def edge_seconds(time_to_pass_edge: Floats) -> Floats:
    return time_to_pass_edge


@column("season", "north or south, by apex latitude", choices=("north", "south", None))
def hemisphere(apex_latitude: Floats) -> Integers:
    return np.select([apex_latitude >= 0, apex_latitude < 0], [0, 1], 2)


@column(
    "season",
    "Lloyd's season: december (November to February), june (May to August) or equinox",
    choices=("december", "june", "equinox", None),
)
def season(row_seconds: Integers) -> Integers:
    # Rows share few days, and the calendar is slow.
    days, which = np.unique(row_seconds // SECONDS_A_DAY, return_inverse=True)
    month = days.astype("M8[D]").astype("M8[M]").astype(np.int64) % 12 + 1
    is_december, is_june = (month >= 11) | (month <= 2), (month >= 5) & (month <= 8)
    return np.select([days == 0, is_december, is_june], [3, 0, 1], 2)[which]


@column("state", table_columns("engineering")["ep_mode"].meaning, kind="code")
def ep_mode(record_modes: dict[str, Floats]) -> Floats:
    return record_modes["ep_mode"]


@column("state", table_columns("engineering")["dm_mode"].meaning, kind="code")
def dm_mode(record_modes: dict[str, Floats]) -> Floats:
    return record_modes["dm_mode"]


def _nearest(around: Potentials | Densities, row_seconds: Integers) -> Floats:
    seconds, values = around
    nearest = quality.nearest_sweeps(seconds, row_seconds, quality.NEAREST_SWEEP_SECONDS)
    return np.append(values, np.nan)[nearest]


@column("state", "The satellite's potential that is nearest in time, within 2 s", unit="V")
def nearest_potential(potentials_around: Potentials, row_seconds: Integers) -> Floats:
    return _nearest(potentials_around, row_seconds)


@column("state", "The primary density that is nearest in time, within 2 s", unit="cm-3")
def nearest_density(densities_around: Densities, row_seconds: Integers) -> Floats:
    return _nearest(densities_around, row_seconds)


@column("ions", "H+ fraction, where the light ion flag gives one", unit="1")
def hydrogen_fraction(light_ion_flag: Floats) -> Floats:
    return np.where(light_ion_flag >= 3, (light_ion_flag - 3) / 10000, np.nan)


@column("header", table_columns("records")["record_number"].meaning, kind="code")
def record_number(record_counters: dict[str, Floats]) -> Floats:
    return record_counters["record_number"]


@column("header", table_columns("records")["edr_number"].meaning, kind="code")
def edr_number(record_counters: dict[str, Floats]) -> Floats:
    return record_counters["edr_number"]


@column("header", table_columns("banners")["health"].meaning, kind="code")
def health(row_files: RowFiles) -> Floats:
    return row_files.health
