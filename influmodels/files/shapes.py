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
from influmodels.files.blocks import Block

_FIRST_BYTES = np.array([2 ** (8 * count) - 1 for count in range(9)], dtype=np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclass
class Shapes:
    """The shapes in some columns of a block. `codes` has a line per row and numbers them."""

    codes: Ints
    keys: np.ndarray
    # Of each shape: the number of its cells, and which field of the block is one of them.
    counts: Ints
    fields: Ints


def shapes_of(block: Block, width: int, places: Sequence[int]) -> Shapes:
    """The shapes of the columns at `places`. No shape is shared between columns."""
    starts = np.append(0, block.ends[:-1] + 1)[: len(block.ends)]
    lengths = block.ends - starts
    if len(places) < width:
        starts, lengths = (a.reshape(-1, width)[:, places].ravel() for a in (starts, lengths))
    outline = _outline(block.data)
    words = np.ndarray(len(outline) - 7, "<u8", outline.data, strides=(1,))
    keys = words[starts] & _FIRST_BYTES.take(lengths, mode="clip")
    offset, longer = 8, np.flatnonzero(lengths > 8)
    while len(longer):
        left = lengths[longer] - offset
        word = words[starts[longer] + offset] & _FIRST_BYTES.take(left, mode="clip")
        keys[longer] = _mixed(keys[longer]) ^ word
        offset, longer = offset + 8, longer[left > 8]
    table = keys.reshape(-1, len(places))
    table ^= _mixed(_mixed(np.array(places, dtype=np.uint64) + _MIXER))
    codes, distinct = pd.factorize(keys, size_hint=1024)
    # Codes are given in order of appearance, so the running maximum steps at each first cell.
    first = np.searchsorted(np.maximum.accumulate(codes), np.arange(len(distinct)))
    fields = first // len(places) * width + np.array(places)[first % len(places)]
    small = codes.astype(np.min_scalar_type(len(distinct))).reshape(-1, len(places))
    return Shapes(small, distinct, np.bincount(codes), fields)


def cell_at(block: Block, field: int, sep: str) -> str:
    """A field as pandas will see it: without its quotes and leading blanks."""
    start = block.ends[field - 1] + 1 if field else 0
    text = block.data[start : block.ends[field]].decode().lstrip(" ")
    return next(csv.reader([text], delimiter=sep))[0] if text.startswith('"') else text


def _mixed(keys: np.ndarray) -> np.ndarray:
    mixed: np.ndarray = keys * _MIXER
    mixed ^= mixed >> np.uint64(29)
    return mixed


def _outline(data: bytes) -> np.ndarray:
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
