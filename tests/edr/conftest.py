import warnings

import pytest

from edrarchive import EdrWarning, read_edr


@pytest.fixture
def read(tmp_path):
    """Read these bytes as a file."""

    def read_bytes(content):
        path = tmp_path / "file"
        path.write_bytes(content)
        with warnings.catch_warnings(action="ignore", category=EdrWarning):
            return read_edr(path)

    return read_bytes
