"""The errors that the command line prints. A user can mend an InputError: its status is 2."""

import sys


class InputError(ValueError):
    """A file, table or setting cannot be used. The message names the cause and the remedy."""


class ModelError(InputError):
    """A declared model cannot be sampled exactly. The message names the variable and why."""


class NotInFileError(InputError):
    """A file lacks the column that an option names. `keyword` is that option's."""

    def __init__(self, message: str, keyword: str = "") -> None:
        super().__init__(message)
        self.keyword = keyword


class NoColumnError(InputError):
    """A cell table lacks the `column` that was asked for."""

    def __init__(self, message: str, column: str = "") -> None:
        super().__init__(message)
        self.column = column


class SamplingError(RuntimeError):
    """No chain reached its end. The message gives the first one's reason."""


def print_note(text: str) -> None:
    """Say what the user should know of an answer that has no place for notes of its own."""
    print(f"Note: {text}", file=sys.stderr)
