"""A parsed formula: its terms, and the columns and variables that it reads."""

import ast
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import patsy

from influmodels._errors import (
    InflumodelsError,
    InflumodelsWarning,
    listing,
    muted,
    shortened,
    warn,
)
from influmodels._types import Ints
from influmodels.data import code as codes, row_order, syntax
from influmodels.data.columns import (
    get_column,
    has_codes,
    holds_numbers,
    in_formula,
    numeric,
    plain,
    unknown_column,
)
from influmodels.data.expansion import expand
from influmodels.data.inputs import (
    Columns,
    by_row,
    has_rows,
    inputs_of,
    is_identifier,
    missing_cells,
    nullable,
    take_rows,
)
from influmodels.data.namespace import PortableScope, look_up, unknown_function
from influmodels.data.r_functions import ifelse

_BAR = (
    "Outside I(), | only joins truth values. For a random intercept (1 | g), fit without it and "
    "call minque(random='g'). For fixed effects write C(g), or in a linear model use "
    "feols('y ~ x | g')."
)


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
        self.order_dependent: list[str] = []  # found by trial; new data give them other values
        self._outside: Columns = {}
        self._own: dict[str, Any] = {}  # the part of `scope` that is the user's, while parsing
        with _offering_backquotes(text, frame), self.explained():
            self.responses, self._written = self._parse(frame, reserved)
            self._take_stock()
            for code in (*self.responses, *self.factors):
                if any(isinstance(side, ast.Constant) for side in codes.beside_bars(code)):
                    raise InflumodelsError(_BAR)
            for code in (*self.responses, *self.factors):
                self._capture(code, frame, scope)
            if sum(codes.is_call(code, "incidence") for code in self.factors) > 1:
                raise InflumodelsError("A formula can hold only one incidence() term.")

    def name(self, code: str) -> str:
        return self.aliases.restore(code)

    def evaluate(self, code: str, columns: Columns) -> Any:
        return patsy.EvalEnvironment([self.scope]).eval(
            code, inner_namespace=inputs_of(code, columns)
        )

    def gather(self, frame: pd.DataFrame, rows: Ints | None) -> Columns:
        """Every per-row input on these rows of the fitted frame, missing cells included.

        Lags and fills are computed here, and from now on stand in the code as columns.
        """
        outside, self._outside = self._outside, dict.fromkeys(self._outside)
        if rows is not None:
            frame, outside = frame.iloc[rows], take_rows(outside, rows)
        with self.explained():
            self._refuse_bars(frame, outside)
            self._hoist(frame, outside)
            return self._gather([*self.responses, *self.factors], frame, outside)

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
        except (MemoryError, InflumodelsWarning):
            raise
        except Exception as error:
            if isinstance(error.__cause__, InflumodelsWarning):  # which the user made an error
                raise error.__cause__ from None
            ours = [e for e in (error, error.__cause__) if isinstance(e, InflumodelsError)]
            message = self.name(str(ours[0])) if ours else self._why(error)
            raise InflumodelsError(shortened(message, 800)) from None

    def _why(self, error: Exception) -> str:
        reason = getattr(error, "message", None) or getattr(error, "msg", None) or str(error)
        if isinstance(error, RecursionError):
            reason = "its brackets nest too deeply, or a sum inside a function is too long"
        if origin := getattr(error, "origin", None):
            reason = f"{reason}, at {origin.relevant_code()!r}"
        hint = ""
        if "truth value of a" in reason or re.search("'r?(and|or)_'", reason):
            hint = " Put each comparison in brackets, as in I((x > 0) & (z < 1))."
        elif re.search(r"\(\s*1\s*\|", self.text):
            return _BAR
        elif re.search(r"\w\(.*(%in%|!(?!=)|&&|\d:\d)", self.text) and "evaluating" not in reason:
            hint = " Inside a function the code is Python's: g.isin([4, 6]), ~, &, range(1, 4)."
        elif isinstance(error, SyntaxError):
            bar = syntax.has_sign(self.text, "|")
            hint = f" {_BAR}" if bar else " A column name with spaces or signs goes in backquotes."
        reason = shortened(self.name(reason), 300)
        return f"The formula {shortened(self.text)!r} cannot be used: {reason}.{hint}"

    def _parse(
        self, frame: pd.DataFrame, reserved: Collection[str]
    ) -> tuple[list[str], list[list[str]]]:
        names = dict.fromkeys(str(name) for name in frame.columns)
        left, pieces = syntax.split(self.text, names, self.aliases)
        has_left = bool(left and left.strip())
        if has_left == self.one_sided:
            form = "has no response, as in 'x1 + x2'" if has_left else "is written 'y ~ x1 + x2'"
            raise InflumodelsError(
                f"This model's formula {form}, but got {shortened(self.text)!r}."
            )
        responses = syntax.responses(left) if left and has_left else []
        dot = ""
        if len(pieces) > 1:
            used = {self.aliases.columns.get(n) for r in responses for n in codes.names_in(r)}
            rest = [name for name in names if name not in used and name not in reserved]
            if self.one_sided:
                rest = _numeric_columns(frame, rest)
            if not rest:
                raise InflumodelsError("There is no column for the formula's '.' to stand for.")
            dot = syntax.expand_dot(rest, self.aliases)
        right = dot.join(pieces)
        parsed = expand(right, self._idle_power) if right.strip() else []
        terms = [term for term in parsed if term or not self.one_sided]
        if not terms:
            raise InflumodelsError(f"The formula {shortened(self.text)!r} has no terms.")
        return responses, terms

    def _idle_power(self, base: str, power: str) -> None:
        if syntax.has_sign(self.text, "^"):
            raise InflumodelsError(syntax.NOT_A_POWER)
        base = self.name(base)
        meant = f"({base})**{power}" if " * " in base else f"{base}**{power}"
        warn(
            f"In a formula, powers and products cross terms, and {base} crossed with itself is "
            f"just {base}. For the power, write I({meant})."
        )

    def _take_stock(self) -> None:
        """Set what follows from the responses and the terms as written."""
        self.factors = dict.fromkeys(code for term in self._written for code in term)
        self.terms, self.offsets = self._split_offsets(self._written)
        every = [*self.responses, *self.factors, *self.aliases.derived.values()]
        every = [code for code in every if not code.isidentifier()]
        self.labels = {key for code in every for key in codes.read_as_labels(code)}
        self.numbered = {key for code in every for key in codes.arguments_of(code, "as_numeric")}
        self.declared = {
            k for code in every for k in codes.arguments_of(code, *codes.FACTOR_MAKERS)
        }

    def _split_offsets(self, terms: list[list[str]]) -> tuple[list[list[str]], list[str]]:
        offsets = [code for code in self.factors if codes.is_call(code, "offset")]
        if offsets and self.one_sided:
            raise InflumodelsError("offset() belongs in a regression, which has a response.")
        if any(len(term) > 1 and code in term for code in offsets for term in terms):
            raise InflumodelsError(
                "offset() has no coefficient, so it cannot be in an interaction."
            )
        return [term for term in terms if not (term and term[0] in offsets)], offsets

    def _capture(self, code: str, frame: pd.DataFrame, scope: Mapping[str, Any]) -> None:
        """Keep the caller's variables that `code` uses, the per-row ones apart."""
        for name in sorted(codes.names_in(code)):
            if name in self.aliases.columns or name in self.aliases.derived or name == "incidence":
                continue
            is_function = name in codes.function_names(code)
            value = look_up(name, scope, called=is_function)
            if value is None and is_function:
                raise unknown_function(name)
            is_option = name in codes.option_names(code)
            if value is None and is_option:  # R's short forms
                value = {"T": True, "F": False}.get(name)
            per_row = has_rows(value, len(frame)) and not is_option
            if value is None or (name == code and not per_row):
                dotted = re.search(rf"(?<![\w.]){re.escape(name)}[\w.]*", code)
                raise unknown_column(dotted[0] if dotted else name, frame.columns)
            if per_row:
                self._outside[name] = by_row(value, frame, name)
            else:
                self.scope[name] = value
                if name in scope and scope[name] is value:
                    self._own[name] = value

    def _refuse_bars(self, frame: pd.DataFrame, outside: Columns) -> None:
        for code in (*self.responses, *self.factors):
            for side in map(ast.unparse, codes.beside_bars(code)):
                value = self.evaluate(side, self._inputs(side, frame, outside))
                if pd.api.types.infer_dtype(np.ravel(value), skipna=True) != "boolean":
                    raise InflumodelsError(_BAR)

    def _hoist(self, frame: pd.DataFrame, outside: Columns) -> None:
        own, self._own = self._own, {}

        def sees_all(code: str) -> bool:
            if row_order.reads_gaps(code, own):
                return True
            if row_order.ignores_order(code, own) or not self._depends_on_order(
                code, frame, outside
            ):
                return False
            self.order_dependent += [self.name(code)] * on_right
            return True

        on_right = False
        self.responses = [
            row_order.hoist(c, sees_all, self.aliases.of_code) for c in self.responses
        ]
        on_right = True
        new = {code: row_order.hoist(code, sees_all, self.aliases.of_code) for code in self.factors}
        self._written = [[new[code] for code in term] for term in self._written]
        self._take_stock()

    def _depends_on_order(self, code: str, frame: pd.DataFrame, outside: Columns) -> bool:
        """Tried on the complete rows too, because one gap can make every value NaN."""
        inputs = self._inputs(code, frame, outside)
        gaps = [missing_cells(column) for column in inputs.values()]
        complete = ~np.any([np.zeros(len(frame), dtype=bool), *gaps], axis=0)
        trials = [np.flatnonzero(complete)] + [np.arange(len(frame))] * (not complete.all())
        numbers = [c for c in inputs.values() if getattr(c, "dtype", None) == np.float64]
        rounding = 1e-13 * max((np.abs(c[complete]).max() for c in numbers), default=0.0)
        with muted():
            return any(
                row_order.depends_on_order(
                    lambda rows: self.evaluate(code, take_rows(inputs, rows)), rows, rounding
                )
                for rows in trials
            )

    def _inputs(self, code: str, frame: pd.DataFrame, outside: Columns) -> Columns:
        """What `code` reads, with its gaps, and with numbers that are stored as text converted."""
        inputs = self._gather([code], frame, outside)
        for key, column in inputs.items():
            if not isinstance(column, pd.Series) or key in self.labels:
                continue
            if not is_identifier(key, column, code) and holds_numbers(column, self.name(key)):
                inputs[key] = numeric(column, self.name(key))
        return inputs

    def _derived(self, code: str, frame: pd.DataFrame, outside: Columns) -> Any:
        inputs = self._inputs(code, frame, outside)
        if self.scope.get("ifelse") is ifelse and "ifelse" in codes.calls_in(code):
            # Nullable columns compare as R's do: with a gap, the outcome is a gap.
            inputs = {key: nullable(column) for key, column in inputs.items()}
        value = self.evaluate(code, inputs)
        if np.ndim(value) == 0 or len(value) != len(frame):
            raise InflumodelsError(f"{self.name(code)!r} does not have one value per row.")
        if np.ndim(value) == 2:
            return np.asarray(value, dtype=float)
        return plain(pd.Series(value, index=frame.index))

    def _gather(self, wanted: Iterable[str], frame: pd.DataFrame, outside: Columns) -> Columns:
        columns: Columns = {}
        for key in dict.fromkeys(key for code in wanted for key in sorted(codes.names_in(code))):
            if key in self.aliases.derived:
                columns[key] = self._derived(self.aliases.derived[key], frame, outside)
            elif key in outside:
                columns[key] = outside[key]
            elif key in self.aliases.columns or key in self._outside:
                columns[key] = plain(get_column(frame, self.aliases.columns.get(key, key)))
        return columns


@contextmanager
def _offering_backquotes(text: str, frame: pd.DataFrame) -> Iterator[None]:
    """A name such as 'dose (mg)' fails in many ways, and none of them mentions it."""
    try:
        yield
    except InflumodelsError as error:
        for name in map(str, frame.columns) if "backquotes" not in str(error) else ():
            bare = name.strip() and re.search(
                rf"(?<![\w`'\".]){re.escape(name)}(?![\w`'\".])", text
            )
            if bare and in_formula(name) != name:
                hint = f"For the column {name!r}, write it in backquotes: `{name}`."
                raise InflumodelsError(f"{error} {hint}") from None
        raise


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
