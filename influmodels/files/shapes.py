"""Sort the cells of a large table by shape, so that a few examples can speak for millions.

Two cells have one shape if they differ only in their digits, and agree in whether each run of
digits begins and ends with a zero. All that the reader asks of a number depends on that alone.
"""

import csv
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from influmodels._types import Ints

_FIRST_BYTES = np.array([2 ** (8 * count) - 1 for count in range(9)], dtype=np.uint64)
# What is longer is no number, and one such cell can speak for the others.
_LONGEST = 400
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclass
class Shapes:
    """The shapes in some columns of a block. `codes` has a line per row and numbers them."""

    codes: Ints
    # The bytes in each field of the block, with its separator.
    sizes: Ints
    # Of each shape: its hash, about how many cells have it, and the column and bytes of one.
    keys: list[int]
    counts: list[int]
    examples: list[tuple[int, int, int]]


def shapes_of(data: memoryview, ends: Ints, width: int, places: Sequence[int]) -> Shapes:
    """The shapes of the columns at `places`. No shape is shared between columns."""
    starts = np.zeros(len(ends), dtype=np.intp)
    np.add(ends[:-1], 1, out=starts[1:])
    lengths = ends - starts
    longest = int(lengths.max(initial=0))
    sizes = lengths.astype(np.min_scalar_type(longest + 1)) + np.uint8(1)
    if len(places) < width:
        starts, lengths = (a.reshape(-1, width).take(places, 1).ravel() for a in (starts, lengths))
    keys = _keys(
        _outline(data), starts, lengths if longest < _LONGEST else lengths.clip(0, _LONGEST)
    )
    table = keys.reshape(-1, len(places))
    table ^= _mixed(_mixed(np.array(places, dtype=np.uint64) + _MIXER))
    codes, distinct = pd.factorize(keys, size_hint=4096)
    cells = np.empty(len(distinct), dtype=np.intp)
    cells[codes[::-1]] = np.arange(len(codes) - 1, -1, -1)
    examples = np.array(places)[cells % len(places)], starts[cells], starts[cells] + lengths[cells]
    small = codes.astype(np.min_scalar_type(len(distinct))).reshape(-1, len(places))
    step = len(small) // 1000 + 1
    counts = np.bincount(small[::step].ravel(), minlength=len(distinct)) * step
    return Shapes(
        small,
        sizes,
        distinct.tolist(),
        np.maximum(counts, 1).tolist(),
        list(zip(*(part.tolist() for part in examples), strict=True)),
    )


def _keys(outline: np.ndarray, starts: Ints, lengths: Ints) -> np.ndarray:
    """A hash of each field, taken eight bytes at a time."""
    words = np.ndarray(len(outline) - 7, "<u8", outline.data, strides=(1,))
    keys: np.ndarray = words[starts]
    keys &= _FIRST_BYTES.take(lengths, mode="clip")
    longer = lengths > 8
    if len(longer) and longer.all():
        keys = _mixed(keys) ^ _keys(outline[8:], starts, lengths - 8)
    elif len(places := np.flatnonzero(longer)):
        keys[places] = _mixed(keys[places]) ^ _keys(
            outline[8:], starts[places], lengths[places] - 8
        )
    return keys


def unquoted(field: memoryview, sep: str) -> str:
    """A field as pandas will see it: without its quotes and leading blanks."""
    text = str(field, "utf-8").lstrip(" ")
    return next(csv.reader([text], delimiter=sep))[0] if text.startswith('"') else text


def _mixed(keys: np.ndarray) -> np.ndarray:
    mixed: np.ndarray = keys * _MIXER
    mixed ^= mixed >> np.uint64(29)
    return mixed


def _outline(data: memoryview) -> np.ndarray:
    """The bytes and eight more, with 1 for every digit but a zero at either end of a run."""
    outline = np.zeros(len(data) + 8, dtype=np.uint8)
    outline[: len(data)] = np.frombuffer(data, np.uint8)
    value = outline - np.uint8(ord("0"))
    digit = value < 10
    plain = value != 0
    plain[1:-1] |= digit[:-2] & digit[2:]
    plain &= digit
    value -= np.uint8(1)
    value *= plain.view(np.uint8)
    outline -= value
    return outline
