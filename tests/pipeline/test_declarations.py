"""One declaration is all that a derived column needs."""

import io

import numpy as np
import pytest

from edrarchive import EdrArchiveError
from edrarchive.pipeline import catalog, declarations
from edrarchive.pipeline.inputs import BUILT_IN
from edrarchive.pipeline.parsed_filters import ParsedFilters
from edrarchive.pipeline.request import Request
from edrarchive.web import permissions
from tests.support.text import edr


@pytest.fixture
def declared(monkeypatch):
    """A new column, and the names of the functions that have run."""
    registers = declarations.STEPS, declarations.COLUMNS, declarations.GROUP_OF
    before, calls = [dict(each) for each in registers], []

    @declarations.column("track", "Oxygen ions above the ground", unit="km cm-3")
    def oxygen_column(density, oxygen_fraction, altitude):
        return density * oxygen_fraction * altitude

    for name, step in declarations.STEPS.items():

        def noting(*inputs, name=name, function=step.function):
            calls.append(name)
            return function(*inputs)

        declarations.STEPS[name] = step._replace(function=noting)
    for cached in (catalog.derived_columns, catalog.all_columns):
        cached.cache_clear()
    yield calls
    for register, content in zip(registers, before, strict=True):
        register.clear()
        register.update(content)
    for cached in (catalog.derived_columns, catalog.all_columns):
        cached.cache_clear()


@pytest.mark.parametrize("index_only", [False, True])
def test_a_declared_column_can_be_used_everywhere(archive, put, declared, index_only):
    archive.ingest(put("a.EDR", edr([0])), index_only=index_only)
    first = 10000 * (50000 / 50600) * 850.5
    series = archive.series(columns="oxygen_column")
    assert series["oxygen_column"][0] == pytest.approx(first)
    assert series.to_pandas().attrs["units"] == {"oxygen_column": "km cm-3"}
    assert list(archive.series(with_="track"))[-1] == "oxygen_column"
    assert archive.stats("oxygen_column")["minimum"] == pytest.approx(np.array([first]))
    assert archive.export(io.BytesIO(), where=f"oxygen_column < {first + 1}").count == 1
    needs = permissions.tables_of(Request.of("samples", ParsedFilters.parse({}), ["oxygen_column"]))
    assert needs == ["samples", "ephemeris", "rpa_sweeps"]
    assert "oxygen_column" not in archive.series("ckl", with_="track")
    with pytest.raises(EdrArchiveError, match="it is in samples"):
        archive.series("ckl", columns="oxygen_column")


def test_only_the_columns_that_are_needed_are_computed_and_each_once(archive, put, declared):
    archive.ingest(put("a.EDR", edr([0])))
    archive.export(io.BytesIO(), columns="ascending", where="heading != 7")
    assert declared == ["heading", "ascending"]


@pytest.mark.parametrize("choices", [("north", "south"), ("north", "south", None)])
def test_a_text_column_keeps_its_whole_words(archive, put, declared, choices):
    @declarations.column("track", "By apex latitude", choices=choices)
    def side_of_earth(apex_latitude):
        return apex_latitude < 0

    archive.ingest(put("a.EDR", edr([0])))
    assert set(archive.series(columns="side_of_earth")["side_of_earth"]) == {"south"}


@pytest.mark.parametrize(
    ("name", "function", "options", "words"),
    [
        ("flux", lambda densty: densty, {}, "unknown input: densty"),
        ("density", lambda altitude: altitude, {}, "name of a stored one"),
        ("side", lambda altitude: altitude, {"kind": "text"}, "needs `choices`"),
    ],
)
def test_a_wrong_declaration_is_named(declared, name, function, options, words):
    function.__name__ = name
    declarations.column("track", "", **options)(function)
    with pytest.raises(ValueError, match=words):
        stored = {*catalog.plain_columns("samples"), *catalog.plain_columns("rpa_sweeps")}
        declarations.check_declarations(stored, {*BUILT_IN})
