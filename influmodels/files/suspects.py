"""Pick out the few cells of a long text column that need a look, by their first and last byte."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from influmodels._types import Bools

_BLANKS = [blank.encode() for blank in map(chr, range(0x3001)) if blank.isspace()]


def suspects(column: pd.Series, words: Iterable[str]) -> Bools | None:
    """Flags on all cells that are one of `words` or have blanks around them, and on a few more.

    None unless Arrow holds the text, which lets NumPy see its bytes.
    """
    if getattr(column.dtype, "storage", None) != "pyarrow":
        return None
    by_ends = np.zeros((256, 256), dtype=bool)
    by_ends[[blank[0] for blank in _BLANKS]] = by_ends[:, [blank[-1] for blank in _BLANKS]] = True
    for word in filter(None, (word.encode(errors="replace") for word in words)):
        by_ends[word[0], word[-1]] = True
    chunks = column.array.__arrow_array__().chunks
    return np.concatenate([by_ends.take(_ends(chunk)) for chunk in chunks if len(chunk)])


def _ends(chunk: Any) -> Any:
    """The first and last byte of each cell, as one number. That of a gap is arbitrary."""
    _, offsets, text = chunk.cast("large_string").buffers()
    edges = np.frombuffer(offsets, np.int64)[chunk.offset : chunk.offset + len(chunk) + 1]
    codes = np.frombuffer(text or b"\0", np.uint8)
    first, last = codes.take(edges[:-1], mode="clip"), codes.take(edges[1:] - 1, mode="clip")
    return first.astype(np.uint16) << 8 | last
