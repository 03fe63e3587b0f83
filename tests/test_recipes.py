"""The recipes that do physics give the known answer on data that was made to have one."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.support.manual import BLOCK, PAGES, shell
from tests.support.orbit import arcs, position
from tests.support.processes import library
from tests.support.text import real, record

EARTH_KM, EQUATOR_TESLA = 6371, 3.0e-5


def recipe(words):
    [code] = [code for _, code, _ in BLOCK.findall(PAGES["recipes.md"]) if words in code]
    return code


def with_drifts(text, label, values):
    lines = text.decode().split("\n")
    first = lines.index(label) + 1
    lines[first : first + 10] = [" ".join(map(real, row)) for row in np.reshape(values, (10, 6))]
    return "\n".join(lines).encode()


@pytest.mark.parametrize("offset", [0, 150])
@pytest.mark.parametrize("minutes", [range(10, 42), range(61, 93)], ids=["north", "south"])
def test_the_polar_cap_potential(archive, put, capsys, offset, minutes):
    """Two cells of 50 kV and -30 kV, in a dipole. The drift is E x B, with corotation."""
    seconds = np.arange(minutes.start * 60, minutes.stop * 60)
    latitude, _, apex, _, _, altitude = np.array([position(second) for second in seconds]).T
    from_middle = seconds - seconds[np.abs(apex).argmax()]
    volts = 50e3 * np.exp(-(((from_middle + 260) / 110) ** 2))
    volts -= 30e3 * np.exp(-(((from_middle - 260) / 110) ** 2))
    metres = (EARTH_KM + altitude) * 1000
    along = -np.gradient(volts) / (2 * np.pi * metres / 6114)
    shell_radius = EARTH_KM * 1000 / np.cos(np.radians(apex)) ** 2
    local = np.sign(apex) * np.arccos(np.sqrt(np.minimum(metres / shell_radius, 1)))
    upward = -2 * EQUATOR_TESLA * (EARTH_KM * 1000 / metres) ** 3 * np.sin(local)
    field, zeros = np.c_[0 * upward, 0 * upward, upward], np.zeros((len(along), 2))
    left = np.cross(np.c_[along, zeros], field)[:, 1] / upward**2
    # On a circular orbit, the Earth's turning across the track follows from Clairaut's relation.
    northward = np.sqrt(
        np.maximum(np.cos(np.radians(latitude)) ** 2 - np.cos(np.radians(98.8)) ** 2, 0)
    )
    left += offset - 7.2921e-5 * metres * northward * np.sign(np.gradient(latitude))
    records = (
        with_drifts(record(minute, position=position), "HORIZONTAL ION DRIFT VELOCS", drifts)
        for minute, drifts in zip(minutes, left.reshape(-1, 60), strict=True)
    )
    archive.ingest(put("a.EDR", b"".join(records)))
    exec(recipe("potential_kv"), names := {})
    assert names["potentials"].tolist() == [pytest.approx(80, rel=0.01)]


def test_upflow_is_free_of_the_meter_s_offset(archive, put):
    """The meter reads 200 m/s too much, and the plasma rises at 50 m/s only beyond 62°."""

    def text(minute):
        drifts = [200 + 50 * (abs(position(minute * 60 + n)[2]) > 62) for n in range(60)]
        return with_drifts(record(minute, position=position), "VERTICAL ION DRIFT VELOCS", drifts)

    archive.ingest(put("a.EDR", b"".join(map(text, range(102)))))
    code = recipe("baseline.csv").replace(
        "--min-count 100 -o upflow.png", "--format csv > flux.csv"
    )
    shell(code)
    assert pd.read_csv("flux.csv").p50.to_numpy() == pytest.approx(10030 * 50 * 100, rel=0.01)


def test_the_distance_to_a_radar_in_the_west(demo):
    library("aacgmv2")
    code = recipe("radar.csv").replace("69.6,19.2", "65.1,-147.5").replace("69.6", "65.1")
    code = code.replace("- 19.2", "- -147.5").replace("distance < 300", "distance < 1000")
    shell(
        code.replace("distance,density", f"distance,foot_latitude,foot_longitude --db '{demo.db}'")
    )
    rows = pd.read_csv("radar.csv")
    degrees = arcs(rows.foot_latitude, rows.foot_longitude, 65.1, -147.5)
    assert len(rows)
    assert rows.distance.to_numpy() == pytest.approx(np.radians(degrees) * 6481, rel=0.001)


def test_each_recipe_that_subtracts_corotation_points_to_the_check():
    for section in PAGES["recipes.md"].split("\n## ")[1:]:
        if re.search(r"drift_minus_corotation|- rotation", section):
            assert "science.md#track" in section.partition("```")[0], section[:40]
