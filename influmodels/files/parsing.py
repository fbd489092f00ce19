"""pandas parses the blocks, side by side."""

import io
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from influmodels.files.blocks import Block, Layout
from influmodels.files.cutting import side_by_side

# Before pandas 3.1 the default converter drops digits, all of them after 17 leading zeros.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_PRECISION = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


def parse(
    blocks: list[Block],
    layout: Layout,
    numbers: Collection[int] = (),
    missing: Mapping[int, Collection[str]] | None = None,
    rewritten: Callable[[int], bytes] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The columns by position and the rows by line. All but `numbers` are text.

    `rewritten` gives the bytes to parse in place of a block's own; `options` go to pandas.
    """
    places = range(layout.width)
    # pandas is quicker to find text than to be told of it, so each block gets a first row.
    first = layout.sep.join("0" if place in numbers else "x\x01" for place in places) + "\n"
    gaps = {place: ["", *(missing or {}).get(place, ())] for place in places}

    def read(number: int) -> pd.DataFrame:
        block = blocks[number]
        return pd.read_csv(
            io.BytesIO(first.encode() + (rewritten(number) if rewritten else block.data)),
            sep=layout.sep,
            header=None,
            skipinitialspace=block.padded,
            skip_blank_lines=False,
            low_memory=False,
            keep_default_na=False,
            na_values=gaps,
            **_PRECISION,
            **options,
        ).iloc[1:]

    frame = pd.concat(side_by_side(read, range(len(blocks))), ignore_index=True)
    frame.index = np.concatenate([block.lines for block in blocks])
    return frame
