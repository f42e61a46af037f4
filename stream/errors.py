"""The one exception that eegwatch raises for a cause the user can mend."""

from collections.abc import Iterable
from difflib import get_close_matches


class EegwatchError(ValueError):
    """Bad input or set-up. The message is a sentence that says what was found and what to do."""


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names for a message, cutting a long list short."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def nearest(word: str, valid: Iterable[str]) -> str:
    """Return the valid word most like a misspelt one."""
    return get_close_matches(word.lower(), list(valid), n=1, cutoff=0)[0]
