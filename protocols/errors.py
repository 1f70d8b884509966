"""The error for anything that a user can put right."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, the place and the remedy; the command exits with 2."""


def nearest(word: object, choices: Iterable[str]) -> str:
    """Name the valid word that was probably meant, or else all of them.

    >>> nearest("blnk", ["blank", "dark"])
    "Did you mean 'blank'?"
    """
    valid = sorted(choices)
    close = difflib.get_close_matches(str(word).lower(), valid, n=1, cutoff=0.55)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(valid)}."
