"""Pick out the few cells of a long text column that need a look, by their first and last byte."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from influmodels._types import Bools

_MOST = 2000


def is_in_arrow(column: pd.Series) -> bool:
    """Whether Arrow holds the text, which lets NumPy see its bytes."""
    return getattr(column.dtype, "storage", None) == "pyarrow"


def suspects(column: pd.Series, words: Iterable[str]) -> list[str] | None:
    """Each cell that is one of `words` or has blanks around it, and some others; None if many."""
    by_ends = _blank_ends().copy()
    for word in filter(None, (word.encode(errors="replace") for word in words)):
        by_ends[word[0], word[-1]] = True
    chunks = column.array.__arrow_array__().chunks
    flags = np.concatenate([by_ends.take(_ends(chunk)) for chunk in chunks if len(chunk)])
    found = column.array[flags].dropna().unique() if flags.any() else []
    return list(found) if len(found) <= _MOST else None


@cache
def _blank_ends() -> Bools:
    """By a cell's first and last byte, whether it may begin or end with a blank."""
    blanks = [blank.encode() for blank in map(chr, range(0x3001)) if blank.isspace()]
    by_ends = np.zeros((256, 256), dtype=bool)
    by_ends[[blank[0] for blank in blanks]] = by_ends[:, [blank[-1] for blank in blanks]] = True
    return by_ends


def _ends(chunk: Any) -> Any:
    """The first and last byte of each cell, as one number. An empty cell counts as a blank."""
    _, offsets, text = chunk.cast("large_string").buffers()
    edges = np.frombuffer(offsets, np.int64)[chunk.offset : chunk.offset + len(chunk) + 1]
    codes = np.frombuffer(text or b"\0", np.uint8)
    first, last = codes.take(edges[:-1], mode="clip"), codes.take(edges[1:] - 1, mode="clip")
    first[edges[:-1] == edges[1:]] = ord(" ")
    return first.astype(np.uint16) << 8 | last
