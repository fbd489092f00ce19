"""Settle a large table's columns of numbers by one example of each shape of cell.

A column that needs more than that stays text, for `ColumnTyper` to go through cell by cell.
"""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from influmodels._types import Ints
from influmodels.files.blocks import Block, Layout
from influmodels.files.columns import ColumnTyper, are_padded, are_too_long
from influmodels.files.cutting import side_by_side
from influmodels.files.dull import PLAIN_WHOLE, Dullness, telling_cells
from influmodels.files.merging import Twins, find_twins, sampled_rows, too_varied
from influmodels.files.numerals import MISSING, is_number, pattern_of
from influmodels.files.options import Options
from influmodels.files.parsing import parse
from influmodels.files.respelling import Respelling, is_simple
from influmodels.files.shapes import Shapes, bounds, shapes_of, unquoted
from influmodels.files.spelling import Spelling, are_codes

# Each further spelling costs time in every column of every block.
_USUAL_GAPS = ("NA", "NaN", "nan", "N/A", "#N/A", "NULL", ".")


class _GapCodes:
    """The user's `na_values` as pandas will meet them: in text, numbers get a decimal point."""

    def __init__(self, options: Options, decimal: str) -> None:
        given = options.na_values or frozenset()
        numbers = Spelling(given - {""}, decimal, options.thousands).plain
        bare = {code: n for code, n in numbers.items() if code == n.replace(".", decimal)}
        words = given.difference(numbers)
        self.in_text, self.in_numbers = words.union(bare.values()), words.union(bare)
        self._marked = set(map(pattern_of, numbers.keys() - bare))

    def survive_respelling(self, spelling: Spelling) -> bool:
        """Once respelt, a code such as (1) or 1,000 could not be told from other cells."""
        return not self._marked or self._marked.isdisjoint(map(pattern_of, spelling.plain))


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
        spellings, decimal = self._spellings(names, typer, gaps), typer.decimal()
        codes = _GapCodes(typer.options, decimal)
        spellings = {p: s for p, s in spellings.items() if codes.survive_respelling(s)}
        seen_gaps = {
            place: {cell for cell in self._examples[place].values() if cell.strip() in gaps}
            for place in spellings
        }
        texts = {p for p, s in spellings.items() if _stays_text(s, bool(seen_gaps[p]), codes)}
        numbers = set(spellings) - texts
        missing = {place: {*codes.in_numbers, *trusted[place], *_USUAL_GAPS} for place in trusted}
        for place, cells in seen_gaps.items():
            missing[place] = cells if place in texts else cells | codes.in_numbers
        respelling = self._respelling(spellings, texts, decimal, bool(trusted))
        frame = parse(
            self._blocks,
            self._layout,
            {*numbers, *trusted},
            missing,
            partial(self._respelt, respelling),
            **respelling.options,
            **options,
        )
        typer.finished.update(names[p] for p in trusted if frame[p].dtype.kind == "f")
        exact = {place: "if" if spellings[place].longest < 16 else "i" for place in numbers}
        again = [place for place in numbers if frame[place].dtype.kind not in exact[place]]
        merging = self._merging(frame, {p: s for p, s in spellings.items() if p not in again})
        varied = too_varied(merging, texts)
        again += [place for place in merging if place not in varied]
        if again or varied:
            text = parse(self._blocks, self._layout, usecols=[*again, *varied])
            frame[again] = text[again]
        for place in sorted(set(spellings).difference(again)):
            name, seen = names[place], self._examples[place].values()
            typer.finished.add(name)
            typer.remarks[name] = spellings[place].remarks(name)
            if place in texts:
                frame[place] = self._stripped(place, frame[place])
            if spellings[place].objection:
                typer.objected.add(name)
            if place in texts and given:  # Told of 5.0, pandas would blank 5 too.
                typed = given if name in typer.objected else codes.in_text
                frame[place] = frame[place].mask(frame[place].isin(typed))
            if "None" in seen:
                typer.doubt_none(name, frame[place].nunique(), frame[place].count())
        if varied:
            self._keep_names_apart(frame, text, varied, names, typer)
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
        return {p: s for p, s in spellings.items() if s.objection or is_simple(s, decimal)}

    def _respelling(
        self, spellings: dict[int, Spelling], texts: set[int], decimal: str, unseen: bool
    ) -> Respelling:
        cells = {}
        for place, spelling in spellings.items():
            for key, example in self._examples[place].items():
                cell = example.strip()
                if not spelling.objection and spelling.plain.get(cell, cell) != cell:
                    cells[key] = cell
        as_text = {key for place in texts for key in self._examples[place] if key in cells}
        return Respelling(cells, as_text, decimal, unseen)

    def _respelt(self, respelling: Respelling, number: int) -> memoryview:
        block = self._blocks[number]
        if not self._shapes or not respelling.concerns(shapes := self._shapes[number]):
            return block.data
        cells = shapes.bounds or bounds(block, self._layout.width, self._places)
        return respelling.rewritten(block, shapes, *cells)

    def _merging(self, frame: pd.DataFrame, spellings: dict[int, Spelling]) -> dict[int, Twins]:
        """The columns in which one number has two spellings, and those that share their values."""

        def find(place: int) -> Twins:
            return find_twins(frame[place], self._sizes(place, spellings[place]))

        numeric = [place for place in spellings if frame[place].dtype.kind != "O"]
        at_risk = [p for p in numeric if spellings[p].may_be_names and spellings[p].may_merge]
        found = zip(at_risk, side_by_side(find, at_risk), strict=True)
        merging = {place: pair for place, pair in found if pair.rows}
        for place in sorted(set(spellings).difference(merging)) if merging else ():
            first = pd.to_numeric(frame[place].iloc[:1000], errors="coerce")
            if _share_of(frame[next(iter(merging))], first) > 1 / 3:
                merging[place] = Twins(frame[place].nunique(), [])
        return merging

    def _sizes(self, place: int, spelling: Spelling) -> Ints:
        """The length of each cell's number; but 0 for plain whole ones, which may be unseen."""
        column, sizes = self._places.index(place), {}
        for key, cell in self._examples[place].items():
            number = spelling.plain.get(cell.strip(), "")
            sizes[key] = 0 if PLAIN_WHOLE.fullmatch(number) else len(number)
        known = (([*(sizes.get(key, 0) for key in s.keys), 0], s.codes) for s in self._shapes)
        return np.concatenate([np.take(lengths, codes[:, column]) for lengths, codes in known])

    def _keep_names_apart(
        self,
        frame: pd.DataFrame,
        text: pd.DataFrame,
        varied: Mapping[int, Twins],
        names: list[str],
        typer: ColumnTyper,
    ) -> None:
        """Judge columns with too many distinct numbers to go through, by shapes and a sample."""
        spellings, given = {}, typer.options.na_values or frozenset()
        for place, rows in sampled_rows(frame, varied).items():
            cells = {*text[place].array[rows].unique().tolist(), *self._examples[place].values()}
            numbers = filter(is_number, set(map(str.strip, cells)) - given)
            spellings[names[place]] = Spelling(numbers, typer.decimal(), typer.options.thousands)
        for name in typer.names_among(spellings):
            place = names.index(name)
            column, gaps = self._stripped(place, text[place]), frame[place].isna()
            frame[place] = column.mask(gaps) if gaps.any() else column

    def _stripped(self, place: int, column: pd.Series) -> pd.Series:
        return column.str.strip() if are_padded(self._examples[place].values()) else column


def _stays_text(spelling: Spelling, has_gaps: bool, codes: _GapCodes) -> bool:
    numbers = [number for number in spelling.plain.values() if number not in codes.in_text]
    if spelling.objection or spelling.strays or are_codes(numbers):
        return True
    return spelling.longest > 15 and are_too_long(numbers, has_gaps)


def _share_of(column: pd.Series, values: pd.Series) -> float:
    """The share of a few `values` that a long column holds."""
    return float(values.isin(column[column.isin(values)]).mean())
