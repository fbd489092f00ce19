"""Sort the cells of a large table by shape, so that a few examples can speak for millions.

Two cells have one shape if they differ only in their digits, and agree in whether each run of
digits begins and ends with a zero. All that the reader asks of a number depends on that alone.
"""

import csv
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from influmodels._types import Bools, Ints
from influmodels.files.bits import some_places, unpacked
from influmodels.files.blocks import Block

# What is longer is no number, and one such cell can speak for the others.
_LONGEST = 400
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_SLOT_BITS = 16
_COUNTED_ROWS = 300


@dataclass
class Shapes:
    """The shapes in some columns of a block."""

    # A line per row, which numbers the shapes. Cells that were passed over have one more.
    codes: Ints
    # Where the cells start and their lengths, if they are few enough to be worth keeping.
    bounds: tuple[Ints, Ints] | None
    # Of each shape: its hash, about how many cells have it, and the column and bytes of one.
    keys: list[int]
    counts: list[int]
    examples: list[tuple[int, int, int]]


def bounds(block: Block, width: int, places: Sequence[int]) -> tuple[Ints, Ints]:
    """Where the cells of the columns at `places` start, and their lengths, row after row."""
    if len(places) < width:
        firsts = np.arange(0, len(block.lines) * width, width)
        return bounds_of(block, (np.array(places)[:, None] + firsts).T.ravel())
    ends = np.flatnonzero(unpacked(block.ends, len(block.data)))
    starts = np.zeros_like(ends)
    np.add(ends[:-1], 1, out=starts[1:])
    ends -= starts
    return starts, ends


def bounds_of(block: Block, cells: Ints) -> tuple[Ints, Ints]:
    """The same of `cells`, which are numbered through the block and in order."""
    numbers = np.column_stack([np.maximum(cells - 1, 0), cells]).ravel()
    before, ends = some_places(block.ends, numbers).reshape(-1, 2).T
    starts = before + 1
    starts[:1] *= cells[:1] > 0
    return starts, ends - starts


def shapes_of(
    block: Block, width: int, places: Sequence[int], telling: Bools | None = None
) -> Shapes:
    """The shapes of the columns at `places`. No shape is shared between columns.

    Outside a sample of rows, only the cells that are `telling` are looked at.
    """
    table: Ints
    rows, columns = len(block.lines), np.array(places)
    salts = _mixed(_mixed(columns.astype(np.uint64) + _MIXER))
    step = rows // _COUNTED_ROWS + 1
    if telling is None:
        starts, lengths = bounds(block, width, places)
        codes, keys, firsts = _sorted(block, starts, lengths, np.tile(salts, rows))
        table, owners = codes.reshape(rows, len(places)), firsts % len(places)
    else:
        telling[::step] = True
        row, column = np.divmod(np.flatnonzero(telling), len(places))
        starts, lengths = bounds_of(block, row * width + columns[column])
        codes, keys, firsts = _sorted(block, starts, lengths, salts[column])
        table, owners = np.full(telling.shape, len(keys), codes.dtype), column[firsts]
        table[row, column] = codes
    counts = np.bincount(table[::step].ravel(), minlength=len(keys)) * step
    examples = columns[owners], starts[firsts], starts[firsts] + lengths[firsts]
    return Shapes(
        table,
        (starts, lengths) if telling is None and 4 * len(places) <= width else None,
        keys.tolist(),
        np.maximum(counts, 1).tolist(),
        list(zip(*(part.tolist() for part in examples), strict=True)),
    )


def _sorted(
    block: Block, starts: Ints, lengths: Ints, salts: np.ndarray
) -> tuple[Ints, np.ndarray, Ints]:
    """A code for each cell; and for each code, its key and its first cell."""
    size = int(starts[-1] + lengths[-1]) if len(starts) else 0
    words = np.empty((size + _LONGEST) // 8 + 3, "<u8")
    words.view(np.uint8)[:size] = np.frombuffer(block.data[:size], np.uint8)
    if outlined := 16 * len(starts) > size:  # The cells would be larger than the whole text.
        _outline(words.view(np.uint8)[:size])
    keys = _keys(words, starts, lengths, outlined)
    keys ^= salts
    codes, firsts = _numbered(keys)
    return codes, keys[firsts], firsts


def _keys(text: np.ndarray, starts: Ints, lengths: Ints, outlined: bool) -> np.ndarray:
    """A hash of each field's outline. `text` is in words of eight bytes."""
    longest = int(lengths.max(initial=0))
    if longest > _LONGEST:
        lengths, longest = lengths.clip(0, _LONGEST), _LONGEST
    usual = longest if longest < 8 else min(longest, int(1.5 * lengths[::61].mean()) + 1)
    size = 8 * (usual // 8 + 1)  # with room for a zero byte between fields
    words = _fields(text, starts, size // 8)
    first_bytes = np.tri(size, k=-1, dtype=np.uint8) * np.uint8(255)
    words &= first_bytes.view(np.uint64).take(lengths, axis=0, mode="clip")
    if not outlined:
        _outline(words.reshape(-1).view(np.uint8))
    # From the end, so that the hash does not depend on how many words of zeros follow.
    keys: np.ndarray = words[:, -1]
    for word in words.T[-2::-1]:
        keys = _mixed(keys)
        keys ^= word
    if longest >= size:
        longer = np.flatnonzero(lengths >= size)
        keys[longer] = _keys(text, starts[longer], lengths[longer], outlined)
    return keys


def _fields(text: np.ndarray, starts: Ints, count: int) -> np.ndarray:
    """The `count` words from each byte of `starts` on."""
    if count > 1:
        size = 8 * count
        fields = np.ndarray(text.nbytes - size + 1, f"V{size}", text, strides=(1,))[starts]
        return fields.view(np.uint64).reshape(-1, count)
    # NumPy is twice as quick to fetch two aligned words as one that straddles them.
    places, shifts = starts >> 3, (starts << 3).view(np.uint64)
    shifts &= np.uint64(63)
    low, high = text.take(places), text[1:].take(places)
    low >>= shifts
    high <<= np.subtract(np.uint64(64), shifts, out=shifts)
    low |= high
    return np.asarray(low[:, None])


def _numbered(keys: np.ndarray) -> tuple[Ints, Ints]:
    """A code for each key, and where each code first occurs.

    Few keys are distinct, so a table without chains is thrice as fast as `pandas.factorize`.
    """
    hashes = keys * _MIXER
    hashes >>= np.uint64(64 - _SLOT_BITS)
    slots = hashes.view(np.int64)
    early = min(len(keys), len(keys) // 16 + 2048)  # Most keys are among the first.
    places = np.full(2**_SLOT_BITS, -1, np.int32)
    places[slots[:early][::-1]] = np.arange(early - 1, -1, -1, dtype=np.int32)
    used = np.flatnonzero(places >= 0)
    firsts = places[used]
    holders = np.zeros(len(places), np.uint64)
    holders[0] = 1  # The key 0 belongs in this slot, and 1 does not.
    holders[used] = keys[firsts]
    displaced = np.flatnonzero(holders.take(slots) != keys)
    more, more_firsts = _numbered(_mixed(keys[displaced])) if len(displaced) else (displaced,) * 2
    numbers = np.empty(len(places), np.min_scalar_type(len(used) + len(more_firsts)))
    numbers[used] = np.arange(len(used))
    codes = numbers.take(slots)
    codes[displaced] = more.astype(int) + len(used)
    return codes, np.append(firsts, displaced[more_firsts])


def unquoted(field: memoryview, sep: str) -> str:
    """A field as pandas will see it: without its quotes and leading blanks. A long one is cut."""
    is_long = len(field) > 10 * _LONGEST  # The csv module has a limit.
    text = str(field[: 10 * _LONGEST], "utf-8", "ignore").lstrip(" ")
    text = next(csv.reader([text], delimiter=sep))[0] if text.startswith('"') else text
    # Unseen, its end may have to be trimmed.
    return f"{text} " if is_long else text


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
