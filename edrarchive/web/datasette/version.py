"""Which versions of Datasette have the insides that this package relies on."""

import datasette.version

from edrarchive.system.installation import install_command

_SERIES = "0.65"  # as in pyproject.toml


def why_unsupported() -> str | None:
    installed = datasette.version.__version__
    if installed.startswith(f"{_SERIES}."):
        return None
    return (
        f"The web view of edrarchive needs Datasette {_SERIES}, and cannot work with the version "
        f"here, {installed}. To change it, run: {install_command(f'datasette=={_SERIES}.*')}"
    )
