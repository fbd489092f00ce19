"""pandas parses the blocks, side by side."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from itertools import accumulate, chain
from typing import Any

import numpy as np
import pandas as pd

from influmodels._types import Ints
from influmodels.files.blocks import Block, Layout
from influmodels.files.cutting import THREADS, side_by_side

# Before pandas 3.1 the default converter drops digits, all of them after 17 leading zeros.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_PRECISION = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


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
    truths: Collection[int] = (),
    **options: Any,
) -> pd.DataFrame:
    """The columns by position and the rows by line. All but `numbers` and `truths` are text.

    `rewritten` gives the bytes to parse in place of a block's own; `options` go to pandas.
    """
    places = range(layout.width)
    # pandas is quicker to find text than to be told of it, so each block gets a first row.
    examples = dict.fromkeys(numbers, "0") | dict.fromkeys(truths, "True")
    first = layout.sep.join(examples.get(place, "x\x01") for place in places) + "\n"
    gaps = {place: ["", *(missing or {}).get(place, ())] for place in places}

    # Numbers go straight to their place, while they are in the cache.
    edges = [0, *accumulate(len(block.lines) for block in blocks)]
    numeric = [place for place in options.get("usecols", places) if place in numbers]
    stores = dict(zip(numeric, np.empty((len(numeric), edges[-1])), strict=True))
    parts: list[dict[int, Any]] = [{} for _ in blocks]

    def keep(number: int, table: pd.DataFrame) -> None:
        for place, column in table.items():
            if place in stores and column.dtype.kind in "if":
                values = stores[place][edges[number] : edges[number + 1]].view(column.dtype)
                values[:] = column.to_numpy()[1:]
                parts[number][place] = values
            else:
                parts[number][place] = column.array[1:]

    def read(group: Ints) -> None:
        pieces = (rewritten(number) if rewritten else blocks[number].data for number in group)
        with pd.read_csv(
            _Source(chain.from_iterable((memoryview(first.encode()), piece) for piece in pieces)),
            sep=layout.sep,
            header=None,
            skipinitialspace=any(blocks[number].padded for number in group),
            skip_blank_lines=False,
            low_memory=False,
            keep_default_na=False,
            na_values=gaps,
            iterator=True,
            **_PRECISION,
            **options,
        ) as reader:
            for number in group:
                keep(number, reader.get_chunk(len(blocks[number].lines) + 1))
            if next(reader, None) is not None:
                raise RuntimeError("pandas found more rows than were counted.")

    side_by_side(read, np.array_split(np.arange(len(blocks)), min(len(blocks), THREADS)))
    columns = {p: _joined([part[p] for part in parts], stores.get(p)) for p in parts[0]}
    frame = pd.DataFrame(columns, copy=False)
    frame.index = pd.Index(np.concatenate([block.lines for block in blocks]), copy=False)
    return frame


def _joined(pieces: list[Any], store: Any) -> pd.Series:
    """One column. The pieces that are numbers, whole or not, are views of `store`."""
    kinds = {piece.dtype.kind for piece in pieces}
    if len({type(piece) for piece in pieces}) == 1 and kinds == {"O"}:
        # Part of the documented interface of pandas' arrays, and far quicker than `concat`.
        return pd.Series(pieces[0]._concat_same_type(pieces), copy=False)  # noqa: SLF001
    if not kinds <= {"i", "f"}:
        return pd.concat([pd.Series(piece, copy=False) for piece in pieces], ignore_index=True)
    if kinds == {"i"}:
        return pd.Series(store.view(np.int64), copy=False)
    for piece in pieces:
        if piece.dtype.kind == "i":
            piece.view(float)[:] = piece.astype(float)
    return pd.Series(store, copy=False)
