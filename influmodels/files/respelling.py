"""Rewrite a block's numbers, such as ($1,234.50), so that pandas reads them as Python would."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from influmodels._types import Bools, Ints
from influmodels.files.bits import odd_so_far, packed, unpacked
from influmodels.files.blocks import Block
from influmodels.files.cutting import starts_of
from influmodels.files.numerals import CURRENCIES
from influmodels.files.shapes import Shapes
from influmodels.files.spelling import Spelling


def _swaps(decimal: str) -> dict[str, str]:
    """What each character that may stand in a number becomes."""
    swaps = dict.fromkeys(f"{CURRENCIES} \xa0\u202f\u2009'’.,)", "")
    return swaps | {"(": "-", "−": "-", "–": "-", decimal: "."}


def _has_minus_behind(cell: str) -> bool:
    """As SAP writes a negative number."""
    return cell.rstrip(f"{CURRENCIES} ").endswith("-")


def is_simple(spelling: Spelling, decimal: str) -> bool:
    """Whether `Respelling` gives the plain numbers, and pandas can hold them."""
    table = str.maketrans(_swaps(decimal))
    for cell, number in spelling.plain.items():
        signed = f"-{cell.replace('-', '', 1)}" if _has_minus_behind(cell) else cell
        if cell != number and signed.translate(table) != number:
            return False
    whole = all(number.lstrip("+-").isdigit() for number in spelling.plain.values())
    return bool(spelling.strays) or whole or spelling.longest < 16


class Respelling:
    """What pandas can be told of the numbers' marks, and the rewriting that is left to do."""

    def __init__(
        self, cells: Mapping[int, str], as_text: Collection[int], decimal: str, unseen: bool
    ) -> None:
        """`cells` are those that are not plainly spelt, by shape. Some shapes stay `as_text`.

        If some columns are `unseen`, pandas must not skip a thousands mark: it reads 1,5 as 15.
        """
        self.options: dict[str, Any] = {"decimal": decimal}
        self._signed = frozenset(key for key, cell in cells.items() if _has_minus_behind(cell))
        swaps = {char: new for char, new in _swaps(decimal).items() if char != decimal}
        marks = swaps.keys() & set("".join(cells.values()))
        marked = frozenset(key for key, cell in cells.items() if not marks.isdisjoint(cell))
        if len(marks) == 1 and marks < set(",. '") and not unseen and marked.isdisjoint(as_text):
            self.options["thousands"] = marks.pop()
        self._swaps = {(char, swaps[char]): marked for char in marks}
        if decimal == "," and as_text:
            self._swaps[",", "."] = frozenset(as_text)

    def concerns(self, shapes: Shapes) -> bool:
        return not all(
            keys.isdisjoint(shapes.keys) for keys in (self._signed, *self._swaps.values())
        )

    def rewritten(self, block: Block, shapes: Shapes, starts: Ints, lengths: Ints) -> memoryview:
        """The block's bytes, given the bounds of the cells that `shapes` describes."""
        codes, shape_of = np.frombuffer(block.data, np.uint8), shapes.codes.ravel()

        def cells_of(keys: Collection[int]) -> Ints:
            return np.flatnonzero(np.take([*(key in keys for key in shapes.keys), False], shape_of))

        if self._signed and len(cells := cells_of(self._signed)):
            offsets = np.array([_number_and_sign(block.data[a:b]) for _, a, b in shapes.examples])
            codes = _with_sign_in_front(codes, *(offsets[shape_of[cells]].T + starts[cells]))
        within = {}
        for keys in set(self._swaps.values()):
            cells = cells_of(keys)
            within[keys] = _covered(len(codes), starts[cells], starts[cells] + lengths[cells])
        return _swapped(codes, {swap: within[keys] for swap, keys in self._swaps.items()})


def _number_and_sign(field: memoryview) -> tuple[int, int]:
    """Where in a field the number starts, and where its last minus is."""
    raw = bytes(field)
    return len(raw) - len(re.sub(r'^[\s"]+', "", raw.decode()).encode()), raw.rfind(b"-")


def _with_sign_in_front(codes: np.ndarray, numbers: Ints, signs: Ints) -> np.ndarray:
    moved = codes.copy()
    np.copyto(moved[1:], codes[:-1], where=_covered(len(codes), numbers, signs)[:-1])
    moved[numbers] = ord("-")
    return moved


def _covered(size: int, starts: Ints, stops: Ints) -> Bools:
    edges = np.zeros(size, dtype=bool)
    edges[starts] = edges[stops] = True
    return unpacked(odd_so_far(packed(edges)), size)


def _swapped(codes: np.ndarray, swaps: Mapping[tuple[str, str], Bools]) -> memoryview:
    result, kept = codes, None
    for (char, new), within in swaps.items():
        old = char.encode()
        hits = within & starts_of(old, codes)
        if new:
            result = result + hits.view(np.uint8) * np.uint8((ord(new) - old[0]) % 256)
        for step in range(len(new), len(old)):
            kept = np.ones(len(codes), dtype=bool) if kept is None else kept
            kept[step:] ^= hits[: len(hits) - step]
    return (result if kept is None else result[kept]).data
