"""Each note on rows has a request for which it must appear, and one for which it must not."""

import pandas as pd
import pytest

from edrarchive import Archive
from edrarchive.pipeline import notes
from tests.support.sweeps import untidy_record
from tests.support.text import at

F16, F15 = {"satellite": 16}, {"satellite": 15}
PICK = {"latitude": (5, 25), **F16}
EVENTS = pd.DataFrame({"start": [at(0), at(2)], "end": [at(5), at(9)]})
PROTONS = pd.DataFrame({"start": [at(0)], "end": [at(4)], "proton_density": [5.0]})
RUNNING = "x = running_mean(ion_temperature, 20)"
ROTATION = "east = -horizontal_drift - 0.073 * (6371 + altitude)"


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """F16 has sweeps 8 s apart, quiet plasma, and a minute of no drift. F15 has none of it."""
    folder = tmp_path_factory.mktemp("notes")
    for minute in range(10):
        lack = ["horizontal_drift", "vertical_drift"] if minute == 7 else []
        untidy = untidy_record(minute, failed=range(minute % 2, 15, 2), quiet=[0, 1], lack=lack)
        (folder / f"16-{minute}.EDR").write_bytes(untidy)
        (folder / f"15-{minute}.EDR").write_bytes(untidy_record(minute, 15))
    (folder / "17.EDR").write_bytes(untidy_record(0, 17, lack=["oxygen", "potential"]))
    Archive(folder / "a.db").ingest(folder)
    return Archive(folder / "a.db")


def ask(call, *arguments, **options):
    return call, arguments, options


def stats(*arguments, **options):
    return ask("stats", *arguments, **options)


def series(*arguments, **options):
    return ask("series", *arguments, **options)


def plot(**options):
    return ask("plot", **options)


# Words of the note, a request that has it, and requests that do not.
CASES = {
    "failed_sweeps": (
        "has 75 failed RPA sweeps with values of",
        [stats("ion_temperature", **F16), plot(column="ion_temperature", **F16)],
        [
            stats("total_density"),
            series("rpa_sweeps"),
            stats("ion_temperature", by="qualifier"),
            series("rpa_sweeps", greatest="total_density", latitude=(-90, 90)),
        ],
    ),
    "failed_sweeps_in_windows": (
        "takes in the values of failed",
        [
            series("rpa_sweeps", define=RUNNING, where="qualifier = 1"),
            stats("x", define=RUNNING, by="qualifier"),
        ],
        [
            stats("x", define=RUNNING),
            series("rpa_sweeps", define=RUNNING.replace(",", " / qualifier,")),
        ],
    ),
    "quiet_plasma": (
        "too quiet to analyse",
        [
            stats("ckl", above=1e30, where="qualifier >= 3"),
            stats("ckl", above=1e30, where="rms > 1"),
            stats("t1", above=1),
            stats("ckl", percentiles=50),
        ],
        [
            stats("ckl", above=1e30, where="qualifier >= 2"),
            stats("ckl", above=1e30, where="rms > 0", by="rms:1"),
            stats("rms", above=1, percentiles=50),
            stats("t1", above=1, percentiles=50, **F15),
            stats("ckl", above=1e30, where="qualifier >= 3", **F15),
        ],
    ),
    "instruments": (
        'add by="satellite"',
        [stats("vip", by="dm_mode")],
        [stats("vip", by="dm_mode,satellite"), stats("vip", by="dm_mode", satellite="16,17")],
    ),
    "empty_columns": (
        "Every value of ep_density is missing",
        [series(columns="ep_density,latitude"), stats("ep_density")],
        [series(), series(columns="density")],
    ),
    "only fill": (
        "Every value in these rows",
        [series("potentials", satellite=17)],
        [series("potentials", satellite=17, columns="latitude"), series(columns="ep_density")],
    ),
    "nothing drawn": (
        "no value of ep_density to draw",
        [plot(column="density,ep_density", **F15)],
        [plot(measurement="ep", **F15)],
    ),
    "good_rows_without_drift": (
        "of the good rows have no drift",
        [series(quality="good"), series(with_="quality")],
        [series(quality="good", **F15), series(), stats("horizontal_drift", quality="good")],
    ),
    "corotation": (
        "no corotation",
        [series(), stats("horizontal_drift")],
        [series(define=ROTATION, columns="east"), series(with_="drift")],
    ),
    "undetermined_quality": (
        "8 s apart",
        [series(with_="quality", **F16), plot(measurement="horizontal_drift", **F16)],
        [
            series(with_="sweeps", **F16),
            plot(measurement="rpa", **F16),
            plot(column="horizontal_drift", **F16),
        ],
    ),
    "no composition": (
        "no density of O+",
        [series(with_="quality", satellite=17)],
        [series(with_="quality"), series(columns="oxygen_fraction", satellite=17)],
    ),
    "picks_at_quality_threshold": (
        "threshold of that quality",
        [series(least="density", quality="good", **PICK)],
        [series(least="proton_density", join=PROTONS, quality="good", **PICK)],
    ),
    "circular_column": (
        "plain ones",
        [stats("longitude")],
        [stats("latitude"), stats("from_heading", define="from_heading = latitude")],
    ),
    "unjoined_minutes": (
        "has no row for 6 of the 10 minutes",
        [series(join=PROTONS, **F15), plot(column="proton_density", join=PROTONS, **F15)],
        [series(join=PROTONS, end=at(4))],
    ),
    "shared name": (
        "This qualifier is that of ckl",
        [plot(column="ion_temperature,qualifier", **F15), stats("qualifier")],
        [plot(column="qualifier", table="ckl", **F15), stats("qualifier", table="ckl")],
    ),
    "shared condition": (
        "The condition on qualifier screened rpa_sweeps",
        [plot(where="qualifier = 1", **F15)],
        [plot(where="qualifier = 1", table="rpa_sweeps", **F15), plot(where="latitude > 0", **F15)],
    ),
    "unscreened table": (
        "screens only the tables",
        [plot(measurement="density,ckl", where="density > 0", **F15)],
        [plot(measurement="ep", where="electron_temperature > 0", **F15)],
    ),
    "picks_that_may_be_no_peak": (
        "of an end of their pass",
        [series(greatest="latitude", **PICK)],
        [series(greatest="latitude", having="edge_seconds >= 0", **PICK)],
    ),
    "bounded_picks": (
        "is only that bound",
        [series(greatest="density", where="density < 10050", **PICK)],
        [series(greatest="density", where="density > 10050", **PICK)],
    ),
    "overlapping_intervals": (
        "intervals overlap",
        [series(within=EVENTS, with_="interval")],
        [series(within=EVENTS)],
    ),
    "empty_windows": (
        "needs values in half of its window",
        [stats("x", define="x = running_mean(ion_temperature, 1200)")],
        [stats("x", define="x = running_mean(ion_temperature, 60)", **F15)],
    ),
    "apex band": (
        "never within about 19°",
        [series(apex_latitude=(-10, 10))],
        [series(apex_latitude=(-25, 25))],
    ),
    "table of a measurement": (
        "A measurement only chooses minutes",
        [series(measurement="rpa")],
        [series("rpa_sweeps", measurement="rpa")],
    ),
}


def test_every_declared_note_has_a_case():
    assert {each.sentences.__name__ for each in notes.NOTES} <= CASES.keys()


@pytest.mark.parametrize(("words", "with_it", "without_it"), CASES.values(), ids=CASES)
def test_a_note(archive, words, with_it, without_it):
    for request in (*with_it, *without_it):
        call, arguments, options = request
        said = getattr(archive, call)(*arguments, **options).notes
        is_expected = any(request is each for each in with_it)
        assert sum(words in note for note in said) == is_expected, (request, said)
