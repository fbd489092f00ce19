"""The lines below a header become columns of cells."""

from dataclasses import dataclass

import pandas as pd

from influmodels._errors import InflumodelsError, counted, warn
from influmodels.files.blocks import Block, Layout, regular_block
from influmodels.files.columns import ColumnTyper
from influmodels.files.cutting import block_size, cuts, side_by_side
from influmodels.files.dull import Dullness, dullness, odd_cells
from influmodels.files.header import Header
from influmodels.files.labels import TRUTH_VALUES
from influmodels.files.large import LargeTable
from influmodels.files.marks import Evidence
from influmodels.files.numerals import MISSING, is_number, mostly_numbers, numeral
from influmodels.files.omissions import Omissions
from influmodels.files.options import Options
from influmodels.files.parsing import parse
from influmodels.files.rows import Row
from influmodels.files.separator import ONE_COLUMN, line_offset
from influmodels.files.spelling import Spelling, is_numbering
from influmodels.files.tidying import NO_ROWS

# Up to this size, every cell of a file is looked at.
SMALL_BYTES = 200_000


@dataclass
class Body:
    """The whole text, and what its first lines have shown."""

    data: bytes
    header: Header
    layout: Layout
    options: Options

    def cells(
        self, sample: dict[str, list[str]], typer: ColumnTyper, omissions: Omissions
    ) -> pd.DataFrame:
        """The columns by position and the rows by line. `sample` has the first cells of each."""
        lengths = [len(cell) for cells in sample.values() for cell in cells[:50]]
        blocks = self._scan(block_size(self.layout.width, 1 + sum(lengths) / max(len(lengths), 1)))
        for first, last in [lines for block in blocks for lines in block.joined][:1]:
            warn(
                f"Lines {first} to {last} each look like a row, but quotes join them into one. "
                "If the quotes are ditto or inch marks, remove them."
            )
        misfits = sorted(row for block in blocks for row in block.ragged + block.notes)
        if any(block.ragged for block in blocks) or not any(len(block.lines) for block in blocks):
            raise self._ragged(misfits[0], omissions) if misfits else InflumodelsError(NO_ROWS)
        cells = self._parsed(blocks, sample, typer)
        if misfits:
            if cells[cells.index > misfits[0].line].notna().any(axis=None):
                raise self._ragged(misfits[0], omissions)
            omissions.unfit.update(line for row in misfits for line in row.lines)
            omissions.leave_out(omissions.unfit, misfits[0].cells[:1], "notes")
        return cells

    def _parsed(
        self, blocks: list[Block], sample: dict[str, list[str]], typer: ColumnTyper
    ) -> pd.DataFrame:
        """A small file's cells are all text. In a large one, pandas converts what it safely can."""
        if len(self.data) <= SMALL_BYTES:
            return parse(blocks, self.layout)
        names, truths = list(sample), self._truths(sample)
        shaped, trusted = self._numeric(sample, blocks[0], typer)
        cells = LargeTable(blocks, shaped, self.layout).cells(names, typer, trusted, truths=truths)
        if failed := [place for place in trusted if names[place] not in typer.finished]:
            again = LargeTable(blocks, dict.fromkeys(failed), self.layout)
            cells[failed] = again.cells(names, typer, {}, usecols=failed)
        if failed := [place for place in truths if cells[place].dtype != bool]:
            cells[failed] = parse(blocks, self.layout, usecols=failed)
        typer.finished.update(names[place] for place in truths if place not in failed)
        return cells

    def _truths(self, sample: dict[str, list[str]]) -> list[int]:
        """The columns that begin with nothing but truth values."""
        if TRUTH_VALUES.intersection(self.options.na_values or ()):
            return []
        return [
            place
            for place, (name, cells) in enumerate(sample.items())
            if cells and TRUTH_VALUES.issuperset(cells) and name not in self.options.text
        ]

    def _numeric(
        self, sample: dict[str, list[str]], first: Block, typer: ColumnTyper
    ) -> tuple[dict[int, Dullness | None], dict[int, set[str]]]:
        """The columns to sort by shape, and those that pandas can be left with."""
        shaped, trusted, odd = {}, {}, odd_cells(first, self.layout)
        for place, (name, cells) in enumerate(sample.items()):
            if name in self.options.text:
                continue
            cells = cells + odd.get(place, [])
            if _are_measurements(cells, self.layout.sep, self.options):
                typer.evidence.add(
                    name, [c for c in cells if c not in MISSING][:50], self.options.thousands
                )
                trusted[place] = set(cells) & MISSING
            elif mostly_numbers(cells):
                shaped[place] = dullness(cells, self.options)
        return shaped, trusted

    def _scan(self, size: int) -> list[Block]:
        above, text = self.header.end, memoryview(self.data)
        start = line_offset(self.data, above)
        pieces = [text[a:b] for a, b in cuts(self.data, start, size)]
        try:
            blocks = side_by_side(lambda piece: regular_block(piece, 0, self.layout), pieces)
        except InflumodelsError:
            # Inch marks may have put a cut inside a cell. If not, this names the right line.
            return [regular_block(text[start:], above, self.layout)]
        for block in blocks:
            block.move_down(above)
            above = block.last_line
        return blocks

    def _ragged(self, row: Row, omissions: Omissions) -> InflumodelsError:
        (sep, width, _), header = self.layout, self.header
        advice = "Mend the line"
        if len(row.cells) > width and sep == ",":
            advice = "Put quotes around values that hold a comma"
        elif len(row.cells) < width:
            advice = "Give each missing value a field of its own, such as NA"
        skip = omissions.skip([*row.lines, *(self.options.skip or ())])
        shown = ("" if sep == ONE_COLUMN else sep.replace("\t", " ")).join(row.cells)
        return InflumodelsError(
            f"line {row.line} ({shown[:50]!r}) has {counted(len(row.cells), 'field')}, but the "
            f"table has {counted(width, 'column')}"
            + (f", named on line {header.line}" if header.line else "")
            + f". {advice}, or set sep or header if either was misjudged. If it is no data, "
            f"set skip to {skip} and any lines of totals."
        )


def _are_measurements(sample: list[str], sep: str, options: Options) -> bool:
    """Whether the cells are bare fractions of a known decimal mark, and neither codes nor names."""
    cells = [cell for cell in sample if cell not in MISSING or cell == "None"]
    if not all(map(is_number, cells[:5])):
        return False
    evidence = Evidence()
    evidence.add("", cells[:50], options.thousands)
    marks = set(evidence.proofs) or ({"."} if sep == "," and evidence.doubts else set())
    if len(marks) != 1 or (mark := marks.pop()) == sep or options.decimal not in (None, mark):
        return False
    if not all(map(numeral(mark, "").fullmatch, cells)):
        return False
    spelling = Spelling(cells, mark, "")
    if not spelling.may_be_names:
        return True
    varied = len(spelling.plain) > max(100, 0.9 * len(cells))
    return varied and not spelling.may_merge and not is_numbering(spelling.plain.values())
