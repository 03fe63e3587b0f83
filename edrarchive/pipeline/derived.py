"""Every derived column. To add one, add a function at the end of this file.

The function's name is the column's. Its parameters name its inputs, which may be:

- a stored column, such as `density`; the new column then exists only in the tables that have it;
- a position, such as `latitude`, or another derived column;
- an `@intermediate` result of this file, or a built-in input of `inputs.py`.

A column comes as an array with one value for each row, NaN where missing, and the function returns
such an array. For a text column, declare its `choices`, and return an index into them.
"""

import numpy as np
from numpy.typing import NDArray

from edrarchive.edr.batch import Flags, Floats, Integers
from edrarchive.physics import motion, quality
from edrarchive.pipeline.batch import Categorical
from edrarchive.pipeline.declarations import column, intermediate
from edrarchive.pipeline.inputs import RowFiles, RpaSweeps, TrackPlaces


@intermediate()
def nearest_sweep(rpa_sweeps: RpaSweeps, seconds: Integers) -> Integers:
    """For each row, an index into the sweeps; -1 if none is near."""
    return quality.nearest_sweeps(rpa_sweeps.seconds, seconds)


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
def solar_local_time(seconds: Integers, longitude: Floats) -> Floats:
    return motion.solar_local_time(seconds, longitude)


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
def pass_start(seconds: Integers, pass_starts: Integers) -> NDArray[np.datetime64]:
    known = np.append(pass_starts.astype("M8[s]"), np.datetime64("NaT", "s"))
    return known[np.searchsorted(pass_starts, seconds, "right") - 1]


@intermediate(extra=("aacgmv2", "aacgm", "AACGM coordinates"))
def aacgm(
    seconds: Integers, latitude: Floats, longitude: Floats, altitude: Floats, is_selected: Flags
) -> tuple[Floats, Floats, Floats]:
    """Only for the selected rows, since it costs more than all other columns together."""
    from edrarchive.physics.aacgm import aacgm as convert

    return convert(seconds, np.where(is_selected, latitude, np.nan), longitude, altitude)


@column("aacgm", "AACGM-v2 latitude", unit="degrees")
def aacgm_latitude(aacgm: tuple[Floats, ...]) -> Floats:
    return aacgm[0]


@column("aacgm", "AACGM-v2 longitude", unit="degrees")
def aacgm_longitude(aacgm: tuple[Floats, ...]) -> Floats:
    return aacgm[1]


@column("aacgm", "AACGM-v2 magnetic local time", unit="h")
def aacgm_local_time(aacgm: tuple[Floats, ...]) -> Floats:
    return aacgm[2]
