import gc
import json
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from edrarchive import Archive
from edrarchive.cli.main import main
from edrarchive.system.operating_system import stop_signals
from tests.support.mirror import write_mirror
from tests.support.processes import run

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("EDRARCHIVE_DB", raising=False)
    monkeypatch.delenv("COLUMNS", raising=False)


def pytest_collection_finish():
    gc.freeze()  # or each collection would walk all that the test modules import
    gc.set_threshold(20_000)


def pytest_sessionfinish():
    if workers := sys.modules.get("edrarchive.web.serving.workers"):
        workers.stop_all()


@pytest.fixture
def archive(tmp_path):
    """The archive that `cli` uses by default."""
    return Archive(tmp_path / "edrarchive.db")


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


@pytest.fixture
def put(data):
    """Write a file under `data`."""

    def write(name, content):
        path = data / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return path

    return write


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run a command in this process. `cli.rows` runs a report and gives its JSON."""

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["edrarchive", *map(str, arguments)])
        handlers = {name: signal.getsignal(name) for name in stop_signals()}
        with pytest.raises(SystemExit) as ended:
            main()
        for name, handler in handlers.items():
            signal.signal(name, handler)
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ended.value.code, out=out, err=err)

    command.rows = lambda *arguments: json.loads(command(*arguments, "--format", "json").out)
    return command


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo, made by the real command. Tests must not change it."""
    folder = tmp_path_factory.mktemp("demo")
    result = run("demo", "--db", "edrarchive.db", cwd=folder)
    assert result.returncode == 0, result.stderr
    return SimpleNamespace(folder=folder, db=folder / "edrarchive.db", output=result)


@pytest.fixture(scope="session")
def mirror(tmp_path_factory):
    """An untidy mirror, and its full archive. Tests must not change them."""
    folder = tmp_path_factory.mktemp("mirror")
    archive = Archive(folder / "ssies.db")
    archive.ingest(top := write_mirror(folder / "dmsp-space-weather-sensors" / "access"), workers=1)
    return SimpleNamespace(top=top, archive=archive, db=folder / "ssies.db")


@pytest.fixture(scope="session")
def samples():
    folder = Path(__file__).resolve().parents[2] / "shared" / "samples"
    if not folder.is_dir():
        pytest.skip("the optional sample files are not beside the checkout")
    return folder
