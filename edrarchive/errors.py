"""The package's exceptions and warnings."""


class EdrArchiveError(Exception):
    """The work could not be done. The message is one sentence meant for the user."""


class UnavailableError(EdrArchiveError):
    """The request is valid, but the database or a source cannot give the data."""


class EdrWarning(UserWarning):
    """A result comes from a damaged file, or leaves something out."""


def require_extra(module: str, extra: str, purpose: str) -> None:
    from importlib.util import find_spec

    if not find_spec(module):
        raise EdrArchiveError(
            f"For {purpose}, {module} is needed, from the extra edrarchive[{extra}]: in the "
            f"project's folder run pip install '.[{extra}]', or pip install {module}."
        )
