"""What can go wrong, sorted by who can mend it. The messages are those of the command line."""

from typing import Any


class GlymphError(Exception):
    """The base of every exception of glymph's."""

    result: Any = None
    """The `Result` that the command had written when it ended so, if any."""


class InputError(GlymphError, ValueError):
    """An argument, a setting or the content of a file is unusable."""


class UsageError(InputError, TypeError):
    """A keyword is unknown, or its value is of a type that it cannot take."""


class FileError(InputError, OSError):
    """A file or folder could not be read or written."""


class ComputationError(GlymphError, RuntimeError):
    """The input was sound, but a solve failed or a result was not finite."""


class FailedRun(GlymphError, RuntimeError):
    """The run ended with the status *fail*: its numbers do not describe the tissue. Its `result` shows why."""


class GlymphWarning(UserWarning):
    """Something is doubtful in the data or in a result."""
