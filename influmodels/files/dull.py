"""Find the cells of a large table that can tell nothing new of their column, 64 bytes at a time.

Once a column has shown a plain whole number, more of them change nothing in how it is read. Nor do
plain fractions once it has shown a word, for then it stays text. Empty cells never do.
"""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from influmodels._types import Bools
from influmodels.files.bits import (
    Bits,
    all_places,
    count,
    count_before,
    following,
    packed,
    past_runs,
)
from influmodels.files.blocks import Block, Layout
from influmodels.files.numerals import MISSING, is_word
from influmodels.files.options import Options
from influmodels.files.shapes import bounds_of, unquoted

PLAIN_WHOLE = re.compile("0|[1-9][0-9]{0,14}")
# With three places, the point might mark thousands.
_FRACTION = re.compile(r"-?[0-9]+\.(?![0-9]{3}$)[0-9]+")
_LOOK_AHEAD = 2**19
_Rule = Callable[[np.ndarray, Bits], Bits]


class Dullness(NamedTuple):
    """A rule that flags a byte in each telling cell, and the cells that speak for the others."""

    rule: _Rule
    witnesses: list[str]


def dullness(sample: list[str], options: Options) -> Dullness | None:
    """What can be passed over in a column of numbers that begins with `sample`, if much can."""
    gaps = MISSING | (options.na_values or frozenset())
    cells = [cell for cell in sample if cell not in gaps]
    if cells and all(map(PLAIN_WHOLE.fullmatch, cells)):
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
        flags = _flagged(rule, codes, block.ends)
        if 3 * count(flags) > rows * rules.count(rule):
            return None
        columns = np.full(width, -1)
        columns[list(dull)] = [c if other is rule else -1 for c, other in enumerate(rules)]
        row, place = np.divmod(count_before(block.ends, all_places(flags)), width)
        ruled = columns[place] >= 0
        telling[row[ruled], columns[place[ruled]]] = True
    return telling


def odd_cells(block: Block, layout: Layout) -> dict[int, list[str]]:
    """By column, the first and last cell near the block's top that is no plain number."""
    codes = np.frombuffer(block.data[:_LOOK_AHEAD], np.uint8)
    ends = block.ends[: len(codes) // 64 + 1]
    cells = count_before(ends, all_places(_flagged(_not_plain, codes, ends)))
    first, last = (
        c[np.unique(c % layout.width, return_index=True)[1]] for c in (cells, cells[::-1])
    )
    cells = np.union1d(first, last)
    found: dict[int, list[str]] = {}
    for cell, start, length in zip(cells.tolist(), *bounds_of(block, cells), strict=True):
        text = unquoted(block.data[start : start + length], layout.sep)
        found.setdefault(cell % layout.width, []).append(text.strip())
    return found


def _flagged(rule: _Rule, codes: np.ndarray, ends: Bits) -> Bits:
    """The first byte of each run that `rule` flags."""
    flags = rule(codes, ends)
    flags[-1] &= np.uint64(2 ** (len(codes) % 64) - 1)  # The rest is past the text.
    return flags & ~following(flags & ~ends)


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
    unfinished = following(points | signs) & ~digits
    return np.asarray(~(digits | ends | points | signs) | unfinished | second_points)


def _digits(codes: np.ndarray) -> Bits:
    return packed(codes - np.uint8(ord("0")) < 10)
