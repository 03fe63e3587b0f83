"""Errors name the true cause on a real disk that is full or read-only."""

import os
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


def test_an_archive_becomes_index_only_on_a_disk_that_is_nearly_full(archive, on_small_disk, put):
    for number in range(12):
        put(f"{number}.EDR", edr(range(200 * number, 200 * number + 200)))
    archive.ingest("data", workers=1)
    size_kb = os.path.getsize(archive.path) // 1024
    copy = f"mount -o remount,size={size_kb + 3072}k disk; cp edrarchive.db disk/a.db"
    shrink = '"$@" storage index-only --db disk/a.db; du -k disk/a.db >&2'
    message = on_small_disk(f"{copy}; {shrink}")
    assert message.endswith("\tdisk/a.db\n")
    assert int(message.split()[0]) < size_kb / 4


@pytest.mark.parametrize("database", ["old.db", "new.db"])
def test_an_ingest_on_a_read_only_disk(on_small_disk, put, database):
    put("a.EDR", edr([0]))
    read_only = '"$@" ingest data -q --db disk/old.db; mount -o remount,ro,bind disk'
    message = on_small_disk(f'{read_only}; "$@" ingest data --db disk/{database}')
    assert message.endswith("its disk is mounted read-only.\n")
