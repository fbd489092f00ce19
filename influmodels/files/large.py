"""Settle a large table's columns of numbers by one example of each shape of cell.

A column that needs more than that stays text, for `ColumnTyper` to go through cell by cell.
"""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from influmodels._types import Bools
from influmodels.files.bits import odd_so_far, packed, unpacked
from influmodels.files.blocks import Block, Layout
from influmodels.files.columns import ColumnTyper
from influmodels.files.cutting import side_by_side
from influmodels.files.dull import Dullness, telling_cells
from influmodels.files.numerals import CURRENCIES, MISSING, is_number
from influmodels.files.parsing import parse
from influmodels.files.shapes import Shapes, bounds, shapes_of, unquoted
from influmodels.files.spelling import Spelling, are_codes

# Each further spelling costs time in every column of every block.
_USUAL_GAPS = ("NA", "NaN", "nan", "N/A", "#N/A", "NULL", ".")


class LargeTable:
    """Blocks, and the shapes in some columns. `dull` names those, and what each may pass over."""

    def __init__(
        self, blocks: list[Block], dull: Mapping[int, Dullness | None], layout: Layout
    ) -> None:
        places, width = list(dull), layout.width

        def sort(block: Block) -> Shapes:
            return shapes_of(block, width, places, telling_cells(block, width, dull))

        shapes = side_by_side(sort, blocks) if places else []
        self._blocks, self._shapes, self._places, self._layout = blocks, shapes, places, layout
        self._examples: dict[int, dict[int, str]] = {place: {} for place in places}
        self._counts: Counter[int] = Counter()
        for block, found in zip(blocks, shapes, strict=bool(places)):
            for example, key, count in sorted(
                zip(found.examples, found.keys, found.counts, strict=True)
            ):
                if key not in self._counts:
                    place, start, stop = example
                    self._examples[place][key] = unquoted(block.data[start:stop], layout.sep)
                self._counts[key] += count
        for place, dullness in dull.items():
            for number, cell in enumerate(dullness.witnesses if dullness else (), 1):
                self._examples[place][-number] = cell

    def cells(
        self, names: list[str], typer: ColumnTyper, trusted: Mapping[int, set[str]], **options: Any
    ) -> pd.DataFrame:
        """The columns by position. `typer` learns which of them are finished.

        The `trusted` ones are tried as numbers without a look at their shapes. Each comes with
        the spellings of a gap that it is known to use.
        """
        given = typer.options.na_values or frozenset()
        gaps = MISSING | {cell for cell in given if not is_number(cell)}
        spellings = self._spellings(names, typer, gaps)
        texts = {p for p, s in spellings.items() if s.strays or are_codes(list(s.plain.values()))}
        # Identifiers that no integer holds, or that the float beside a gap would round.
        for place, spelling in spellings.items():
            has_gaps = any(cell.strip() in gaps for cell in self._examples[place].values())
            if spelling.longest > (17 if has_gaps else 20):
                texts.add(place)
        numbers = set(spellings) - texts
        codes = Spelling(given - {""}, typer.decimal(), typer.options.thousands).plain.values()
        missing = {
            place: {
                *given,
                *codes,
                *(c for c in self._examples[place].values() if c.strip() in gaps),
            }
            for place in spellings
        }
        missing |= {place: {*given, *trusted[place], *_USUAL_GAPS} for place in trusted}
        respelling = self._respelling(spellings, _swaps(typer.decimal()), texts, bool(trusted))
        if trusted and typer.decimal() == ",":
            # pandas takes one mark for all columns, and respelt ones have the point.
            trusted, respelling = (
                ({}, respelling) if "rewritten" in respelling else (trusted, {"decimal": ","})
            )
        frame = parse(
            self._blocks, self._layout, {*numbers, *trusted}, missing, **respelling, **options
        )
        typer.finished.update(names[p] for p in trusted if frame[p].dtype.kind == "f")
        exact = {place: "if" if spellings[place].longest < 16 else "i" for place in numbers}
        again = [place for place in numbers if frame[place].dtype.kind not in exact[place]]
        again += self._merging(frame, {p: s for p, s in spellings.items() if p not in again})
        if again:
            text = parse(self._blocks, self._layout, usecols=again)
            frame[list(text)] = text
        for place in sorted(set(spellings).difference(again)):
            name, seen = names[place], self._examples[place].values()
            typer.finished.add(name)
            typer.remarks[name] = spellings[place].remarks(name)
            if place in texts and any(cell != cell.strip() for cell in seen):
                frame[place] = frame[place].str.strip()
            if "None" in seen:
                typer.doubt_none(name, frame[place].nunique(), frame[place].count())
        return frame

    def _spellings(
        self, names: list[str], typer: ColumnTyper, gaps: frozenset[str]
    ) -> dict[int, Spelling]:
        """Those of the columns that are mostly numbers, and simple to convert."""
        present, thousands = {}, typer.options.thousands
        for place, examples in self._examples.items():
            cells = {key: c.strip() for key, c in examples.items() if c.strip() not in gaps}
            if (
                sum(self._counts[key] * (1 if is_number(c) else -1) for key, c in cells.items())
                >= 0
            ):
                present[place] = cells.values()
                typer.evidence.add(names[place], cells.values(), thousands)
        decimal = typer.decimal()
        spellings = {place: Spelling(cells, decimal, thousands) for place, cells in present.items()}
        return {p: s for p, s in spellings.items() if _is_simple(s, _swaps(decimal))}

    def _respelling(
        self, spellings: dict[int, Spelling], swaps: dict[str, str], texts: set[int], unseen: bool
    ) -> dict[str, Any]:
        """The arguments with which `parse` gets plainly spelt numbers.

        If some columns are `unseen`, pandas must not skip a thousands mark: it reads 1,5 as 15.
        """
        cells = {
            key: (place, cell.strip())
            for place, spelling in spellings.items()
            for key, cell in self._examples[place].items()
            if spelling.plain.get(cell.strip(), cell.strip()) != cell.strip()
        }
        chars = set("".join(cell for _, cell in cells.values()))
        used = {char: swaps[char] for char in chars if swaps.get(char, char) != char}
        if texts.isdisjoint(place for place, _ in cells.values()):
            if used == {",": "."}:
                return {"decimal": ","}
            if used == {",": ""} and not unseen:
                return {"thousands": ","}
            if used == {".": "", ",": "."} and not unseen:
                return {"decimal": ",", "thousands": "."}
        return {"rewritten": partial(self._respelt, set(cells), used)} if used else {}

    def _respelt(self, keys: set[int], swaps: dict[str, str], number: int) -> memoryview:
        """A block, with characters swapped in the cells of these shapes."""
        shapes, block = self._shapes[number], self._blocks[number]
        if keys.isdisjoint(shapes.keys):
            return block.data
        chosen = np.take([*map(keys.__contains__, shapes.keys), False], shapes.codes.ravel())
        starts, lengths = shapes.bounds or bounds(block, self._layout.width, self._places)
        starts = starts.compress(chosen)
        edges = np.zeros(len(block.data), dtype=bool)
        edges[starts] = edges[starts + lengths.compress(chosen)] = True
        return _swapped(block.data, unpacked(odd_so_far(packed(edges)), len(edges)), swaps)

    def _merging(self, frame: pd.DataFrame, spellings: dict[int, Spelling]) -> list[int]:
        """The columns in which one number has two spellings, and those that share their values."""
        merging = []
        for place, spelling in spellings.items():
            if frame[place].dtype.kind == "O" or not (spelling.may_be_names and spelling.may_merge):
                continue
            lengths = self._lengths(place, spelling)
            codes, distinct = pd.factorize(frame[place].to_numpy())
            length_of = np.zeros(len(distinct) + 1, dtype=int)
            length_of[codes] = lengths
            if ((length_of[codes] != lengths) & (codes >= 0)).any():
                merging.append(place)
        for place in set(spellings).difference(merging) if merging else ():
            first = pd.to_numeric(frame[place].iloc[:1000], errors="coerce")
            if first.isin(frame[merging[0]]).mean() > 1 / 3:
                merging.append(place)
        return merging

    def _lengths(self, place: int, spelling: Spelling) -> np.ndarray:
        """The length of each cell's number, or 0 if it is so plain that it was passed over."""
        column, examples = self._places.index(place), self._examples[place]
        sizes = {key: len(spelling.plain.get(cell.strip(), "")) for key, cell in examples.items()}
        known = (([*(sizes.get(key, 0) for key in s.keys), 0], s.codes) for s in self._shapes)
        return np.concatenate([np.take(lengths, codes[:, column]) for lengths, codes in known])


def _swaps(decimal: str) -> dict[str, str]:
    swaps = dict.fromkeys(f"{CURRENCIES} \xa0\u202f\u2009'’.,)", "")
    return swaps | {"(": "-", "−": "-", "–": "-", decimal: "."}


def _is_simple(spelling: Spelling, swaps: dict[str, str]) -> bool:
    """Whether swapping characters gives numbers that pandas reads as Python would."""
    table = str.maketrans(swaps)
    if spelling.objection or any(c.translate(table) != n for c, n in spelling.plain.items()):
        return False
    whole = all(number.lstrip("+-").isdigit() for number in spelling.plain.values())
    return bool(spelling.strays) or whole or spelling.longest < 16


def _swapped(data: memoryview, within: Bools, swaps: dict[str, str]) -> memoryview:
    codes = np.frombuffer(data, np.uint8)
    result, kept = codes, np.ones(len(codes), dtype=bool)
    for char, new in swaps.items():
        old = char.encode()
        hits = within & (codes == old[0])
        for step, code in enumerate(old[1:], 1):
            hits[:-step] &= codes[step:] == code
        if new:
            result = result + hits.view(np.uint8) * np.uint8((ord(new) - old[0]) % 256)
        for step in range(len(new), len(old)):
            kept[step:] ^= hits[: len(hits) - step]
    return result[kept].data
