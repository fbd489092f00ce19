"""The package's error and warning, and the wording that their messages share."""

import difflib
import inspect
import threading
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import compress, islice
from pathlib import Path
from types import FrameType

import numpy as np

_PACKAGE = str(Path(__file__).parent)
_MUTED = ContextVar("muted", default=False)
# Python's warning filters and Matplotlib's settings are global. Threads that each changed them
# and put them back would leave another's changes behind, so they take turns.
GLOBAL_SETTINGS = threading.RLock()


class InflumodelsError(ValueError):
    """Bad input, or a request that has no answer. The message names the cause."""


class InflumodelsWarning(UserWarning):
    """A result was returned, but there is a reason to doubt part of it."""


def warn(message: str) -> None:
    """Issue an `InflumodelsWarning` that points at the user's own line."""
    if _MUTED.get():
        return
    frame, level = inspect.currentframe(), 1
    while frame and _is_inner(frame):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InflumodelsWarning, stacklevel=level)


@contextmanager
def muted() -> Iterator[None]:
    """Issue none of our warnings from this thread."""
    token = _MUTED.set(True)
    try:
        yield
    finally:
        _MUTED.reset(token)


def _is_inner(frame: FrameType) -> bool:
    """Whether it is ours, or patsy's on its way to one of our functions in a formula."""
    own, caller = (f and str(f.f_globals.get("__name__")) for f in (frame, frame.f_back))
    passing = own == "functools" or any(str(name).startswith("patsy.") for name in (own, caller))
    return passing or frame.f_code.co_filename.startswith(_PACKAGE)


def shortened(text: str, most: int = 120) -> str:
    """Text that may be very long, such as a formula, as a message should echo it."""
    return text if len(text) <= most else f"{text[: most * 2 // 3]} … {text[-(most // 4) :]}"


def show(label: object) -> str:
    """A label as a message should quote it: 'a', 7 or (3, 5), never np.int64(7)."""
    if isinstance(label, tuple):
        return f"({', '.join(map(show, label))})"
    if isinstance(label, str):
        return repr(str(label))
    return str(label.item() if isinstance(label, np.number) else label)


def listing(labels: Collection[object], most: int = 8) -> str:
    """The first few labels, quoted, and a count of the rest."""
    text = ", ".join(show(label) for label in islice(labels, most))
    return text if len(labels) <= most else f"{text} and {len(labels) - most:,} more"


def marked(labels: Iterable[str], mask: Iterable[object]) -> list[str]:
    """The labels where the mask is true."""
    return list(compress(labels, mask))


def counted(count: int, noun: str) -> str:
    """'1 row' or '1,200 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    names = list(dict.fromkeys(map(str, known)))
    folded = {item.casefold(): item for item in names}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    return f"Did you mean {folded[close[0]]!r}?" if close else f"Choose from {listing(names, 12)}."
