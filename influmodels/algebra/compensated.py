"""Products with nearly twice the digits, from ordinary doubles, and so alike on every platform.

Each factor is cut into slices so short that their products add up without any rounding (Ozaki
et al. 2012). That keeps the speed of BLAS. Results are a value and the remainder that it lacks.
"""

import numpy as np

from influmodels._limits import batches
from influmodels._types import Floats

_MOST_TERMS = 2**13  # per exact sum; fewer terms leave longer slices


def two_sum(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The rounded sum and its exact error (Knuth 1969)."""
    total = first + second
    part = total - first
    return total, (first - (total - part)) + (second - part)


def two_product(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The rounded elementwise product and its error (Dekker 1971)."""
    (a, rest_a), (b, rest_b) = (_leading(v, np.abs(v), 26) for v in (first, second))
    value = first * second
    return value, ((a * b - value) + a * rest_b + rest_a * b) + rest_a * rest_b


def product(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """left @ right, to about 85 bits of its largest terms."""
    value, remainder = np.zeros((2, len(left), right.shape[1]))
    for start in range(0, len(right), _MOST_TERMS):
        part = slice(start, start + _MOST_TERMS)
        # Powers of two move the sizes of the terms into the left factor, without rounding.
        sizes = _power_above(np.abs(right[part]).max(axis=1))
        b = right[part] / sizes[:, None]
        bits = (52 - len(b).bit_length()) // 2
        b1, b2, b3 = _slices(b, 0, bits)
        for rows in batches(len(left), 16 * len(b)):
            a1, a2, a3 = _slices(left[rows, part] * sizes, 1, bits)
            for term in (a1 @ b1, a1 @ b2, a2 @ b1, a1 @ b3 + a2 @ (b2 + b3) + a3 @ b):
                value[rows], error = two_sum(value[rows], term)
                remainder[rows] += error
    return two_sum(value, remainder)


def _power_above(sizes: Floats) -> Floats:
    return np.where(sizes > 0, np.ldexp(1.0, np.frexp(sizes)[1]), 2.0**-500)


def _leading(values: Floats, sizes: Floats, bits: int) -> tuple[Floats, Floats]:
    """The values rounded to so many bits below `sizes`, and what that leaves."""
    step = _power_above(sizes) * 2.0**-bits
    head = values / step
    np.rint(head, out=head)
    head *= step
    return head, values - head


def _slices(values: Floats, axis: int, bits: int) -> tuple[Floats, Floats, Floats]:
    sizes = np.abs(values).max(axis=axis, keepdims=True)
    first, rest = _leading(values, sizes, bits)
    return first, *_leading(rest, sizes, 2 * bits)
