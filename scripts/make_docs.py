#!/usr/bin/env python3
"""Rewrite the reference halves of docs/commands.md and docs/schema.md from the code.

Run it with the tests' interpreter: .venv-dev/bin/python scripts/make_docs.py
"""

import textwrap
from pathlib import Path

from typer.main import get_command

from edrarchive.analysis import passes
from edrarchive.cli.main import build_app
from edrarchive.common.mission import SATELLITES
from edrarchive.formats.report_text import column_names
from edrarchive.pipeline import catalog
from edrarchive.pipeline.declarations import COLUMNS, GROUP_OF, STEPS, inputs_of
from edrarchive.reports import coverage, gaps, history, inventory, overlaps, versions
from edrarchive.store.codes import instrument_of, meanings
from edrarchive.store.schema import relations
from edrarchive.store.settings import StorageRow
from edrarchive.upkeep.check import Finding, Skipped

DOCS = Path(__file__).resolve().parents[1] / "docs"
MARK = "<!-- scripts/make_docs.py writes what follows. -->\n"
ROWS = {
    "coverage": coverage.Coverage,
    "gaps": gaps.Gap,
    "status": inventory.StatusRow,
    "storage": StorageRow,
    "files": inventory.File,
    "versions": versions.Version,
    "overlaps": overlaps.Overlap,
    "problems": inventory.FileProblem,
    "passes": passes.Pass,
    "check": Finding,
    "skipped": Skipped,
    "history": history.Event,
}
GROUPS = {
    "Filters": "[filters](#filters)",
    "Intervals": "[interval filter](#interval-filter)",
    "Place": "[place filters](#place-filters)",
    "Rows": "[row filters](#row-filters)",
}


def paragraph(text):
    return textwrap.fill(text, 108, break_long_words=False, break_on_hyphens=False) + "\n"


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def options(parameters):
    def label(parameter):
        if parameter.param_type_name == "argument":
            name = parameter.metavar + ("" if parameter.nargs == 1 else "...")
            return f"`{name}`" if parameter.required else f"`[{name}]`"
        return ", ".join(f"`{name}`" for name in parameter.opts) + (
            "" if parameter.is_flag else f" `{parameter.metavar}`"
        )

    return table(["Option", "Meaning"], [[label(each), each.help] for each in parameters])


def commands():
    found = get_command(build_app()).commands
    parts = []
    for panel, heading in (
        ("Filters", "Filters"),
        ("Intervals", "Interval filter"),
        ("Place", "Place filters"),
        ("Rows", "Row filters"),
    ):
        shared = [each for each in found["export"].params if each.rich_help_panel == panel]
        parts += [f"### {heading}\n", options(shared)]
    parts += [*derived_columns(), *codes()]
    for name, command in found.items():
        panels = {each.rich_help_panel for each in command.params}
        own = [each for each in command.params if each.rich_help_panel not in GROUPS]
        parts += [f"### {name}\n", command.help + "\n", options(own)]
        if links := [link for panel, link in GROUPS.items() if panel in panels]:
            listed = " and the ".join(filter(None, [", the ".join(links[:-1]), links[-1]]))
            parts.append(paragraph(f"It also takes the {listed}."))
        if name in ROWS:
            columns = ", ".join(f"`{column}`" for column in column_names(ROWS[name]))
            parts.append(paragraph(f"Its output has the columns {columns}."))
    return parts


def schema():
    parts, described = [], relations()
    for name, relation in described.items():
        base = described.get(name.removesuffix("_view")) if relation.is_view else None
        base = base if name not in ("gaps", "records_view") else None
        inherited = base.columns if base else {}
        rows = [
            [f"`{column}`", unit, meaning]
            for column, (unit, meaning) in relation.columns.items()
            if column not in inherited
        ]
        also = f" It has the columns of `{name.removesuffix('_view')}`, and these." if base else ""
        parts += [
            f"### {name}\n",
            paragraph(f"{relation.meaning}.{also}"),
            table(["Column", "Unit", "Meaning"], rows),
        ]
    return parts


def derived_columns():
    rows = []
    for name, column in COLUMNS.items():
        tables = catalog.tables_with(name)
        assert tables, f"no table has all the inputs of {name}: {sorted(inputs_of([name], STEPS))}"
        only = "" if len(tables) == len(catalog.TABLES) else f". Only in `{'`, `'.join(tables)}`"
        rows.append([f"`{GROUP_OF[name]}`", f"`{name}`", column.unit, column.meaning + only])
    return ["### Derived columns\n", table(["Group", "Column", "Unit", "Meaning"], rows)]


def codes():
    rows = {}
    for name in catalog.TABLES:
        for column, described in catalog.plain_columns(name).items():
            own = {instrument_of(each): meanings(described.meaning, each) for each in SATELLITES}
            label = f"`{column}`" + (f" of `{name}`" if catalog.is_shared(column) else "")
            differs = len({*map(str, own.values())}) > 1
            for instrument, known in own.items():
                if known:
                    words = "; ".join(f"{code}: {word}" for code, word in known.items())
                    if column == "light_ion_flag":
                        words += ", as is any greater code: 3 + 10000 times the H+ fraction"
                    rows[f"{label} on {instrument}" if differs else label] = words
    return ["### Codes\n", table(["Column", "Codes"], rows.items())]


def pages():
    """Each page's path, and what it should hold."""
    for name, reference in (("commands.md", commands), ("schema.md", schema)):
        by_hand = (DOCS / name).read_text("utf-8").partition(MARK)[0]
        yield DOCS / name, "\n".join([by_hand + MARK, *reference()])


if __name__ == "__main__":
    for path, text in pages():
        path.write_text(text, "utf-8", newline="\n")
