#!/usr/bin/env python3
"""Draw the figures of docs/recipes.md again, by running its commands on a new demo.

Run it with the tests' interpreter: .venv-dev/bin/python scripts/make_images.py
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parents[1] / "docs"
WIDTH = 1000


def main():
    page = (DOCS / "recipes.md").read_text()
    names = re.findall(r"\]\(images/(\S+)\)", page)
    blocks = [
        code
        for code in re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
        if any(f"-o {name}" in code for name in names)
    ]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "EDRARCHIVE_DB": "demo.db"}
    with tempfile.TemporaryDirectory() as folder:
        script = "".join(["edrarchive demo\n", *blocks])
        subprocess.run(
            ["sh", "-ec", script], cwd=folder, env=environment, check=True, capture_output=True
        )
        for name in names:
            image = Image.open(Path(folder, name)).convert("RGB")
            image.thumbnail((WIDTH, 2 * WIDTH), Image.Resampling.LANCZOS)
            image.quantize(128).save(DOCS / "images" / name, optimize=True)


if __name__ == "__main__":
    main()
