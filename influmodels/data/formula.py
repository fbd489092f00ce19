"""A parsed formula: its terms, and the columns and variables that it reads."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import patsy

from influmodels._errors import InflumodelsError, listing, warn
from influmodels._types import Bools, Ints
from influmodels.data import syntax
from influmodels.data.columns import (
    get_column,
    has_codes,
    holds_numbers,
    numeric,
    plain,
    unknown_column,
)
from influmodels.data.namespace import PortableScope, look_up

# By alias or variable name: Series, or arrays and frames from the caller's scope.
Columns = dict[str, Any]


class Formula:
    """`terms` and `responses` are code, in which aliases stand for the columns."""

    def __init__(
        self,
        text: str,
        frame: pd.DataFrame,
        scope: Mapping[str, Any],
        *,
        one_sided: bool,
        reserved: Collection[str],
    ) -> None:
        if not isinstance(text, str):
            raise InflumodelsError(f"The formula must be text, not {type(text).__name__}.")
        self.text, self.one_sided = text, one_sided
        self.aliases = syntax.Aliases()
        self.scope = PortableScope()
        self._outside: Columns = {}
        with self.explained():
            self.responses, terms = self._parse(frame, reserved)
            self.factors = list(dict.fromkeys(code for term in terms for code in term))
            self.terms, self.offsets = self._split_offsets(terms)
            codes = [*self.responses, *self.factors, *self.aliases.derived.values()]
            self.labels = {key for code in codes for key in syntax.read_as_labels(code)}
            for code in codes:
                self._capture(code, frame, scope)
            if sum(syntax.is_call(code, "incidence") for code in self.factors) > 1:
                raise InflumodelsError("A formula can hold only one incidence() term.")

    def name(self, code: str) -> str:
        return self.aliases.restore(code)

    def evaluate(self, code: str, columns: Columns) -> Any:
        return patsy.EvalEnvironment([self.scope]).eval(
            code, inner_namespace=inputs_of(code, columns)
        )

    def gather(self, frame: pd.DataFrame, rows: Ints | None) -> Columns:
        """Every per-row input on these rows of the fitted frame, missing cells included."""
        outside, self._outside = self._outside, dict.fromkeys(self._outside)
        if rows is not None:
            frame, outside = frame.iloc[rows], take_rows(outside, rows)
        with self.explained():
            return self._gather(self.responses + self.factors, frame, outside)

    def gather_new(self, frame: pd.DataFrame) -> Columns:
        """The inputs of the right side, all of which a new frame must hold itself."""
        with self.explained():
            return self._gather(self.factors, frame, {})

    @contextmanager
    def explained(self) -> Iterator[None]:
        """A formula is the user's code: whatever it raises is reported in the user's names."""
        try:
            with np.errstate(all="ignore"):
                yield
        except MemoryError:
            raise
        except Exception as error:
            ours = [e for e in (error, error.__cause__) if isinstance(e, InflumodelsError)]
            raise InflumodelsError(self.name(str(ours[0]) if ours else self._why(error))) from None

    def _why(self, error: Exception) -> str:
        reason = getattr(error, "message", None) or getattr(error, "msg", None) or str(error)
        if isinstance(error, RecursionError):
            reason = "it has too many terms; write '.' for all columns"
        if origin := getattr(error, "origin", None):
            reason = f"{reason}, at {origin.relevant_code()!r}"
        hint = " A column name with spaces or signs goes in backquotes."
        unparsed = isinstance(error, SyntaxError)
        if re.search(r"\(\s*1\s*\|", self.text):
            return "A formula takes no (1 | g). Fit without it, then call minque(random='g')."
        return f"The formula {self.text!r} cannot be used: {reason}.{hint if unparsed else ''}"

    def _parse(
        self, frame: pd.DataFrame, reserved: Collection[str]
    ) -> tuple[list[str], list[list[str]]]:
        names = dict.fromkeys(str(name) for name in frame.columns)
        left, pieces = syntax.split(self.text, names, self.aliases)
        has_left = bool(left and left.strip())
        if has_left == self.one_sided:
            form = "has no response, as in 'x1 + x2'" if has_left else "is written 'y ~ x1 + x2'"
            raise InflumodelsError(f"This model's formula {form}, but got {self.text!r}.")
        responses = syntax.responses(left) if left and has_left else []
        dot = ""
        if len(pieces) > 1:
            used = {self.aliases.columns.get(n) for r in responses for n in syntax.names_in(r)}
            rest = [name for name in names if name not in used and name not in reserved]
            if self.one_sided:
                rest = _numeric_columns(frame, rest)
            if not rest:
                raise InflumodelsError("There is no column for the formula's '.' to stand for.")
            dot = syntax.expand_dot(rest, self.aliases)
        right = dot.join(pieces)
        parsed = patsy.ModelDesc.from_formula(f"~ {right}").rhs_termlist if right.strip() else []
        terms = [
            [syntax.hoist_row_aware(factor.code, self.aliases) for factor in term.factors]
            for term in parsed
            if term.factors or not self.one_sided
        ]
        if not terms:
            raise InflumodelsError(f"The formula {self.text!r} has no terms.")
        return [syntax.hoist_row_aware(code, self.aliases) for code in responses], terms

    def _split_offsets(self, terms: list[list[str]]) -> tuple[list[list[str]], list[str]]:
        offsets = [code for code in self.factors if syntax.is_call(code, "offset")]
        if offsets and self.one_sided:
            raise InflumodelsError("offset() belongs in a regression, which has a response.")
        if any(len(term) > 1 and code in term for code in offsets for term in terms):
            raise InflumodelsError(
                "offset() has no coefficient, so it cannot be in an interaction."
            )
        return [term for term in terms if not (term and term[0] in offsets)], offsets

    def _capture(self, code: str, frame: pd.DataFrame, scope: Mapping[str, Any]) -> None:
        """Keep the caller's variables that `code` uses, the per-row ones apart."""
        for name in sorted(syntax.names_in(code)):
            if name in self.aliases.columns or name in self.aliases.derived or name == "incidence":
                continue
            value = look_up(name, scope, called=f"{name}(" in code)
            per_row = _has_rows(value, len(frame)) and name not in syntax.option_names(code)
            if value is None or (name == code and not per_row):
                dotted = re.search(rf"(?<![\w.]){re.escape(name)}[\w.]*", code)
                raise unknown_column(dotted[0] if dotted else name, frame.columns)
            if per_row:
                self._outside[name] = _by_row(value, frame.index, name)
            else:
                self.scope[name] = value

    def _gather(self, codes: list[str], frame: pd.DataFrame, outside: Columns) -> Columns:
        columns: Columns = {}
        for key in [key for code in codes for key in sorted(syntax.names_in(code))]:
            if key in self.aliases.derived:
                code = self.aliases.derived[key]
                inputs = self._gather([code], frame, outside)
                for name, column in inputs.items():
                    shown, is_series = self.name(name), isinstance(column, pd.Series)
                    if is_series and name not in self.labels and holds_numbers(column, shown):
                        inputs[name] = numeric(column, shown)
                columns[key] = plain(pd.Series(self.evaluate(code, inputs), index=frame.index))
            elif key in outside:
                columns[key] = outside[key]
            elif key in self.aliases.columns or key in self._outside:
                columns[key] = plain(get_column(frame, self.aliases.columns.get(key, key)))
        return columns


def _numeric_columns(frame: pd.DataFrame, names: list[str]) -> list[str]:
    """What '.' stands for where a model takes numbers only."""
    numbers = [name for name in names if holds_numbers(get_column(frame, name), name)]
    labelled = [name for name in names if has_codes(get_column(frame, name))]
    if len(numbers) < 2:  # A questionnaire, whose items all have labels.
        return [name for name in names if name in numbers or name in labelled]
    if labelled:
        warn(
            f"The formula's '.' leaves out {listing(labelled)}, whose values have labels. "
            "Name them in the formula to use their codes."
        )
    return numbers


def inputs_of(code: str, columns: Mapping[str, Any]) -> Columns:
    """What `code` reads. Integers become floats, whose powers and products do not wrap around."""
    wide = np.int64 if syntax.needs_integers(code) else float
    inputs = {name: columns[name] for name in syntax.names_in(code) if name in columns}
    for name, column in inputs.items():
        if isinstance(column, pd.Series | np.ndarray) and column.dtype.kind in "iu":
            inputs[name] = column.astype(wide)
    return inputs


def missing_cells(column: Any) -> Bools:
    if isinstance(column, pd.DataFrame):  # its gaps may be in columns that are not used
        return np.zeros(len(column), dtype=bool)
    gaps = np.asarray(pd.isna(column))
    return np.asarray(gaps if gaps.ndim == 1 else gaps.reshape(len(gaps), -1).any(axis=1))


def take_rows(columns: Columns, rows: Ints | Bools) -> Columns:
    return {
        key: column[rows] if isinstance(column, np.ndarray) else column.iloc[rows]
        for key, column in columns.items()
    }


def _has_rows(value: Any, count: int) -> bool:
    holders = pd.Series | pd.DataFrame | np.ndarray | list | pd.Index | pd.Categorical
    return isinstance(value, holders) and np.ndim(value) > 0 and len(value) == count


def _by_row(value: Any, labels: pd.Index, name: str) -> Any:
    if isinstance(value, pd.Series | pd.DataFrame):
        if not value.index.equals(labels):
            raise InflumodelsError(
                f"The formula uses your variable {name!r}, whose index differs from the data's. "
                "Make it a column of the data."
            )
        return value.copy() if isinstance(value, pd.DataFrame) else plain(value.copy())
    if np.ndim(value) == 1:
        return plain(pd.Series(value, index=labels, copy=True))
    return np.array(value)
