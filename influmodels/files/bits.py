"""A flag for each byte of a text, packed so that 64 are worked on at a time."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from influmodels._types import Bools, Ints

Bits: TypeAlias = NDArray[np.uint64]
_ONE, _LAST = np.uint64(1), np.uint64(63)


def packed(flags: Bools) -> Bits:
    """The flags, and at least one unset bit after them."""
    bits = np.zeros(len(flags) // 64 + 1, "<u8")
    bits.view(np.uint8)[: (len(flags) + 7) // 8] = np.packbits(flags, bitorder="little")
    return bits


def unpacked(bits: Bits, size: int) -> Bools:
    return np.unpackbits(bits.view(np.uint8), count=size, bitorder="little").view(bool)


def following(bits: Bits, first: bool = False, by: int = 1) -> Bits:
    """The bytes that follow a flagged one `by` so many, and perhaps the `first` of the text."""
    moved = bits << np.uint64(by)
    moved[1:] |= bits[:-1] >> np.uint64(64 - by)
    moved[0] |= np.uint64(first)
    return moved


def past_runs(starts: Bits, runs: Bits) -> Bits:
    """From each of `starts`, the first byte that is not in `runs`; lost if that is 64 away."""
    sums = (starts & runs) + runs
    sums[1:] += sums[:-1] < runs[:-1]
    return (sums | starts) & ~runs


def odd_so_far(bits: Bits) -> Bits:
    """Whether an odd number of flags is set up to each one."""
    odd = bits.copy()
    for shift in 2 ** np.arange(6, dtype=np.uint64):
        odd ^= odd << shift
    odd[1:] ^= -np.bitwise_xor.accumulate(odd[:-1] >> _LAST)
    return odd


def are_set(bits: Bits, places: Ints) -> Bools:
    return (bits.take(places >> 6) >> (places & 63).astype(np.uint64) & _ONE).astype(bool)


def count(bits: Bits) -> int:
    return int(_ones(bits).sum(dtype=np.int64))


def count_before(bits: Bits, places: Ints) -> Ints:
    """How many flags are set before each place."""
    words = places >> 6
    rest = bits.take(words) >> (places & 63).astype(np.uint64)
    counts: Ints = np.cumsum(_ones(bits), dtype=np.int64).take(words) - _ones(rest)
    return counts


def all_places(bits: Bits) -> Ints:
    """Where the flags are. For few of them, this beats a search of the unpacked bytes."""
    words = np.flatnonzero(bits != 0)
    rest = bits.take(words)
    counts = _ones(rest)
    slots = np.cumsum(counts, dtype=np.int64) - counts
    found = np.empty(counts.sum(dtype=np.int64), np.int64)
    while len(rest):
        below = rest - _ONE
        found[slots] = (words << 6) + _ones(below & ~rest)
        rest &= below
        more = np.flatnonzero(rest != 0)
        words, rest, slots = words.take(more), rest.take(more), slots.take(more) + 1
    return found


def some_places(bits: Bits, numbers: Ints) -> Ints:
    """Where the flags are that have these numbers, counted from 0 and in order."""
    if 2 * len(numbers) > len(bits):
        return np.flatnonzero(unpacked(bits, 64 * len(bits))).take(numbers)
    counts = _ones(bits)
    through = np.cumsum(counts, dtype=np.int64)
    words = np.searchsorted(through, numbers, side="right")
    # Only the words that hold them are unpacked.
    is_new = np.diff(words, prepend=-1) > 0
    places = np.flatnonzero(unpacked(bits.take(words.compress(is_new)), 64 * int(is_new.sum())))
    kept_through = np.cumsum(counts.take(words) * is_new, dtype=np.int64)
    found: Ints = (words << 6) + (places.take(numbers - through.take(words) + kept_through) & 63)
    return found


def _ones(bits: Bits) -> NDArray[np.uint8]:
    if hasattr(np, "bitwise_count"):  # From NumPy 2.
        return np.asarray(np.bitwise_count(bits))
    in_octet = np.array([octet.bit_count() for octet in range(256)], np.uint8)
    sums = in_octet.take(bits.view(np.uint8)).view(np.uint64) * np.uint64(0x0101010101010101)
    return (sums >> np.uint64(56)).astype(np.uint8)
