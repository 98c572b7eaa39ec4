"""Helpers for messages about a user's input."""

import difflib
import reprlib
from collections.abc import Iterable

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 60
_SHORT.maxlevel = 2


def shown(value: object) -> str:
    """`value` quoted for a message: on one line, and cut short if it is long."""
    if isinstance(value, bool):
        return str(value).lower()
    return _SHORT.repr(value)


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is most likely a slip for, if any is close."""
    matches = difflib.get_close_matches(word[:100].lower(), list(known), n=1)
    return matches[0] if matches else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them all."""
    choices = list(known)
    match = nearest(word, choices)
    return f"Did you mean {match}?" if match else f"Choose from: {', '.join(choices)}."


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out so that no terminal or font acts on them."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
