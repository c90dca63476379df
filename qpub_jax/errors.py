"""The failures that a user can mend. The command line gives each its own exit code."""


class InputError(ValueError):
    """A file, setting or folder cannot be used. The message names the cause and the remedy."""


class Busy(InputError):
    """Another process is writing to the folder."""


class StorageError(OSError):
    """Results could not be written. What was saved before is intact."""


class Interrupted(Exception):
    """The user or a scheduler stopped the run. What it had saved can be resumed."""
