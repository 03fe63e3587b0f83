"""A user's Matplotlib settings do not move the dates on a figure."""

import json
import subprocess
import sys
from pathlib import Path

from tests.support.orbit import position
from tests.support.text import at, edr

# Matplotlib reads its epoch once, so each set of settings needs a process of its own.
SCRIPT = """
import json
from datetime import UTC

import matplotlib as mpl
import numpy as np
from matplotlib.dates import num2date

from edrarchive import Archive
from edrarchive.figures import common

archive, figures, save = Archive(), {}, common.save
figures["panels"] = archive.plot(measurement="horizontal_drift", end="2015-03-17 00:03")
figures["coverage"] = archive.plot(kind="coverage")
for name, end in (("days", "2015-03-20"), ("weeks", None)):
    common.save = lambda figure, path: figures.update({name: figure})
    archive.stats("density", by="day", end=end, output="unused.png")

found = {"settings": [mpl.rcParams["date.epoch"], mpl.rcParams["timezone"]]}
for name, figure in figures.items():
    figure.savefig(f"{name}.png", dpi=30)  # as the user would, outside our settings
    axes = figure.axes[-1 if name == "panels" else 0]
    times = [*axes.get_xlim(), *axes.get_xticks()]
    times += [x for each in figure.axes for x in each.dataLim.intervalx if np.isfinite(x)]
    found[name] = {
        "labels": [label.get_text() for label in axes.get_xticklabels()],
        "offset": axes.xaxis.get_offset_text().get_text(),
        "seconds": [round(num2date(x, UTC).timestamp(), 2) for x in times],
    }
print(json.dumps(found))
"""


def drawn_with(settings):
    Path("matplotlibrc").write_text(settings)
    return json.loads(subprocess.check_output([sys.executable, "-c", SCRIPT], timeout=120))


def test_an_epoch_and_a_time_zone_move_no_date_and_are_left_as_they_were(archive, put):
    archive.ingest(put("a.EDR", edr([0, 1, 2], position=position)))
    for day in (2, 30):
        archive.ingest(put(f"{day}.EDR", edr([day * 1440], position=position)))
    usual = drawn_with("")
    found = drawn_with("date.epoch: 0000-12-31T00:00:00\ntimezone: America/Denver\n")
    assert found["panels"]["seconds"][:2] == [at(0).timestamp(), at(3).timestamp()]
    assert found["coverage"]["seconds"][0] == at(0).timestamp()
    assert found["days"]["labels"] == ["Mar 17", "Mar 18", "Mar 19"]
    assert found["days"]["offset"] == ""
    assert found == usual | {"settings": ["0000-12-31T00:00:00", "America/Denver"]}
