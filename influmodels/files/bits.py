"""A flag for each byte of a text, packed so that 64 are worked on at a time."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from influmodels._types import Bools, Ints

Bits: TypeAlias = NDArray[np.uint64]
_ONE, _LAST = np.uint64(1), np.uint64(63)


def packed(flags: Bools) -> Bits:
    """The flags, and at least one unset bit after them."""
    octets = np.packbits(flags, bitorder="little")
    return np.append(octets, np.zeros(8 - len(octets) % 8, np.uint8)).view("<u8")


def unpacked(bits: Bits, count: int) -> Bools:
    return np.unpackbits(bits.view(np.uint8), count=count, bitorder="little").view(bool)


def following(bits: Bits, first: bool = False) -> Bits:
    """The bytes that follow a flagged one, and perhaps the `first`, which follows none."""
    return bits << _ONE | np.append(np.uint64(first), bits[:-1] >> _LAST)


def odd_so_far(bits: Bits) -> Bits:
    """Whether an odd number of flags is set up to each one."""
    odd = bits.copy()
    for shift in 2 ** np.arange(6, dtype=np.uint64):
        odd ^= odd << shift
    odd[1:] ^= -np.bitwise_xor.accumulate(odd[:-1] >> _LAST)
    return odd


def are_set(bits: Bits, places: Ints) -> Bools:
    return (bits.take(places >> 6) >> (places & 63).astype(np.uint64) & _ONE).astype(bool)


def count_before(bits: Bits, places: Ints) -> Ints:
    """How many flags are set before each place."""
    words = places >> 6
    rest = bits.take(words) >> (places & 63).astype(np.uint64)
    counts: Ints = np.cumsum(_ones(bits), dtype=np.int64).take(words) - _ones(rest)
    return counts


def _ones(bits: Bits) -> NDArray[np.uint8]:
    if hasattr(np, "bitwise_count"):  # From NumPy 2.
        return np.asarray(np.bitwise_count(bits))
    in_octet = np.array([octet.bit_count() for octet in range(256)], np.uint8)
    sums = in_octet.take(bits.view(np.uint8)).view(np.uint64) * np.uint64(0x0101010101010101)
    return (sums >> np.uint64(56)).astype(np.uint8)
