"""Long work reports its progress, and a terminal shows that after a second."""

import gzip
import io
import sys
import time
from pathlib import Path

import pytest

from edrarchive import Archive, Progress
from edrarchive.cli.progress_bar import BAR
from edrarchive.cli.shared import Messages
from tests.support.processes import wait_until


class Counting(Progress):
    def __init__(self):
        self.steps_left = []

    def start(self, task, total):
        self.steps_left.append([task, total])

    def advance(self):
        self.steps_left[-1][1] -= 1


@pytest.mark.parametrize(
    ("work", "tasks"),
    [
        (lambda a: a.export("out.csv", "ckl", satellite=18), ["Reading"]),
        (lambda a: a.stats("ckl", satellite=18), ["Reading"]),
        (lambda a: a.passes(polar=80), ["Searching"]),
        (lambda a: a.plot("a.png", satellite=18, measurement="ckl"), ["Reading", "Drawing"]),
        (lambda a: a.check(), ["Checking the database", "Checking the files"]),
    ],
)
def test_each_task_runs_to_its_end(demo, work, tasks):
    work(Archive(demo.db, progress=(progress := Counting())))
    assert list(dict.fromkeys(map(tuple, progress.steps_left))) == [(task, 0) for task in tasks]


def test_an_upgrade_is_a_task(put):
    frozen = Path(__file__).parents[1] / "store" / "format_2.db.gz"
    Path("old.db").write_bytes(gzip.decompress(frozen.read_bytes()))
    Archive("old.db", progress=(progress := Counting())).ingest(put("a.txt", b""))
    assert progress.steps_left[0] == ["Upgrading", 0]
    assert progress.steps_left[-1] == ["Summarizing", 0]


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_only_a_terminal_gets_a_bar_even_within_one_long_step(monkeypatch, stream):
    monkeypatch.setattr(sys, "stderr", screen := stream())
    monkeypatch.setenv("TERM", "xterm")
    Messages(bar_after_seconds=60).start("Soon done", 1)
    started = time.monotonic()
    Messages(bar_after_seconds=0.1 * screen.isatty()).start("Slow", 2)
    if screen.isatty():
        wait_until(lambda: "0/2" in screen.getvalue())
        assert time.monotonic() - started >= 0.1
    BAR.clear()
    assert ("Slow" in screen.getvalue()) == screen.isatty()
    assert "Soon" not in screen.getvalue()


class Pipe(io.TextIOWrapper):
    def seekable(self):
        return False


@pytest.mark.parametrize(("stdout", "has_bar"), [(io.TextIOWrapper, True), (Pipe, False)])
def test_rows_in_a_pipe_get_no_bar(demo, cli, monkeypatch, stdout, has_bar):
    totals = []
    monkeypatch.setattr(BAR, "start", lambda task, total, _: totals.append(total))
    monkeypatch.setattr(sys, "stdout", stdout(io.BytesIO()))
    cli("export", "ckl", "-s", 18, "--db", demo.db)
    assert any(totals) == has_bar
