"""The errors that a user can mend. The command line prints them and exits with status 2."""


class InputError(ValueError):
    """A file, table or setting cannot be used. The message names the cause and the remedy."""


class ModelError(InputError):
    """A declared model cannot be sampled exactly. The message names the variable and why."""
