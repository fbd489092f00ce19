"""pandas parses the blocks: as text, or in a large table as numbers wherever that is safe."""

import io
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from influmodels.files.blocks import Block
from influmodels.files.columns import ColumnTyper
from influmodels.files.cutting import side_by_side
from influmodels.files.numerals import CURRENCIES, MISSING, is_number
from influmodels.files.shapes import Shapes, cell_at
from influmodels.files.spelling import Spelling, are_codes

# Before pandas 3.1 the default converter drops digits, all of them after 17 leading zeros.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_PRECISION = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


def parse(
    blocks: list[Block],
    sep: str,
    width: int,
    numbers: Collection[int] = (),
    missing: Mapping[int, Collection[str]] | None = None,
    only: list[int] | None = None,
) -> pd.DataFrame:
    """The columns by position and the rows by line. All but `numbers` are text."""
    # pandas is quicker to find text than to be told of it, so each block gets a first row.
    first = sep.join("0" if place in numbers else "x\x01" for place in range(width)) + "\n"
    gaps = {place: ["", *(missing or {}).get(place, ())] for place in range(width)}

    def read(block: Block) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(first.encode() + block.data),
            sep=sep,
            header=None,
            usecols=only,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            keep_default_na=False,
            na_values=gaps,
            **_PRECISION,
        ).iloc[1:]

    frame = pd.concat(side_by_side(read, blocks), ignore_index=True)
    return frame.set_axis(np.concatenate([block.lines for block in blocks]))


class NumberParser:
    """Settles columns of numbers by one example of each shape, and has pandas convert them.

    A column that needs more than that stays text, for `ColumnTyper` to go through cell by cell.
    """

    def __init__(
        self,
        blocks: list[Block],
        shapes: list[Shapes],
        places: list[int],
        names: list[str],
        sep: str,
        typer: ColumnTyper,
    ) -> None:
        self._blocks, self._shapes, self._places = blocks, shapes, places
        self._names, self._sep, self._typer = names, sep, typer
        self._examples: dict[int, dict[int, str]] = {place: {} for place in places}
        self._counts: Counter[int] = Counter()
        for block, found in zip(blocks, shapes, strict=True):
            for key, count, field in zip(
                *(a.tolist() for a in (found.keys, found.counts, found.fields)), strict=True
            ):
                if key not in self._counts:
                    self._examples[field % len(names)][key] = cell_at(block, field, sep)
                self._counts[key] += count

    def cells(self) -> pd.DataFrame:
        typer, names = self._typer, self._names
        options = typer.options
        given = options.na_values or frozenset()
        gaps = MISSING | {cell for cell in given if not is_number(cell)}
        present = {}
        for place, examples in self._examples.items():
            cells = {
                key: cell.strip() for key, cell in examples.items() if cell.strip() not in gaps
            }
            votes = sum(self._counts[key] * (1 if is_number(c) else -1) for key, c in cells.items())
            if votes >= 0:
                present[place] = cells
                typer.evidence.add(names[place], cells.values(), options.thousands)
        decimal = typer.decimal()
        swaps = _swaps(decimal)
        spellings = {
            p: Spelling(c.values(), decimal, options.thousands) for p, c in present.items()
        }
        spellings = {p: s for p, s in spellings.items() if _is_simple(s, swaps)}
        self._respell(spellings, swaps)
        texts = {p for p, s in spellings.items() if s.strays or are_codes(list(s.plain.values()))}
        numbers = set(spellings) - texts
        respelt = Spelling(given - {""}, decimal, options.thousands).plain.values()
        missing = {
            place: {
                *given,
                *respelt,
                *(c for c in self._examples[place].values() if c.strip() in gaps),
            }
            for place in spellings
        }
        frame = parse(self._blocks, self._sep, len(names), numbers, missing)
        again = [place for place in numbers if frame[place].dtype.kind not in "if"]
        again += self._merging(frame, {p: spellings[p] for p in numbers.difference(again)})
        if again:
            text = parse(self._original, self._sep, len(names), only=again)
            frame[list(text)] = text
        for place in set(spellings).difference(again):
            name, seen = names[place], self._examples[place].values()
            typer.finished.add(name)
            typer.remarks[name] = spellings[place].remarks(name)
            if place in texts and any(cell != cell.strip() for cell in seen):
                frame[place] = frame[place].str.strip()
            if "None" in seen:
                typer.doubt_none(name, frame[place].nunique(), frame[place].count())
        return frame

    def _respell(self, spellings: dict[int, Spelling], swaps: dict[str, str]) -> None:
        """Spell the numbers plainly, by deleting or swapping bytes in the cells that need it."""
        cells = {
            key: cell.strip()
            for place, spelling in spellings.items()
            for key, cell in self._examples[place].items()
            if spelling.plain.get(cell.strip(), cell.strip()) != cell.strip()
        }
        self._original = self._blocks
        if not cells:
            return
        used = {char: swaps[char] for char in set("".join(cells.values())) if char in swaps}

        def respelt(pair: tuple[Block, Shapes]) -> Block:
            block, shapes = pair
            chosen = np.zeros((len(block.lines), len(self._names)), dtype=bool)
            chosen[:, self._places] = np.array([k in cells for k in shapes.keys.tolist()])[
                shapes.codes
            ]
            within = np.repeat(chosen.ravel(), np.diff(block.ends, prepend=-1))
            within[block.ends] = False
            return Block(_swapped(block.data, within, used), block.lines, block.ends[:0])

        self._blocks = side_by_side(respelt, list(zip(self._blocks, self._shapes, strict=True)))

    def _merging(self, frame: pd.DataFrame, spellings: dict[int, Spelling]) -> list[int]:
        """The columns in which one number has two spellings, and those that share their values."""
        names = [place for place, spelling in spellings.items() if spelling.may_be_names]
        merging = []
        for place in (place for place in names if spellings[place].may_merge):
            plain, column = spellings[place].plain, self._places.index(place)
            sizes = {k: len(plain.get(c.strip(), "")) for k, c in self._examples[place].items()}
            lengths = np.concatenate(
                [
                    np.array([sizes.get(k, 0) for k in s.keys.tolist()])[s.codes[:, column]]
                    for s in self._shapes
                ]
            )
            codes, distinct = pd.factorize(frame[place].to_numpy())
            length_of = np.zeros(len(distinct) + 1, dtype=int)
            length_of[codes] = lengths
            if ((length_of[codes] != lengths) & (codes >= 0)).any():
                merging.append(place)
        return [
            place
            for place in names
            if any(frame[place].iloc[:1000].isin(frame[other]).mean() > 1 / 3 for other in merging)
        ]


def _swaps(decimal: str) -> dict[str, str]:
    swaps = dict.fromkeys(f"{CURRENCIES} \xa0\u202f\u2009'’.,)", "")
    return swaps | {"(": "-", "−": "-", "–": "-", decimal: "."}


def _is_simple(spelling: Spelling, swaps: dict[str, str]) -> bool:
    """Whether swapping characters gives numbers that pandas reads as Python would."""
    table = str.maketrans(swaps)
    if spelling.objection or any(c.translate(table) != n for c, n in spelling.plain.items()):
        return False
    long = any(
        len(number) > 15 and number.lstrip("+-").isdigit() for number in spelling.plain.values()
    )
    return bool(spelling.strays) or not long


def _swapped(data: bytes, within: Any, swaps: dict[str, str]) -> bytes:
    codes = np.frombuffer(data, np.uint8)
    result, doomed = codes.copy(), np.zeros(len(codes), dtype=bool)
    for char, new in swaps.items():
        if char == new:
            continue
        old = char.encode()
        hits = within & (codes == old[0])
        for step, code in enumerate(old[1:], 1):
            hits[:-step] &= codes[step:] == code
        if new:
            result += hits.view(np.uint8) * np.uint8((ord(new) - old[0]) % 256)
        for step in range(len(new), len(old)):
            doomed[step:] |= hits[: len(hits) - step]
    return bytes((result[~doomed] if doomed.any() else result).data)
