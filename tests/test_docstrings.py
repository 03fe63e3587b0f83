"""Each public method's docstring gives its arguments, its result, and an example that runs."""

import doctest
import inspect
import re
import shutil

import pytest

from edrarchive import Archive, Progress, read_edr, read_table
from edrarchive.analysis.passes import PassPlace
from edrarchive.results import Batches, Result, Stats

METHODS = {
    f"{owner.__name__}.{name}": method
    for owner in (Archive, Result, Stats, Batches, PassPlace)
    for name, method in vars(owner).items()
    if inspect.isfunction(method) and not name.startswith("_")
} | {"read_edr": read_edr, "read_table": read_table}
WITH_EXAMPLES = METHODS | {"Archive": Archive, "Progress": Progress}


@pytest.mark.parametrize("name", METHODS)
def test_every_argument_and_the_result_are_described(name):
    text = inspect.getdoc(METHODS[name])
    described = set(re.findall(r"^    \*?(\w+): ", text, re.MULTILINE))
    assert described == inspect.signature(METHODS[name]).parameters.keys() - {"self"}
    assert "\nReturns:\n" in text


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_prints_what_it_shows(demo, name):
    shutil.copytree(demo.folder / "edrarchive-demo", "edrarchive-demo")
    archive = Archive(shutil.copy(demo.db, "edrarchive.db"))
    archive.relocate(demo.folder / "edrarchive-demo", "edrarchive-demo")
    names = {"archive": archive, "Archive": Archive, "Progress": Progress, **METHODS}
    text = inspect.getdoc(WITH_EXAMPLES[name])
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    failures = []
    results = doctest.DocTestRunner().run(example, out=failures.append)
    assert results.attempted
    assert not results.failed, "".join(failures)
