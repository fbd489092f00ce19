"""Columns of cells become numbers, dates, truth values or text."""

import datetime
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from influmodels._errors import listing, warn
from influmodels.files.cutting import side_by_side
from influmodels.files.labels import GAPS, TRUTH_VALUES, as_text, label_remarks, typed_labels
from influmodels.files.marks import Evidence, decimal_mark
from influmodels.files.numerals import MISSING, NEVER_LABELS, is_number, is_word, mostly_numbers
from influmodels.files.options import Options
from influmodels.files.spelling import Spelling, are_codes, merging_columns
from influmodels.files.suspects import is_in_arrow, suspects

EXACT_FLOATS = 2**53
_LONG, _FIRST = 20_000, 1000
# Spelt in the one way that pandas can be trusted with.
_ORDINARY = r"-?(?:0|[1-9][0-9]{0,14})(?:\.0|\.[0-9]*[1-9])?"


class ColumnTyper:
    """Types the columns of one table, and holds its remarks back until the rows are settled."""

    def __init__(self, options: Options, sep: str | None = None) -> None:
        self.options, self._sep = options, sep
        self.evidence = Evidence()
        self.remarks: dict[str, list[str]] = {}
        # Columns that arrive as numbers, or as plainly spelt numbers among strays.
        self.finished: set[str] = set()
        # Those of them that are as typed, for an objection that may go with a dropped row.
        self.objected: set[str] = set()
        self._decimal: str | None = None

    def decimal(self) -> str:
        """The decimal mark, by the evidence so far."""
        if self._decimal is not None:
            return self._decimal
        mark = decimal_mark(self.evidence, self._sep, self.options)
        if self.evidence.proofs or self.evidence.doubts:
            self._decimal = mark
        return mark

    def typed(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Convert the columns that still hold cells: text, beside a workbook's own values."""
        columns = dict(cells.items())
        unfinished = [name for name in columns if name not in self.finished]
        each = side_by_side if len(cells) >= _LONG else map
        found = each(self._unless_numeric, [columns[name] for name in unfinished])
        numeric = {}
        for name, (column, remarks) in zip(unfinished, found, strict=True):
            columns[name], self.remarks[name] = column, remarks or []
            if remarks is None:
                codes, distinct = column.mask(column.isin(MISSING)).factorize()
                numeric[name] = codes, distinct.tolist()
                self.evidence.add(name, _texts(numeric[name][1]), self.options.thousands)
                if "None" in column.array:
                    self.doubt_none(name, len(distinct), int((codes >= 0).sum()))
        decimal = self.decimal()
        spellings = {
            name: Spelling(_texts(distinct), decimal, self.options.thousands)
            for name, (_, distinct) in numeric.items()
        }
        names = self.names_among(spellings)
        for name, (codes, distinct) in numeric.items():
            self.remarks[name] += spellings[name].remarks(name)
            if name in names or spellings[name].objection:
                values = pd.Series([str(cell) for cell in distinct])
            else:
                values = _numbers(distinct, spellings[name], bool((codes < 0).any()))
            columns[name] = values.reindex(codes).set_axis(cells.index)
        if missing := self.options.missing_numbers(decimal):
            for name, column in columns.items():
                if column.dtype.kind in "if":
                    columns[name] = column.mask(column.isin(missing))
        return pd.DataFrame(columns, copy=False)

    def retyped(self, kept: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
        """`kept`, as if the other rows of `cells` had never been there to affect its types."""
        stays = np.isin(cells.index.to_numpy(), kept.index.to_numpy())
        gone = {name: cells[name][~stays] for name in cells if cells[name].dtype.kind == "O"}
        columns = dict(kept.items())
        self.finished -= {name for name in self.objected if gone[name].notna().any()}
        again = [name for name in kept if name not in self.finished]
        if self.finished:  # A large table, where only the columns at stake are worth the time.
            again = [n for n in again if gone[n].notna().any() and _mostly_numbers(kept[n])]
        if again:
            columns.update(self.typed(cells.loc[stays, again]).items())
        respelt = self.finished - self.objected
        for name, column in columns.items():
            is_text = name in respelt and column.dtype.kind == "O"
            if is_text and _may_have_been_cause(gone[name], column):
                column = _plain_again(column)
            columns[name] = _whole_again(column)
        return pd.DataFrame(columns, copy=False)

    def doubt_none(self, name: str, levels: int, count: int) -> None:
        """Beside a few doses, None may be the dose of the controls."""
        if 0 < levels <= min(10, count / 2) and "None" not in (self.options.na_values or ()):
            self.remarks.setdefault(name, []).append(
                f"'None' in column {name!r} was read as missing. Set text to {name!r} if it is a "
                "level, or set na_values to 'None' to confirm."
            )

    def announce(self) -> None:
        for remarks in self.remarks.values():
            for remark in remarks:
                warn(remark)

    def _unless_numeric(self, raw: pd.Series) -> tuple[pd.Series, list[str] | None]:
        """The typed column and its remarks; or, if it is mostly numbers, its cells and None."""
        if len(raw) >= _LONG and raw.name not in self.options.text and raw.dtype != object:
            first = _texts(raw.array[:_FIRST].tolist())
            if found := self._by_suspects(raw, first) or self._by_level(raw, first):
                return found
        column = self._trimmed(raw)
        if column.name in self.options.text:
            return as_text(column), []
        if (dates := _dates(column)) is not None:
            return dates, []
        return (column, None) if _mostly_numbers(column) else typed_labels(column, self.options)

    def _by_suspects(
        self, column: pd.Series, first: list[str]
    ) -> tuple[pd.Series, list[str]] | None:
        """A long column of labels, typed by its `first` cells and those that may need a change."""
        if not is_in_arrow(column):
            return None
        missing = NEVER_LABELS | (self.options.na_values or frozenset())
        known = [cell for cell in map(str.strip, first) if cell not in missing]
        words = set(known) - MISSING
        if len(known) <= 100 or words <= TRUTH_VALUES or mostly_numbers(known[:20]):
            return None
        cells = None if are_padded(first) else suspects(column, missing | GAPS)
        if cells is None or are_padded(cells):
            column = column.str.strip()
            cells = suspects(column, missing | GAPS)
        if cells is None:
            return None
        if gaps := missing.intersection(cells):
            column = column.mask(column.isin(gaps))
        if _mostly_numbers(column):
            return None
        return column, label_remarks(column.name, words, set(cells) - gaps, self.options)

    def _by_level(self, column: pd.Series, first: list[str]) -> tuple[pd.Series, list[str]] | None:
        """A long column of a few words, typed by looking at each word once."""
        words = set(map(str.strip, first)) - MISSING
        if not 0 < len(words) < 100 or any(map(is_number, words)):
            return None
        codes, levels = column.factorize(use_na_sentinel=False)
        if any(map(is_number, levels[:1000].dropna().str.strip())):
            return None
        levels = pd.Series(levels, name=column.name)
        typed, remarks = typed_labels(self._trimmed(levels), self.options)
        if not typed.equals(levels):
            column = typed.take(codes).set_axis(column.index)
        return column, remarks

    def _trimmed(self, column: pd.Series) -> pd.Series:
        if pd.api.types.infer_dtype(column) == "string":
            column = column.str.strip()
        missing = {""} if column.name in self.options.text else NEVER_LABELS
        gaps = column.isin(missing | (self.options.na_values or frozenset()))
        return column.mask(gaps) if gaps.any() else column

    def names_among(self, spellings: dict[str, Spelling]) -> set[str]:
        """The columns whose numbers are names. Any that would merge are remarked on."""
        names = set()
        for group, (first, second), are_names in merging_columns(spellings):
            place = f"{first!r} and {second!r} in {listing(group)}"
            if are_names:
                names.update(group)
                remark = (
                    f"{place} were kept apart, as text. Set text to {list(group)} to confirm; if "
                    "they are one number, write them alike."
                )
            elif are_codes(list(spellings[group[0]].plain.values())):
                continue
            else:
                remark = (
                    f"{place} were read as one number. If they are names, set text to {group[0]!r}."
                )
            self.remarks[group[0]].append(remark)
        return names


def are_padded(cells: Iterable[str]) -> bool:
    return any(cell != cell.strip() for cell in cells)


def _texts(cells: list[object]) -> list[str]:
    return [cell for cell in cells if isinstance(cell, str)]


def _dates(column: pd.Series) -> pd.Series | None:
    """A workbook's dates or durations, or else their text if other cells stand among them."""
    if column.dtype != object or pd.api.types.infer_dtype(column) == "string":
        return None
    cells = column.mask(column.isin(MISSING))
    kinds = set(map(type, cells.dropna()))
    if not any(issubclass(kind, datetime.datetime | datetime.timedelta) for kind in kinds):
        return None
    if len(kinds) > 1:
        return as_text(column)
    return pd.Series([None if pd.isna(cell) else cell for cell in cells], index=column.index)


def _mostly_numbers(column: pd.Series) -> bool:
    # An even spread is enough: a column of nothing but numbers passes on any sample.
    spread = np.zeros(len(column), dtype=bool)
    spread[:: len(column) // 500 + 1] = True
    sample = column.array[spread].dropna().tolist()  # For a slice, Arrow would copy the column.
    if len(column) >= 500 and sum(cell not in MISSING for cell in sample) < 100:
        cells = column[column.notna() & ~column.isin(MISSING)]
        sample = cells.iloc[:: len(cells) // 1000 + 1].tolist()
    return mostly_numbers(sample)


def _numbers(cells: list[str | float], spelling: Spelling, has_gaps: bool) -> pd.Series:
    """The value of each distinct cell: all numbers, or else all text."""
    spelt = [
        spelling.plain.get(cell, cell) if isinstance(cell, str) else str(cell) for cell in cells
    ]
    if spelling.strays:
        # Plainly spelt, the other cells let a model see the stray one and name it.
        return pd.Series(spelt)
    if not spelt or not all(number.lstrip("+-").isdigit() for number in spelt):
        return pd.Series([float(number) for number in spelt], dtype=float)
    if are_codes(spelt) or are_too_long(spelt, has_gaps):
        return pd.Series(spelt)
    return pd.Series([int(number) for number in spelt], dtype=np.int64)


def are_too_long(numbers: Iterable[str], has_gaps: bool) -> bool:
    """Whether whole numbers are identifiers that no integer holds, or that a float would merge."""
    largest = EXACT_FLOATS if has_gaps else np.iinfo(np.int64).max
    return any(len(number) > 20 or abs(int(number)) > largest for number in numbers)


def _may_have_been_cause(gone: pd.Series, kept: pd.Series) -> bool:
    """Whether the cells that went made numbers text: as words, or as gaps beside long integers."""
    if any(map(is_word, gone.dropna())):
        return True
    return bool(gone.hasnans and not kept.hasnans and kept.str.len().max() > 15)


def _plain_again(column: pd.Series) -> pd.Series:
    """Plainly spelt text whose only strays may have gone."""
    cells = column.dropna()
    if is_in_arrow(column):
        if cells.str.fullmatch(_ORDINARY).all():
            return column.astype("float64[pyarrow]").astype(float)  # Rounds as Python does.
    elif re.fullmatch(f"(?:{_ORDINARY}\0)*+", "\0".join([*cells.tolist(), ""])):
        return column.astype(float)
    typer = ColumnTyper(Options(decimal=".", thousands=""))
    return typer.typed(column.to_frame())[column.name]


def _whole_again(column: pd.Series) -> pd.Series:
    """Restore the integers and truth values whose only gaps or fractions were in dropped rows."""
    if column.dtype == "boolean" and not column.hasnans:
        return column.astype(bool)
    if column.dtype.kind == "f":
        values = column.to_numpy()
        for part in (values[:100], values):
            if not ((abs(part) <= EXACT_FLOATS) & (part == np.round(part))).all():
                return column
        return column.astype(np.int64)
    return column
