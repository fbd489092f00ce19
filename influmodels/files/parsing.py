"""pandas parses the blocks, side by side."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from itertools import chain
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from influmodels._types import Ints
from influmodels.files.blocks import Block, Layout
from influmodels.files.cutting import side_by_side

# Before pandas 3.1 the default converter drops digits, all of them after 17 leading zeros.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_PRECISION = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
# pandas pays for each call, so it gets several blocks at a time; but every thread needs some.
_MOST_BLOCKS, _FEWEST_CALLS = 4, 4


class _Source:
    """Bytes for pandas to read as they are. It would decode a `BytesIO`, and encode it again."""

    def __init__(self, pieces: Iterable[memoryview]) -> None:
        self._pieces, self._rest = filter(None, pieces), memoryview(b"")

    def read(self, size: int) -> bytes:
        rest = self._rest or next(self._pieces, self._rest)
        self._rest = rest[size:]
        return bytes(rest[:size])

    def __iter__(self) -> Iterator[bytes]:
        """pandas knows a file by this method, and does not call it."""
        raise TypeError("Use read.")


def parse(
    blocks: list[Block],
    layout: Layout,
    numbers: Collection[int] = (),
    missing: Mapping[int, Collection[str]] | None = None,
    rewritten: Callable[[int], memoryview] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The columns by position and the rows by line. All but `numbers` are text.

    `rewritten` gives the bytes to parse in place of a block's own; `options` go to pandas.
    """
    places = range(layout.width)
    # pandas is quicker to find text than to be told of it, so each block gets a first row.
    first = layout.sep.join("0" if place in numbers else "x\x01" for place in places) + "\n"
    gaps = {place: ["", *(missing or {}).get(place, ())] for place in places}

    def read(group: Ints) -> pd.DataFrame:
        pieces = (rewritten(number) if rewritten else blocks[number].data for number in group)
        return pd.read_csv(
            _Source(chain([memoryview(first.encode())], pieces)),
            sep=layout.sep,
            header=None,
            skipinitialspace=any(blocks[number].padded for number in group),
            skip_blank_lines=False,
            low_memory=False,
            keep_default_na=False,
            na_values=gaps,
            **_PRECISION,
            **options,
        )

    calls = min(len(blocks), _FEWEST_CALLS * ceil(len(blocks) / (_FEWEST_CALLS * _MOST_BLOCKS)))
    parts = side_by_side(read, np.array_split(np.arange(len(blocks)), calls))

    def joined(place: int) -> pd.Series:
        pieces = [part[place] for part in parts]
        if all(piece.dtype.kind in "if" for piece in pieces):
            return pd.Series(np.concatenate([p.to_numpy()[1:] for p in pieces]), copy=False)
        return pd.concat([piece.iloc[1:] for piece in pieces], ignore_index=True)

    kept = list(parts[0])
    each = side_by_side if len(parts) > 1 else map
    frame = pd.DataFrame(dict(zip(kept, each(joined, kept), strict=True)), copy=False)
    frame.index = pd.Index(np.concatenate([block.lines for block in blocks]), copy=False)
    return frame
