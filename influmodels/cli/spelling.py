"""Answers a misspelt name with the nearest right one."""

from collections.abc import Iterable
from difflib import get_close_matches


def did_you_mean(typed: str, known: Iterable[str], otherwise: str, cutoff: float = 0.6) -> str:
    """A sentence that offers the nearest name, or `otherwise` if none is near."""
    by_lower = {name.lower(): name for name in known}
    for near in get_close_matches(typed.lower(), by_lower, 1, cutoff):
        return f"Did you mean {by_lower[near]!r}?"
    return otherwise
