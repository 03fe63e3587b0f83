"""What a notebook shows and offers."""

import inspect
import pickle
import re
import shutil
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

from edrarchive import Archive, EdrArchiveError
from tests.support.system import skip_without

TUTORIAL = Path(__file__).resolve().parents[1] / "docs" / "tutorial.ipynb"


def test_the_tutorial_shows_its_pictures_and_tables_in_a_real_kernel(demo, tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    shutil.copy(demo.db, "edrarchive.db")
    notebook = nbformat.read(TUTORIAL, 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    # With pyplot's own way of showing figures switched on, there must still be only one.
    notebook.cells += map(nbformat.v4.new_code_cell, ["%matplotlib inline", "bins.plot()"])
    NotebookClient(notebook, timeout=60).execute()
    outputs = [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
    kinds = [
        [min(each.get("data", {"printed": ""})) for each in cell_outputs]
        for cell_outputs in outputs
    ]
    table, picture = ["text/html"], ["image/png"]
    expected = [table, table, picture, picture, table, ["printed"], table, picture, ["text/plain"]]
    assert kinds == [*expected, [], picture]
    html = outputs[6][0].data["text/html"]
    assert html.count("<tr>") == 13
    assert "m s-1" in html
    assert "Corotation is subtracted" in html
    assert len({*re.findall(r"\d+", outputs[5][0].text)}) == 1


@pytest.fixture
def shown(demo):
    return Archive(demo.db)


def test_a_table_shows_its_text_as_text(archive, put):
    skip_without("any character in a name")
    archive.ingest(put("<b>\x1b.EDR", b"no records"))
    assert "&lt;b&gt;\\x1b.EDR" in archive.files()._repr_html_()
    assert "database_bytes" in archive.status()._repr_html_()


def test_a_slice_of_a_report_is_a_report(shown):
    gaps = shown.gaps(measurement="ckl")
    part = gaps[1:5:2]
    assert list(part) == [gaps[1], gaps[3]]
    assert part.notes == gaps.notes
    assert list(gaps[:0].to_pandas()) == gaps.columns


def test_a_grid_has_a_dimension_for_each_axis_and_no_holes(shown):
    by = {"satellite": None, "apex_latitude": 2.5, "day": None, "drift_quality": None}
    bins = pickle.loads(pickle.dumps(shown.stats("density", by=by, polar=80)))
    grid, rows = bins.to_grid(), bins.to_pandas()
    assert grid["mean"].dims == tuple(by)
    assert {*np.diff(grid.apex_latitude)} == {2.5}
    assert grid["mean"].units == "cm-3"
    assert grid["count"].sum() == rows["count"].sum()
    found = grid.to_dataframe().query("count > 0").reset_index()
    pd.testing.assert_frame_equal(
        found, rows.assign(day=rows.day.dt.tz_convert(None)), check_dtype=False
    )
    assert shown.stats("density", satellite=18).to_grid()["count"] == 480 * 60
    assert shown.stats("density", by=by, during=1999).to_grid()["mean"].size == 0


def test_a_pass_picks_its_own_rows(shown):
    place = {"polar": 70, "end": "2015-03-17T03:00"}
    rows, first = shown.series(with_="pass", **place), shown.passes(**place)[0]
    expected = (rows["pass_start"] == rows["pass_start"][0]) & (rows["satellite"] == "F16")
    for form in (rows, rows.to_pandas(), rows.to_xarray()):
        assert first.mask(form).tolist() == expected.tolist()
    assert expected.sum() == first.seconds


def test_the_filters_are_in_each_signature_and_docstring(shown):
    for method, has, lacks in (
        (shown.series, "apex_latitude", "filters"),
        (shown.coverage, "within", "polar"),
        (shown.files, "during", "within"),
    ):
        parameters = inspect.signature(method).parameters
        assert has in parameters
        assert f"{has}: " in method.__doc__
        assert lacks not in parameters
        assert "--" not in method.__doc__


@pytest.mark.parametrize(
    ("keyword", "hint"),
    [
        ("mlat", "apex_latitude="),
        ("satelite", "satellite="),
        ("with", "with_="),
        ("column", "columns="),
    ],
)
def test_a_near_miss_gets_a_hint(shown, keyword, hint):
    with pytest.raises(TypeError, match=f"Did you mean {hint}"):
        shown.series(**{keyword: 1})


def test_messages_name_keywords_in_python_and_options_in_commands(shown, cli):
    for call, command, keyword, option in (
        (
            lambda: shown.passes(polar=60, stats=True),
            "passes --polar 60 --stats",
            "measurement=",
            "-m ",
        ),
        (
            lambda: shown.passes(polar=60, quality="good"),
            "passes --polar 60 --quality good",
            "stats=True",
            "--stats",
        ),
        (shown.plot, "plot", "satellite=", "--satellite"),
    ):
        assert option in cli(*command.split(), "--db", shown.path).err
        with pytest.raises(EdrArchiveError, match=keyword) as raised:
            call()
        assert option not in str(raised.value)
    with pytest.raises(EdrArchiveError, match=r"ingest\(\), or give Archive a path"):
        Archive("none.db").coverage()
