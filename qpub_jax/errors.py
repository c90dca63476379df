"""The failures that a user can mend. The command line gives each its own exit code."""


class InputError(ValueError):
    """A file, setting or folder cannot be used. The message names the cause and the remedy."""


class StorageError(OSError):
    """Results could not be written. What was saved before is intact."""


class Interrupted(Exception):
    """A signal stopped the run after its state was saved."""
