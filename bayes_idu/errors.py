"""The one error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A study, a table or a saved fit cannot be used.

    The message gives the cause and the remedy. `InputError` is a subclass of `ValueError`.
    """


def nearest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that points from a mistyped word to the valid ones."""
    valid = list(choices)
    close = get_close_matches(word.lower(), valid, n=1, cutoff=0.5)
    if close:
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {', '.join(valid)}." if valid else "Remove it."
