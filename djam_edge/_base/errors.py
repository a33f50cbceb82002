"""The one error that users are meant to see."""

from collections.abc import Iterable


class DjamError(ValueError):
    """Something the user can mend. The message names the file, the place and the mend."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quote a few names for a message, and count the rest."""
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def suggestion(word: str, known: Iterable[str]) -> str:
    """The mend for a name that is not among the known ones."""
    from difflib import get_close_matches  # only on the way out, so boards do not pay for it

    choices = list(known)
    close = get_close_matches(word, choices, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from {listing(choices, 20)}."
