"""The file's table with its rows named, and the columns and rows that options point to."""

import os
import re
import shlex
import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import pandas as pd

import influmodels as im
from influmodels.cli.spelling import did_you_mean

_READER_OPTIONS = ("encoding", "sep", "decimal", "thousands", "header", "sheet", "na_values")
_COUNTED = (
    "Rows are counted from 1 at the first row of data, skipping those that are empty or left out. "
    "Directly under names in row 1 of a spreadsheet, row 1 here is its row 2. --label COLUMN "
    "names them instead."
)


class Table:
    """`naming` says in words how the rows of `frame` are labelled."""

    def __init__(self, args: Namespace) -> None:
        options = {name: getattr(args, name) for name in _READER_OPTIONS}
        _refuse_swapped(args.formula, args.file)
        self.frame = im.read_table(args.file, **options, skip=args.skip, text=args.text)
        self._set_aside: set[str] = set()
        if args.label:
            self.frame.index = self._labels(args.label)
            self.naming = f"Rows are named by {' and '.join(map(repr, args.label))}."
        elif self.frame.index.equals(pd.RangeIndex(len(self.frame))):
            self.frame.index = self._row_numbers()
            self.naming = _COUNTED
        else:
            self.naming = "Rows are named by the file's own row labels."
        if not self.frame.index.is_unique:
            repeated = self.frame.index[self.frame.index.duplicated()].tolist()[0]
            message = f"Several rows share a label, such as {repeated!r}."
            warnings.warn(message, im.InflumodelsWarning, stacklevel=1)

    def column(self, name: str, flag: str) -> pd.Series:
        """The column that an option names. A formula's dot then leaves it out."""
        names = [str(key) for key in self.frame.columns]
        if name in names:
            self._set_aside.add(name)
            return self.frame.iloc[:, names.index(name)]
        listed = ", ".join(map(repr, names[:12])) + (", ..." if len(names) > 12 else "")
        raise im.InflumodelsError(
            f"{flag} names {name!r}, which is not a column of the data. "
            + did_you_mean(name, names, f"Choose from {listed}.")
        )

    def column_or_number(self, text: str, flag: str) -> Any:
        if text not in map(str, self.frame.columns) and (number := _number(text)) is not None:
            return number
        return self.column(text, flag)

    def grouping(self, text: str, flag: str) -> pd.Series:
        """A column, or for 'a:b' one group for each pair of labels."""
        if text in map(str, self.frame.columns):
            return self.column(text, flag)
        keys = [self.column(name.strip(), flag) for name in text.split(":")]
        return self.frame.groupby(keys, observed=True).ngroup().rename(text)

    def for_formula(self, formula: str) -> pd.DataFrame:
        """The frame, less the columns that serve an option and that the formula does not name."""
        if "." not in formula:
            return self.frame
        unnamed = {
            name
            for name in self._set_aside
            if not re.search(rf"(?<!\w){re.escape(name)}(?!\w)", formula)
        }
        return self.frame.drop(columns=[key for key in self.frame.columns if str(key) in unnamed])

    def rows(self, typed: Sequence[str], flag: str) -> list[Any]:
        """The labels that were typed, singly or with commas between them."""
        labels = self.frame.index.tolist()
        by_text = {_text(label): label for label in labels}
        by_value = {label: label for label in labels if isinstance(label, int | float)}
        found = []
        for word in typed:
            parts = [word] if word in by_text else filter(None, map(str.strip, word.split(",")))
            for text in parts:
                label = by_text.get(text, by_value.get(_number(text)))  # type: ignore[arg-type]
                if label is None:
                    span = f"The rows run from {_text(labels[0])} to {_text(labels[-1])}."
                    hint = span if by_value else did_you_mean(text, by_text, span)
                    raise im.InflumodelsError(f"{flag} names {text!r}, which is no row. {hint}")
                if labels.count(label) > 1:
                    raise im.InflumodelsError(
                        f"{flag} names {text!r}, which several rows share. Choose another --label."
                    )
                found.append(label)
        return found

    def _row_numbers(self) -> pd.Index:
        return pd.RangeIndex(1, len(self.frame) + 1, name="data row")

    def _labels(self, names: Sequence[str]) -> pd.Index:
        columns = [self.column(name, "--label") for name in names]
        for column in columns:
            if column.hasnans:
                row = self._row_numbers()[column.isna().to_numpy()][0]
                raise im.InflumodelsError(
                    f"--label {column.name!r} is missing in data row {row}, counted from 1."
                )
        if len(columns) == 1 and columns[0].dtype.kind in "iuf":
            return pd.Index(columns[0].tolist(), name=names[0])
        joined = ["-".join(map(_text, parts)) for parts in zip(*columns, strict=True)]
        return pd.Index(joined, name="-".join(names))


def _refuse_swapped(formula: str, file: str) -> None:
    names_a_file = formula == "-" or os.path.isfile(formula)
    is_formula = re.search(r"\s[~+]|\w[~+]|^\.$", file) and re.search(r"\.\w+$", formula)
    if file != "-" and not os.path.isfile(file) and (names_a_file or is_formula):
        raise im.InflumodelsError(
            f"The formula comes first and the file second, as in: {shlex.join([file, formula])}"
        )


def _text(label: object) -> str:
    text = str(label)
    return text.removesuffix(" 00:00:00") if isinstance(label, pd.Timestamp) else text


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
