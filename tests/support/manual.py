"""The manual's pages, and a shell to run their lines in."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support.system import skip_without

ROOT = Path(__file__).resolve().parents[2]
BLOCK = re.compile(r"```(sh|python)\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
PAGES = {
    path.name: path.read_text("utf-8")
    for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
}


def shell_blocks(page):
    return [code for language, code, _ in BLOCK.findall(PAGES[page]) if language == "sh"]


def start_block(words):
    [code] = [code for code in shell_blocks("start.md") if words in code]
    return code


def shell(code):
    skip_without("a POSIX shell")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        ["sh", "-ec", code], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result
