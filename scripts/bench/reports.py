"""The report commands on a whole mission, and a rescan of it."""

import sys
from functools import partial

from bench.measure import command, medians, ratio, run

REPORTS = (["coverage"], ["coverage", "--by", "year"], ["status"], ["gaps", "--format", "csv"])


def reports(shop):
    demo = shop.demo()
    folder, mission = shop.mission(2)
    _, fuller = shop.mission(20)
    sides = {
        "typer": partial(run, sys.executable, "-c", "import typer"),
        "demo": command("coverage", "--db", demo),
        "find": partial(run, "find", folder, "-printf", "%s %T@"),
        "start-up": command("--version"),
        "rescan": command("ingest", folder, "--index-only", "--db", mission),
    }
    for words in REPORTS:
        sides[" ".join(words)] = command(*words, "--db", mission)
        sides[" ".join(words) + " fuller"] = command(*words, "--db", fuller)
    seconds = medians(sides, 3 * shop.runs)
    ratio("coverage on the demo, against importing typer", seconds["demo"], seconds["typer"])
    for name in map(" ".join, REPORTS):
        ratio(f"{name} on 20 years, against the demo", seconds[name], seconds["demo"])
        ratio("  with ten times the records", seconds[f"{name} fuller"], seconds[name])
    baseline = seconds["find"] + seconds["start-up"]
    ratio("rescan of 29,220 files, against find plus start-up", seconds["rescan"], baseline)
