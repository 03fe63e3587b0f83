"""The optional sample files beside the checkout, against their right answers."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from edrarchive import Archive, read_edr
from tests.support.arrays import bits


@pytest.fixture
def expected(samples):
    return json.loads((samples / "expected.json").read_text())


@pytest.mark.parametrize("folder", ["archive", "measured"])
@pytest.mark.parametrize("options", [[], ["--index-only"]])
def test_coverage_and_gaps(samples, expected, cli, folder, options):
    assert cli("ingest", samples / folder, *options).status == 0
    for measurement, answers in expected[folder].items():
        coverage = cli.rows("coverage", "-m", measurement)
        assert [{k: v for k, v in row.items() if k != "percent"} for row in coverage] == answers[
            "coverage"
        ]
        assert cli.rows("gaps", "-m", measurement) == answers["gaps"]


def test_the_measured_day(samples, archive, cli):
    [path] = (samples / "measured").iterdir()
    archive.ingest(path)
    assert [row.hemisphere for row in archive.passes(polar=60)] == ["north", "south"] * 14
    series = archive.series()
    drifts = series["horizontal_drift"][~np.isnan(series["horizontal_drift"])]
    assert (len(drifts), drifts.min(), drifts.max()) == (82849, -3081.1, 3070.3)
    steps = np.abs(np.diff(series["longitude"]))
    assert np.minimum(steps, 360 - steps).max() < 0.5
    cli("export", "-o", "out.EDR")
    assert Path("out.EDR").read_bytes() == gzip.decompress(path.read_bytes())


def test_forms(samples):
    reference = bits(read_edr(samples / "forms" / "reference.EDR"))
    for path in (*(samples / "forms").iterdir(), *(samples / "packed").iterdir()):
        data = read_edr(path)
        assert (bits(data), data.problems) == (reference, []), path.name


def test_layouts(samples, cli):
    assert cli("ingest", samples / "layouts").status == 0
    for row in cli.rows("files"):
        assert row["records"] == Path(row["path"]).read_bytes().count(b"RECORD, EDR")


def test_damaged(samples, expected, cli):
    for name, answer in expected["damaged"].items():
        result = cli("ingest", samples / "damaged" / name, "--db", f"{name}.db")
        assert (result.status, f"{name}:" in result.err) == (1, True)
        assert cli.rows("status", "--db", f"{name}.db")[0]["records"] == answer["records"]


def test_stray(samples):
    for name, answer in json.loads((samples / "stray" / "expected.json").read_text()).items():
        archive = Archive(f"{name}.db")
        archive.ingest(samples / "stray" / name)
        assert {problem.code for problem in archive.problems()} == {answer["problem"]}
        assert archive.status().records == answer["stored_records"]
        assert len(archive.passes(near=(0, 0), radius=500)) == answer["passes_within_500_km_of_0_0"]
        assert [
            [row.satellite, f"{row.start:%FT%TZ}", f"{row.end:%FT%TZ}", row.covered_minutes]
            for row in archive.coverage()
        ] == [list(row.values()) for row in answer["coverage"]]


@pytest.mark.parametrize("folder", ["archive", "measured", "quality", "layouts"])
def test_sound_samples_have_no_bad_stamp_or_position(samples, archive, folder):
    archive.ingest(samples / folder, index_only=True)
    assert archive.problems() == []
