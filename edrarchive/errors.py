"""The package's exceptions and warnings."""


class EdrArchiveError(Exception):
    """The work could not be done. The message is one sentence meant for the user."""


class UnavailableError(EdrArchiveError):
    """The request is valid, but the database or a source cannot give the data."""


class NothingToPlotError(EdrArchiveError):
    """The request is valid, but a figure of it would be empty. The argument says why."""

    def __str__(self) -> str:
        return f"There is nothing to plot: {self.args[0]}."


class EdrWarning(UserWarning):
    """A result comes from a damaged file or leaves something out, or something needs action."""
