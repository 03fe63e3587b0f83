"""Errors name the true cause on a real disk that is full or read-only."""

import subprocess

import pytest

from tests.support.processes import COMMAND, tool
from tests.support.system import needs
from tests.support.text import edr

pytestmark = needs("Linux's own calls")


@pytest.fixture
def on_small_disk(tmp_path):
    """Runs a shell script in which `disk` is a file system of 3 MB, seen by that script alone."""
    (tmp_path / "disk").mkdir()
    private = [tool("unshare"), "--map-root-user", "--mount", "sh", "-ec"]
    mount = "mount -t tmpfs -o size=3m tmpfs disk"
    if subprocess.run([*private, mount], capture_output=True).returncode:
        pytest.skip("this user may not mount a file system")

    def run(script):
        command = [*private, f"{mount}; {script}", "sh", *COMMAND]  # so "$@" is edrarchive
        return subprocess.run(command, capture_output=True, encoding="utf-8").stderr

    return run


@pytest.mark.parametrize("free_kb", [0, 40])
@pytest.mark.parametrize("name", ["out.nc", "out.parquet", "out.csv"])
def test_an_export_to_a_full_disk(demo, on_small_disk, name, free_kb):
    fill = f"head -c {3072 - free_kb}k /dev/zero >disk/filler"
    message = on_small_disk(f'{fill}; "$@" export -s 18 -o disk/{name} --db "{demo.db}"')
    assert message.startswith(f"Cannot write disk/{name}: ")
    assert "No space left on device" in message


@pytest.mark.parametrize("database", ["old.db", "new.db"])
def test_an_ingest_on_a_read_only_disk(on_small_disk, put, database):
    put("a.EDR", edr([0]))
    read_only = '"$@" ingest data -q --db disk/old.db; mount -o remount,ro,bind disk'
    message = on_small_disk(f'{read_only}; "$@" ingest data --db disk/{database}')
    assert message.endswith("its disk is mounted read-only.\n")
