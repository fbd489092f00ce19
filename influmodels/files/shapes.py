"""Sort the cells of a large table by shape, so that a few examples can speak for millions.

Two cells have one shape if they differ only in their digits, and agree in whether each run of
digits begins and ends with a zero. All that the reader asks of a number depends on that alone.
"""

import csv
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from influmodels._types import Ints

# What is longer is no number, and one such cell can speak for the others.
_LONGEST = 400
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_SLOT_BITS = 16


@dataclass
class Shapes:
    """The shapes in some columns of a block. `codes` has a line per row and numbers them."""

    codes: Ints
    # Where each of those cells starts in the block, and its bytes.
    starts: Ints
    lengths: Ints
    # Of each shape: its hash, about how many cells have it, and the column and bytes of one.
    keys: list[int]
    counts: list[int]
    examples: list[tuple[int, int, int]]


def shapes_of(data: memoryview, ends: Ints, width: int, places: Sequence[int]) -> Shapes:
    """The shapes of the columns at `places`. No shape is shared between columns."""
    edges: Ints = np.empty(len(ends) + 1, dtype=np.int32 if len(data) < 2**31 else np.int64)
    edges[0], edges[1:] = -1, ends
    before, stops = edges[:-1], edges[1:]
    if len(places) < width:
        before, stops = (a.reshape(-1, width)[:, places].ravel() for a in (before, stops))
    starts = before + 1
    lengths = stops - starts
    longest = int(lengths.max(initial=0))
    padded = b"".join([data, bytes(_LONGEST + 8)])
    keys = _keys(padded, starts, lengths if longest < _LONGEST else lengths.clip(0, _LONGEST))
    table = keys.reshape(-1, len(places))
    table ^= _mixed(_mixed(np.array(places, dtype=np.uint64) + _MIXER))
    codes, cells = _numbered(keys)
    distinct = keys[cells]
    examples = np.array(places)[cells % len(places)], starts[cells], starts[cells] + lengths[cells]
    small = codes.astype(np.min_scalar_type(len(cells))).reshape(-1, len(places))
    step = len(small) // 1000 + 1
    counts = np.bincount(small[::step].ravel(), minlength=len(distinct)) * step
    return Shapes(
        small,
        starts.reshape(small.shape),
        lengths.astype(np.min_scalar_type(longest)).reshape(small.shape),
        distinct.tolist(),
        np.maximum(counts, 1).tolist(),
        list(zip(*(part.tolist() for part in examples), strict=True)),
    )


def _keys(data: bytes, starts: Ints, lengths: Ints) -> np.ndarray:
    """A hash of each field's outline."""
    longest = int(lengths.max(initial=0))
    usual = longest if longest < 16 else min(longest, 2 * int(lengths.mean()))
    size = 8 * (usual // 8 + 1)  # with room for a zero byte between fields
    fields = np.ndarray(len(data) - size + 1, f"V{size}", data, strides=(1,))[starts]
    words = fields.view(np.uint64).reshape(-1, size // 8)
    first_bytes = np.tri(size, k=-1, dtype=np.uint8) * np.uint8(255)
    words &= first_bytes.view(np.uint64).take(lengths, axis=0, mode="clip")
    _outline(fields.view(np.uint8))
    # From the end, so that the hash does not depend on how many words of zeros follow.
    keys: np.ndarray = words[:, -1]
    for word in words.T[-2::-1]:
        keys = _mixed(keys)
        keys ^= word
    if longest >= size:
        longer = np.flatnonzero(lengths >= size)
        keys[longer] = _keys(data, starts[longer], lengths[longer])
    return keys


def _numbered(keys: np.ndarray) -> tuple[Ints, Ints]:
    """A code for each key, and where each code first occurs.

    Few keys are distinct, so a table without chains is thrice as fast as `pandas.factorize`.
    """
    slots = keys * _MIXER
    slots >>= np.uint64(64 - _SLOT_BITS)
    table = np.full(2**_SLOT_BITS, -1)
    table[slots.view(np.int64)[::-1].copy()] = np.arange(len(keys) - 1, -1, -1)
    used = np.flatnonzero(table >= 0)
    firsts = table[used]
    table[used] = np.arange(len(used))
    codes = table.take(slots.view(np.int64))
    if len(displaced := np.flatnonzero(keys[firsts].take(codes) != keys)):
        more_codes, more_firsts = _numbered(_mixed(keys[displaced]))
        codes[displaced] = len(firsts) + more_codes
        firsts = np.append(firsts, displaced[more_firsts])
    return codes, firsts


def unquoted(field: memoryview, sep: str) -> str:
    """A field as pandas will see it: without its quotes and leading blanks."""
    text = str(field, "utf-8").lstrip(" ")
    return next(csv.reader([text], delimiter=sep))[0] if text.startswith('"') else text


def _mixed(keys: np.ndarray) -> np.ndarray:
    mixed: np.ndarray = keys * _MIXER
    mixed ^= mixed >> np.uint64(29)
    return mixed


def _outline(codes: np.ndarray) -> None:
    """Overwrite every digit but a zero at either end of a run, with a byte that UTF-8 lacks."""
    value = codes - np.uint8(ord("0"))
    digit = value < 10
    plain = value != 0
    plain[1:-1] |= digit[:-2] & digit[2:]
    plain &= digit
    codes |= np.negative(plain.view(np.uint8), out=value)
