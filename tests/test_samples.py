"""The optional sample files beside the checkout, against their right answers."""

import gzip
import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from edrarchive import Archive, read_edr
from tests.support.arrays import bits
from tests.support.manual import BLOCK, PAGES
from tests.support.orbit import arcs
from tests.support.processes import library
from tests.support.text import edr


@pytest.fixture
def expected(samples):
    return json.loads((samples / "expected.json").read_text("utf-8"))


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
    assert len(drifts) == 82849
    assert drifts.min() == -3081.1
    assert drifts.max() == 3070.3
    steps = np.abs(np.diff(series["longitude"]))
    assert np.minimum(steps, 360 - steps).max() < 0.5
    cli("export", "-o", "out.EDR")
    assert Path("out.EDR").read_bytes() == gzip.decompress(path.read_bytes())


def test_forms(samples):
    reference = bits(read_edr(samples / "forms" / "reference.EDR"))
    for path in (*(samples / "forms").iterdir(), *(samples / "packed").iterdir()):
        data = read_edr(path)
        assert bits(data) == reference, path.name
        assert data.problems == [], path.name


def test_layouts(samples, cli):
    assert cli("ingest", samples / "layouts").status == 0
    for row in cli.rows("files"):
        assert row["records"] == Path(row["path"]).read_bytes().count(b"RECORD, EDR")


def test_damaged(samples, expected, cli):
    for name, answer in expected["damaged"].items():
        result = cli("ingest", samples / "damaged" / name, "--db", f"{name}.db")
        assert result.status == 1
        assert f"{name}:" in result.err
        assert cli.rows("status", "--db", f"{name}.db")[0]["records"] == answer["records"]


def test_stray(samples):
    for name, answer in json.loads(
        (samples / "stray" / "expected.json").read_text("utf-8")
    ).items():
        archive = Archive(f"{name}.db")
        archive.ingest(samples / "stray" / name)
        assert {problem.code for problem in archive.problems()} == {answer["problem"]}
        assert archive.status().records == answer["stored_records"]
        assert len(archive.passes(near=(0, 0), radius=500)) == answer["passes_within_500_km_of_0_0"]
        assert [
            [row.satellite, f"{row.start:%FT%TZ}", f"{row.end:%FT%TZ}", row.covered_minutes]
            for row in archive.coverage()
        ] == [list(row.values()) for row in answer["coverage"]]


def test_listings(samples, archive, cli, put):
    archive.ingest(put("f18/2015-076.EDR", edr(range(1440), satellite=18)))
    for name, lines in json.loads(
        (samples / "listings" / "expected.json").read_text("utf-8")
    ).items():
        assert cli("wanted", samples / "listings" / name).out.splitlines() == lines


def test_crossing(samples, archive):
    archive.ingest(samples / "crossing")
    assert archive.problems() == []
    assert archive.coverage()[0].covered_minutes == 20


@pytest.mark.parametrize(
    ("wrong", "date"),
    [([0], b"20070318"), ([300, 700, 701], b"20170324"), ([1438, 1439], b"20170218")],
)
def test_wrong_dates_in_the_measured_day_are_found(samples, archive, put, wrong, date):
    [path] = (samples / "measured").iterdir()
    lines = gzip.decompress(path.read_bytes()).split(b"\n")
    for index in wrong:
        lines[114 * index + 2] = lines[114 * index + 2].replace(b"20170318", date)
    archive.ingest(put("a.EDR", b"\n".join(lines)), index_only=True)
    found = [(problem.line, problem.code) for problem in archive.problems()]
    assert found == [(114 * index + 3, "stray_stamp") for index in wrong]


@pytest.mark.parametrize("folder", ["archive", "measured", "quality", "layouts"])
def test_sound_samples_have_no_bad_stamp_or_position(samples, archive, folder):
    archive.ingest(samples / folder, index_only=True)
    assert archive.problems() == []


# The start of the SHA-256 of each export of the measured day, as commit 0c49a08 wrote it.
RELEASED = {
    "samples": "91214563245a076b4b298bc7",
    "ephemeris": "87dd9af147ac40825a4f36b1",
    "potentials": "5ef03b00cd9a26cee0f0d13d",
    "ckl": "d645b000b235750dbab18988",
    "ep_sweeps": "12eaa6c5381f808852050d77",
    "rpa_sweeps": "140001e5ff14ddea6cc5caa5",
    "engineering": "4e1675338a3f3863cc23589a",
    "samples --near 69.6,19.2 --radius 800": "270150ae32dd14279eafdefd",
    "rpa_sweeps --polar 60 --format json": "e29626b3caa073a367364e03",
}


@pytest.mark.parametrize("index_only", [False, True])
def test_the_measured_day_is_exported_as_it_was_released(samples, archive, cli, index_only):
    archive.ingest(samples / "measured", index_only=index_only)
    for arguments, digest in RELEASED.items():
        text = cli("export", *arguments.split()).out
        assert hashlib.sha256(text.encode()).hexdigest().startswith(digest), arguments


def test_quality_corotation_and_nodes_agree_with_ut_dallas(samples, archive):
    archive.ingest(samples / "quality" / "F15_20170318.EDR.gz", index_only=True)
    theirs = pd.read_csv(samples / "quality" / "flags.csv.gz", parse_dates=["time"])
    ours = archive.series(with_="quality,track").to_pandas()
    both = theirs.merge(ours, on="time", suffixes=("_theirs", ""))
    assert len(both) == len(theirs)
    assert (both.drift_quality == both.drift_quality_theirs).mean() >= 0.94
    good = both[both.drift_quality_theirs == "good"]
    corrected = good.horizontal_drift - good.corotation
    assert (corrected - good.corrected_horizontal_drift).abs().median() < 5
    nodes = sorted({row.node_time for row in archive.passes(latitude=(0, 5))} - {None})
    assert len(nodes) == 15
    assert f"{nodes[0]:%T}" == "00:10:18"


def test_what_the_manual_says_of_the_real_day(samples, archive):
    library("aacgmv2")
    archive.ingest(samples / "quality" / "F15_20170318.EDR.gz", index_only=True)
    rows = archive.series(with_="quality,foot", polar=70).to_pandas()
    rows = rows.dropna(subset="horizontal_drift")
    kept = (rows.drift_quality == "good").groupby(rows.apex_latitude > 0).mean()
    assert kept.round(2).to_dict() == {True: 0.51, False: 0.05}
    assert arcs(rows.latitude, rows.longitude, rows.foot_latitude, rows.foot_longitude).max() > 2
    ram = archive.series("rpa_sweeps", where="qualifier=1")["ram_drift"]
    assert round((ram == 0).mean(), 2) == 0.47


def test_what_the_manual_says_of_the_real_day_s_potentials(samples, archive):
    archive.ingest(samples / "measured", index_only=True)
    [code] = [code for _, code, _ in BLOCK.findall(PAGES["recipes.md"]) if "potential_kv" in code]
    exec(code, names := {})
    found = names["potentials"].round().rename("kv").reset_index()
    passes = found.merge(names["passes"], left_on="pass_start", right_on="start")
    extremes = passes.groupby("hemisphere").kv.agg(["min", "max"])
    assert extremes.loc["north"].tolist() == [14, 25]
    assert extremes.loc["south", "max"] == 116


def test_what_the_manual_says_of_the_sparse_sweeps(samples, archive):
    archive.ingest(samples / "sparse-rpa", index_only=True)
    theirs = pd.read_csv(samples / "quality" / "flags.csv.gz", parse_dates=["time"])
    rows = archive.series(with_="quality")
    both = theirs.merge(rows.to_pandas(), on="time", suffixes=("_theirs", ""))
    assert (
        round((both[both.drift_quality_theirs == "good"].drift_quality == "good").mean(), 2) == 0.71
    )
    shares = both[both.drift_quality == "good"].drift_quality_theirs.value_counts(normalize=True)
    assert shares.round(2).to_dict() == {
        "good": 0.5,
        "caution": 0.14,
        "bad": 0.09,
        "undetermined": 0.27,
    }
    assert "sweep_reach=4" in rows.notes[0]
