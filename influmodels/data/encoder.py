"""A formula's learned encoding: the one place where patsy builds matrices."""

import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._errors import InflumodelsError, listing, show
from .._limits import require_memory
from .._types import Floats
from . import formula as syntax
from .columns import (
    categorical,
    get_column,
    holds_numbers,
    interpret,
    is_dates,
    numeric,
    plain,
    refuse_dates,
)
from .incidence import Incidence
from .namespace import PortableScope, look_up

Columns = dict[str, Any]
_KEEP_MISSING = patsy.NAAction(NA_types=[])
_FEWER_COLUMNS = "Drop or coarsen a factor with many levels, or subtract its group means first."


@dataclass(frozen=True)
class Term:
    """One term of a formula."""

    name: str
    columns: slice
    factors: Mapping[str, bool]  # name → whether it is categorical
    variables: frozenset[str] = frozenset()  # the data's columns behind its numeric factors


class Encoder:
    """Turns frames into the matrices of one formula.

    `gather` collects what the formula reads, `learn` fixes levels and transforms on the rows
    that are kept, and `encode` replays them on new rows. patsy's design cannot be pickled, so
    it is learned again, from the same rows, when a loaded model first needs it.
    """

    def __init__(
        self,
        formula: str,
        frame: pd.DataFrame,
        scope: Mapping[str, Any],
        *,
        one_sided: bool,
        reserved: Collection[str],
    ) -> None:
        if not isinstance(formula, str):
            raise InflumodelsError(f"The formula must be text, not {type(formula).__name__}.")
        self.formula = formula
        self._one_sided = one_sided
        self._aliases = syntax.Aliases()
        self._design: Any = None
        self._training: Columns = {}
        self._network = Incidence()
        with self._explained():
            self._parse(frame, reserved)
            self._capture(frame, scope)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_design": None}

    def gather(self, frame: pd.DataFrame, *, responses: bool = True) -> Columns:
        """Every per-row input of the formula, with its missing cells still in place."""
        codes = self._factor_codes + (self._response_codes if responses else [])
        with self._explained():
            return self._gather(frame, codes, new=not responses)

    def name(self, key: str) -> str:
        return self._aliases.restore(key)

    def learn(self, columns: Columns, labels: pd.Index) -> tuple[Floats, Floats, list[str]]:
        """The design, the responses and the responses' names."""
        self._training = columns
        self._network = Incidence()
        with self._explained():
            prepared = self._prepare(columns)
            self._design = self._learn_design(prepared)
            design = self._build({**prepared, "C": _fast_factor}, len(labels))
            parts = [self._response(code, prepared, labels) for code in self._response_codes]
        found = [pair for part in parts for pair in part]
        response = np.empty((len(labels), len(found)), order="F")
        for j, (_, values) in enumerate(found):
            response[:, j] = values
        return design, response, [name for name, _ in found]

    def encode(self, frame: pd.DataFrame) -> Floats:
        """The design of new rows; a row with a missing cell is all NaN."""
        columns = self.gather(frame, responses=False)
        complete = ~missing_rows(columns, len(frame))
        design = np.full((len(frame), len(self.design.column_names)), np.nan)
        if complete.any():
            with self._explained():
                prepared = self._prepare_new(take_rows(columns, complete))
                design[complete] = self._build(prepared, int(complete.sum()))
        return design

    @property
    def design(self) -> Any:
        if self._design is None:
            with self._explained():
                self._design = self._learn_design(self._prepare(self._training))
        return self._design

    def column_names(self) -> list[str]:
        names = list(self.design.column_names)
        for factor in self.design.factor_infos:
            if syntax.is_call(factor.code, "incidence"):
                numbered = re.compile(re.escape(factor.code) + r"\[(\d+)\]")
                points = self._network.points
                names = [numbered.sub(lambda at, p=points: p[int(at[1])], n) for n in names]  # type: ignore[misc]
        return [self.name(name) for name in names]

    def terms(self) -> list[Term]:
        infos, found = self.design.factor_infos, []
        for term, columns in self.design.term_slices.items():
            kinds = {self.name(f.code): infos[f].type == "categorical" for f in term.factors}
            numbers = [f.code for f in term.factors if infos[f].type != "categorical"]
            keys = {key for code in numbers for key in syntax.names_in(code)}
            variables = frozenset(
                self._aliases.columns[k] for k in keys & set(self._aliases.columns)
            )
            found.append(Term(self.name(term.name()), columns, kinds, variables))
        return found

    def recoded(self, rows: Any) -> Floats:
        """The training design with every factor in sum-to-zero coding."""
        old, factors = self.design, self.design.factor_infos
        codings = old.term_codings.copy()
        for term, subterms in codings.items():
            codings[term] = [_sum_coded(subterm, factors) for subterm in subterms]
        design = patsy.DesignInfo(old.column_names, factors, codings)
        with self._explained():
            data = {**self._prepare(self._training), "C": _fast_factor}
            return np.asarray(
                patsy.build_design_matrices([design], data, NA_action=_KEEP_MISSING)[0]
            )[rows]

    def _parse(self, frame: pd.DataFrame, reserved: Collection[str]) -> None:
        names = dict.fromkeys(str(name) for name in frame.columns)
        left, pieces = syntax.split(self.formula, names, self._aliases)
        has_left = bool(left and left.strip())
        if has_left == self._one_sided:
            form = "has no response, as in 'x1 + x2'" if has_left else "is written 'y ~ x1 + x2'"
            raise InflumodelsError(f"This model's formula {form}, but got {self.formula!r}.")
        codes = syntax.responses(left) if left and has_left else []
        dot = ""
        if len(pieces) > 1:
            used = {self._aliases.columns.get(n) for code in codes for n in syntax.names_in(code)}
            rest = [name for name in names if name not in used and name not in reserved]
            if self._one_sided:
                rest = [name for name in rest if holds_numbers(get_column(frame, name), name)]
            if not rest:
                raise InflumodelsError("There is no column for the formula's '.' to stand for.")
            dot = syntax.expand_dot(rest, self._aliases)
        if not dot.join(pieces).strip():
            raise InflumodelsError(f"The formula {self.formula!r} has no terms.")
        terms = patsy.ModelDesc.from_formula(f"~ {dot.join(pieces)}").rhs_termlist
        self._terms = [
            [syntax.hoist_row_aware(factor.code, self._aliases) for factor in term.factors]
            for term in terms
            if term.factors or not self._one_sided
        ]
        if not self._terms:
            raise InflumodelsError(f"The formula {self.formula!r} has no terms.")
        self._response_codes = [syntax.hoist_row_aware(code, self._aliases) for code in codes]
        self._factor_codes = list(dict.fromkeys(code for term in self._terms for code in term))
        if sum(syntax.is_call(code, "incidence") for code in self._factor_codes) > 1:
            raise InflumodelsError("A formula can hold only one incidence() term.")
        self._label_keys = {
            key for code in self._all_codes() for key in syntax.read_as_labels(code)
        }

    def _all_codes(self) -> list[str]:
        return [*self._response_codes, *self._factor_codes, *self._aliases.derived.values()]

    def _capture(self, frame: pd.DataFrame, scope: Mapping[str, Any]) -> None:
        """Keep the caller's variables that the formula uses, apart from the per-row ones."""
        self._scope = PortableScope()
        self._outside: Columns = {}
        own = {*self._aliases.columns, *self._aliases.derived, "incidence"}
        for code in self._all_codes():
            for name in sorted(syntax.names_in(code) - own):
                try:
                    value = look_up(name, scope, called=f"{name}(" in code)
                except KeyError:
                    value = None
                per_row = _has_rows(value, len(frame)) and name not in syntax.option_names(code)
                if value is None or (name == code and not per_row):
                    dotted = re.search(rf"(?<![\w.]){re.escape(name)}[\w.]*", code)
                    typed = dotted[0] if dotted else name
                    raise syntax.unknown_column(typed, [str(key) for key in frame.columns])
                if per_row:
                    self._outside[name] = _by_row(value, frame.index, name)
                else:
                    self._scope[name] = value

    def _gather(self, frame: pd.DataFrame, codes: list[str], new: bool) -> Columns:
        columns: Columns = {}
        for key in [key for code in codes for key in sorted(syntax.names_in(code))]:
            if key in self._aliases.derived:
                code = self._aliases.derived[key]
                inputs = self._gather(frame, [code], new)
                for name, column in inputs.items():
                    if isinstance(column, pd.Series) and holds_numbers(column, self.name(name)):
                        inputs[name] = numeric(column, self.name(name))
                value = self._environment().eval(code, inner_namespace=inputs)
                columns[key] = plain(pd.Series(value, index=frame.index))
            elif key in self._aliases.columns or (new and key in self._outside):
                columns[key] = plain(get_column(frame, self._aliases.columns.get(key, key)))
            elif key in self._outside:
                columns[key] = self._outside[key]
        return columns

    def select_outside(self, rows: Any) -> None:
        """Apply `subset` to the per-row variables that came from the caller's scope."""
        self._outside = take_rows(self._outside, rows)

    def _prepare(self, columns: Columns) -> Columns:
        prepared = dict(columns)
        for key, column in columns.items():
            if not isinstance(column, pd.Series):
                continue
            name, is_term = self.name(key), key in self._factor_codes
            if self._one_sided and is_term:
                column = numeric(column, name)
            elif is_term or key not in self._label_keys:
                column = interpret(column, name)
            if is_term and is_dates(column):
                raise refuse_dates(name)
            if column.dtype.kind == "f" and np.isinf(column.to_numpy()).any():
                row = column.index[np.argmax(np.isinf(column.to_numpy()))]
                raise InflumodelsError(f"Column {name!r} is infinite in row {show(row)}.")
            if isinstance(column.dtype, pd.CategoricalDtype):
                column = _sized_factor(column, name) if is_term else categorical(column)
            prepared[key] = column
        return prepared

    def _prepare_new(self, columns: Columns) -> Columns:
        """New columns read as their training columns were, whatever they look like alone."""
        levels = {f.code: info.categories for f, info in self.design.factor_infos.items()}
        prepared = dict(columns)
        for key, column in columns.items():
            known = levels.get(key) or levels.get(f"C({key})")
            if known is not None:
                if unseen := [level for level in column.unique().tolist() if level not in known]:
                    raise InflumodelsError(
                        f"Column {self.name(key)!r} holds {listing(unseen)}, which the fit did "
                        f"not see. Its levels are {listing(known)}."
                    )
            if key in levels and known is None:
                prepared[key] = numeric(column, self.name(key))
            elif known is None and key not in self._label_keys:
                prepared[key] = interpret(column, self.name(key))
            if isinstance(prepared[key].dtype, pd.CategoricalDtype):
                prepared[key] = prepared[key].astype(object)
        return prepared

    def _environment(self) -> Any:
        return patsy.EvalEnvironment([{"incidence": self._network}, self._scope])

    def _learn_design(self, prepared: Columns) -> Any:
        terms = [patsy.Term([patsy.EvalFactor(code) for code in term]) for term in self._terms]
        data = {**prepared, "C": _fast_factor}
        design = patsy.design_matrix_builders(
            [terms], lambda: iter([data]), self._environment(), _KEEP_MISSING
        )[0]
        for factor, info in design.factor_infos.items():
            if info.type == "categorical" and self._one_sided:
                raise InflumodelsError(f"{self.name(factor.code)!r} must be numeric.")
            if info.categories and not syntax.is_call(factor.code, "C"):
                if is_dates(pd.Series(info.categories[:1], dtype=object)):
                    raise refuse_dates(self.name(factor.code))
        return design

    def _build(self, data: Columns, rows: int) -> Floats:
        width = len(self.design.column_names)
        require_memory(
            32 * rows * width, f"A design of {rows:,} rows and {width:,} columns", _FEWER_COLUMNS
        )
        if all(len(term) <= 1 for term in self._terms) and all(
            code in data and isinstance(data[code], pd.Series) and data[code].dtype == np.float64
            for code in self._factor_codes
        ):
            # Plain columns need only be copied, which is four times faster than patsy's loop.
            design = np.empty((rows, width), order="F")
            for j, term in enumerate(self.design.terms):
                design[:, j] = data[term.factors[0].code].to_numpy() if term.factors else 1.0
            return design
        built = patsy.build_design_matrices([self.design], data, NA_action=_KEEP_MISSING)[0]
        if len(built) != rows:
            raise InflumodelsError(f"The formula gives {len(built)} values for {rows} rows.")
        return np.asarray(built)

    def _response(self, code: str, data: Columns, labels: pd.Index) -> list[tuple[str, Floats]]:
        name = self.name(code)
        value = self._environment().eval(code, inner_namespace=data)
        if np.ndim(value) not in (1, 2) or len(value) != len(labels):
            raise InflumodelsError(f"The response {name!r} does not have one value per row.")
        block = pd.DataFrame(value).set_axis(labels)
        names = [f"{name}[{j}]" for j in range(block.shape[1])] if block.shape[1] > 1 else [name]
        return [(n, numeric(block.iloc[:, j], n).to_numpy()) for j, n in enumerate(names)]

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """A formula is the user's code: whatever it raises is reported in the user's names."""
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore", SyntaxWarning)
                yield
        except InflumodelsError as error:
            raise InflumodelsError(self.name(str(error))) from None
        except MemoryError:
            raise
        except Exception as error:
            cause = error.__cause__
            if isinstance(cause, InflumodelsError):
                raise InflumodelsError(self.name(str(cause))) from None
            reason = getattr(error, "message", None) or getattr(error, "msg", None) or str(error)
            if isinstance(error, RecursionError):
                reason = "it has too many terms; write '.' for all columns"
            if origin := getattr(error, "origin", None):
                reason = f"{reason}, at {origin.relevant_code()!r}"
            raise InflumodelsError(
                f"The formula {self.formula!r} cannot be used: {self.name(reason)}. "
                "A column name with spaces or signs goes in backquotes."
            ) from None


def missing_rows(columns: Columns, count: int) -> Any:
    missing = np.zeros(count, dtype=bool)
    for column in columns.values():
        # A whole frame from the caller's scope may have gaps in columns that are not used.
        if not isinstance(column, pd.DataFrame):
            missing |= np.asarray(pd.isna(column)).reshape(count, -1).any(axis=1)
    return missing


def take_rows(columns: Columns, rows: Any) -> Columns:
    return {key: getattr(column, "iloc", column)[rows] for key, column in columns.items()}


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
    return (
        plain(pd.Series(value, index=labels, copy=True)) if np.ndim(value) == 1 else np.array(value)
    )


def _sized_factor(column: pd.Series, name: str) -> pd.Series:
    factor = categorical(column)
    levels = len(factor.cat.categories)
    what = f"The factor {name!r}, with {levels:,} levels,"
    require_memory(32 * levels * max(levels, len(factor)), what, _FEWER_COLUMNS)
    return factor


def _fast_factor(data: Any, contrast: Any = None, levels: Any = None) -> Any:
    """patsy's C, fed a categorical: on anything else it loops over the rows in Python."""
    if levels is None and isinstance(data, pd.Series) and data.dtype != bool:
        data = _sized_factor(data, str(data.name))
    elif isinstance(getattr(data, "dtype", None), pd.CategoricalDtype):
        data = data.astype(object)
    return patsy.builtins.C(data, contrast, levels)


def _sum_coded(subterm: Any, factors: Mapping[Any, Any]) -> Any:
    contrasts = dict(subterm.contrast_matrices)
    for factor, contrast in contrasts.items():
        levels = list(factors[factor].categories)
        if contrast.matrix.shape[1] == len(levels) - 1:
            contrasts[factor] = patsy.Sum().code_without_intercept(levels)
    return patsy.SubtermInfo(subterm.factors, contrasts, subterm.num_columns)
