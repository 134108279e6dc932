"""The one error and the one warning that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the line or key, and the cause."""


class InputWarning(UserWarning):
    """Input that could be used, but not all of it or not as asked."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence giving the valid choice nearest to `word`, and the others."""
    names = list(choices)
    nearest = get_close_matches(word.lower(), names, n=1, cutoff=0.4)
    listing = f"Choices: {', '.join(names)}."
    return f"Did you mean '{nearest[0]}'? {listing}" if nearest else listing
