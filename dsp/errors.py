"""The error that stands for a wrong call, setting or input."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something the user can mend. The message names the cause, and is shown without a traceback."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the valid choice nearest to `word`, or lists them all if none is near."""
    valid = list(choices)
    nearest = difflib.get_close_matches(word.lower(), valid, n=1)
    return f'Did you mean "{nearest[0]}"?' if nearest else f"Choose from: {', '.join(valid)}."
