"""Find the cells of a large table that can tell nothing new of their column, 64 bytes at a time.

Once a column has shown a plain whole number, more of them change nothing in how it is read. Nor do
plain fractions once it has shown a word, for then it stays text. Empty cells never do.
"""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from influmodels._types import Bools
from influmodels.files.bits import Bits, all_places, count, count_before, following, packed, past_runs
from influmodels.files.blocks import Block
from influmodels.files.numerals import MISSING, is_word
from influmodels.files.options import Options

_WHOLE = re.compile("0|[1-9][0-9]{0,14}")
# With three places, the point might mark thousands.
_FRACTION = re.compile(r"-?[0-9]+\.(?![0-9]{3}$)[0-9]+")
_Rule = Callable[[np.ndarray, Bits], Bits]


class Dullness(NamedTuple):
    """A rule that flags a byte in each telling cell, and the cells that speak for the others."""

    rule: _Rule
    witnesses: list[str]


def dullness(sample: list[str], options: Options) -> Dullness | None:
    """What can be passed over in a column of numbers that begins with `sample`, if much can."""
    gaps = MISSING | (options.na_values or frozenset())
    cells = [cell for cell in sample if cell not in gaps]
    if cells and all(map(_WHOLE.fullmatch, cells)):
        return Dullness(_not_whole, cells[:1])
    fraction = next(filter(_FRACTION.fullmatch, cells), None)
    if fraction and options.decimal != "," and (word := next(filter(is_word, cells), None)):
        return Dullness(_not_plain, [fraction, word])
    return Dullness(_not_empty, []) if 3 * sample.count("") > 2 * len(sample) else None


def telling_cells(block: Block, width: int, dull: Mapping[int, Dullness | None]) -> Bools | None:
    """Flags by row and by column of `dull`; None if it is quicker to look at all those cells."""
    rules = [found and found.rule for found in dull.values()]
    if 2 * (len(rules) - rules.count(None)) < width:
        return None
    codes, rows = np.frombuffer(block.data, np.uint8), len(block.lines)
    telling = np.zeros((rows, len(rules)), dtype=bool)
    telling[:, [column for column, rule in enumerate(rules) if rule is None]] = True
    for rule in set(filter(None, rules)):
        flags = rule(codes, block.ends)
        flags[-1] &= np.uint64(2 ** (len(codes) % 64) - 1)  # The rest is past the text.
        flags &= ~following(flags & ~block.ends)
        if 3 * count(flags) > rows * rules.count(rule):
            return None
        columns = np.full(width, -1)
        columns[list(dull)] = [c if other is rule else -1 for c, other in enumerate(rules)]
        row, place = np.divmod(count_before(block.ends, all_places(flags)), width)
        ruled = columns[place] >= 0
        telling[row[ruled], columns[place[ruled]]] = True
    return telling


def _not_empty(codes: np.ndarray, ends: Bits) -> Bits:
    return following(ends, first=True) & ~ends


def _not_whole(codes: np.ndarray, ends: Bits) -> Bits:
    digits = _digits(codes)
    after_leading_zero = following(packed(codes == ord("0")) & ~following(digits))
    sixteenth = digits
    for step in (1, 2, 4, 8):
        sixteenth = sixteenth & following(sixteenth, by=step)
    return ~(digits | ends) | (after_leading_zero & digits) | sixteenth


def _not_plain(codes: np.ndarray, ends: Bits) -> Bits:
    digits, points = _digits(codes), packed(codes == ord("."))
    signs = packed(codes == ord("-")) & following(ends, first=True)
    second_points = past_runs(following(points), digits) & points
    return ~(digits | ends | points | signs) | (following(points | signs) & ~digits) | second_points


def _digits(codes: np.ndarray) -> Bits:
    return packed(codes - np.uint8(ord("0")) < 10)
