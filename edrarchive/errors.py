"""What the package raises and warns with."""


class EdrArchiveError(Exception):
    """The work could not be done. The message is one sentence meant for the user."""


class EdrWarning(UserWarning):
    """A result comes from a damaged file."""
