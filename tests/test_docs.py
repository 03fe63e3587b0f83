"""The docs are true: their examples run, and their reference parts match the code."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

from edrarchive import Archive
from edrarchive.cli.main import COMMANDS
from edrarchive.edr.problems import Code
from tests.support.omni import CDAWEB, omni_stand_in
from tests.support.processes import tool
from tests.support.system import has, skip_without

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"```(sh|python)\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
EXAMPLES = [
    pytest.param(*found, id=f"{page}-{number}")
    for page in ("recipes.md", "python.md")
    for number, found in enumerate(BLOCK.findall((ROOT / "docs" / page).read_text("utf-8")), 1)
]


@pytest.mark.parametrize(("language", "code", "output"), EXAMPLES)
def test_an_example_runs_on_the_demo_and_prints_what_is_shown(demo, capsys, language, code, output):
    shutil.copy(demo.db, "edrarchive.db")
    if has("symbolic links"):
        os.symlink(demo.folder / "edrarchive-demo", "edrarchive-demo")
    else:
        shutil.copytree(demo.folder / "edrarchive-demo", "edrarchive-demo")
        Archive().relocate(demo.folder / "edrarchive-demo", "edrarchive-demo")
    if "__main__" in code:
        Path("script.py").write_text(code)
        printed = subprocess.check_output([sys.executable, "script.py"], text=True)
    elif CDAWEB in code:
        with omni_stand_in() as address:
            exec(code.replace(CDAWEB, address), names := {})
        assert names["by_bz"]["bz_gsm"].tolist() == [-10, 0]
        printed = ""
    elif language == "python":
        exec(code, {})
        printed = capsys.readouterr().out
    else:
        skip_without("a POSIX shell")
        if code.startswith("sqlite3"):
            tool("sqlite3")
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        printed = subprocess.check_output(
            ["sh", "-ec", code], env=os.environ | {"PATH": path}, text=True
        )
    assert printed.split() == output.split()
    assert all(os.path.exists(name) for name in re.findall(r"-o (\S+)", code))


def test_the_reference_pages_are_current():
    for path, text in runpy.run_path(ROOT / "scripts" / "make_docs.py")["pages"]():
        assert path.read_text("utf-8") == text, "run scripts/make_docs.py"


def test_each_command_has_an_example_and_each_problem_code_is_listed():
    commands = (ROOT / "docs" / "commands.md").read_text("utf-8")
    assert [name for name in COMMANDS if f"Example: `edrarchive {name}" not in commands] == []
    listed = re.findall(
        r"^\| `(\w+)` \| (?:error|warning|either)",
        (ROOT / "docs" / "format.md").read_text("utf-8"),
        re.M,
    )
    assert sorted(listed) == sorted(get_args(Code))


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
                ]
