"""A formula's learned encoding: the one place where patsy builds matrices."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.categorical

from influmodels._errors import InflumodelsError, listing, muted, shortened, show, warn
from influmodels._limits import require_memory
from influmodels._types import Floats
from influmodels.data import code as codes
from influmodels.data.columns import (
    categorical,
    exceeds_floats,
    interpret,
    is_dates,
    numeric,
    refuse_dates,
)
from influmodels.data.factors import (
    FEWER_COLUMNS,
    Factor,
    MissingLevels,
    ReportMissing,
    check_interactions,
    fast_factor,
    sized_factor,
    sum_coded,
)
from influmodels.data.formula import Formula
from influmodels.data.incidence import Incidence
from influmodels.data.inputs import Columns, missing_cells, take_rows
from influmodels.data.levels import warn_of_doubtful_levels

_KEEP_MISSING = ReportMissing()


@dataclass(frozen=True)
class Term:
    """One term of a formula."""

    name: str
    columns: slice
    factors: Mapping[str, bool]  # name → whether it is categorical
    variables: frozenset[str] = frozenset()  # the data's columns behind its numeric factors


class Encoder:
    """Levels and transforms, learned on complete rows and replayed on new ones.

    patsy's design cannot be pickled, so a loaded encoder learns it again from the same rows.
    """

    def __init__(
        self, formula: Formula, training: Columns, labels: pd.Index, binary: bool = False
    ) -> None:
        """With `binary` the response may be a factor of two levels. The second is `success`."""
        self.formula, self._labels, self._binary = formula, labels, binary
        self.success: Any = None
        self._network = Incidence()
        with formula.explained():
            self._training = {key: self._prepare(key, column) for key, column in training.items()}

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_learned"}

    def design(self, *, sum_to_zero: bool = False) -> Floats:
        """The design of the training rows."""
        with self.formula.explained():
            info = sum_coded(self._design) if sum_to_zero else self._design
            return self._build(info, {**self._training, "C": fast_factor}, len(self._labels))

    def offsets(self) -> Floats:
        """A column for each offset() term, on the training rows."""
        with self.formula.explained():
            data = {**self._training, "C": fast_factor}
            return self._build(self._learned[1], data, len(self._labels))

    def responses(self) -> tuple[Floats, list[str]]:
        with self.formula.explained():
            found = [pair for code in self.formula.responses for pair in self._response(code)]
        values = np.empty((len(self._labels), len(found)), order="F")
        for j, (_, column) in enumerate(found):
            values[:, j] = column
        return values, [name for name, _ in found]

    def encode(self, frame: pd.DataFrame, *, offsets: bool = False) -> Floats:
        """The design, or the offsets, of new rows; a row with a missing cell is all NaN."""
        columns = self.formula.gather_new(frame)
        complete = np.ones(len(frame), dtype=bool)
        for column in columns.values():
            complete &= ~missing_cells(column)
        with self.formula.explained():
            info = self._learned[offsets]
            design = np.full((len(frame), len(info.column_names)), np.nan)
            if complete.any():
                kept = take_rows(columns, complete)
                design[complete] = self._build_new(info, kept, int(complete.sum()))
        if not offsets and self._depends_on_other_rows:
            warn(
                f"{listing(self._depends_on_other_rows)} depends on the other rows, so it is "
                "computed afresh for the new data. Use center() or standardize(), which remember "
                "the fit's, or make it a column."
            )
        return design

    def _build_new(self, info: Any, columns: Columns, rows: int) -> Floats:
        data = {key: self._prepare_new(key, column) for key, column in columns.items()}
        return self._build(info, data, rows)

    @cached_property
    def _depends_on_other_rows(self) -> list[str]:
        """The design's columns that change, as x − x.mean() does, when most rows are left out."""
        if self.formula.order_dependent or self.formula.factors.keys() <= self._training.keys():
            return self.formula.order_dependent
        few = np.unique(np.linspace(0, len(self._labels) - 1, 3).astype(int))
        names = [*self.column_names(), *map(self.formula.name, self.formula.offsets)]
        expected = np.hstack([self.design()[few], self.offsets()[few]])
        try:
            with self.formula.explained(), muted():
                rows = take_rows(self._training, few)
                found = np.hstack([self._build_new(info, rows, len(few)) for info in self._learned])
        except InflumodelsError:
            return [shortened(self.formula.text)]
        return list(compress(names, ~np.isclose(found, expected, 1e-9, 0.0).all(axis=0)))

    def column_names(self) -> list[str]:
        names = self._design.column_names
        for code in self.formula.factors:
            if codes.is_call(code, "incidence"):
                numbered = re.compile(re.escape(code) + r"\[(\d+)\]")
                names = [numbered.sub(lambda j: self._network.points[int(j[1])], n) for n in names]
        return [self.formula.name(name) for name in names]

    def terms(self) -> list[Term]:
        infos, aliased, found = self._design.factor_infos, self.formula.aliases.columns, []
        for term, columns in self._design.term_slices.items():
            kinds = {f.code: infos[f].type == "categorical" for f in term.factors}
            keys = {key for code in kinds if not kinds[code] for key in codes.names_in(code)}
            factors = {self.formula.name(code): kind for code, kind in kinds.items()}
            variables = frozenset(aliased[key] for key in keys if key in aliased)
            found.append(Term(self.formula.name(term.name()), columns, factors, variables))
        return found

    def levels(self, name: str) -> pd.Categorical:
        """A categorical factor's level in each training row."""
        infos = self._design.factor_infos.values()
        info = next(info for info in infos if self.formula.name(info.factor.code) == name)
        with self.formula.explained():
            values = info.factor.eval(info.state, {**self._training, "C": fast_factor})
            places = patsy.categorical.categorical_to_int(values, info.categories, _KEEP_MISSING)
        return pd.Categorical.from_codes(places, pd.Index(info.categories, tupleize_cols=False))

    @property
    def _design(self) -> Any:
        return self._learned[0]

    @cached_property
    def _learned(self) -> list[Any]:
        """patsy's descriptions of the design and of the offsets."""
        formula = self.formula
        crossed = dict.fromkeys(code for term in formula.terms if len(term) > 1 for code in term)
        numbers = {k for k, v in self._training.items() if v.ndim == 1 and v.dtype.kind in "if"}
        unsized = [[code] for code in crossed if code not in numbers]
        if unsized:
            check_interactions(formula.terms, self._describe(unsized)[0], len(self._labels))
        design = self._describe(formula.terms, [[code] for code in formula.offsets])
        for factor, info in design[0].factor_infos.items():
            if info.type != "categorical":
                continue
            if formula.one_sided:
                raise InflumodelsError(f"{formula.name(factor.code)!r} must be numeric.")
            dates = is_dates(pd.Series(info.categories[:1], dtype=object))
            if dates and not codes.is_call(factor.code, *codes.FACTOR_MAKERS):
                raise refuse_dates(formula.name(factor.code))
        return design

    def _describe(self, *parts: list[list[str]]) -> list[Any]:
        factors = {code: Factor(code) for code in self.formula.factors}
        terms = [[patsy.Term([factors[code] for code in term]) for term in part] for part in parts]
        data = {**self._training, "C": fast_factor}
        scope = patsy.EvalEnvironment([{"incidence": self._network}, self.formula.scope])
        return list(patsy.design_matrix_builders(terms, lambda: iter([data]), scope, _KEEP_MISSING))

    def _prepare(self, key: str, column: Any) -> Any:
        if not isinstance(column, pd.Series):
            return column
        name, is_term = self.formula.name(key), key in self.formula.factors
        declared = not is_term or isinstance(column.dtype, pd.CategoricalDtype)
        if self.formula.one_sided and is_term:
            column = numeric(column, name)
        elif is_term or not (key in self.formula.labels or self._identifies(key, column)):
            column = interpret(column, name)
        if is_term and is_dates(column):
            raise refuse_dates(name)
        if is_term or key in self.formula.declared:
            warn_of_doubtful_levels(column, name, declared=declared)
        if column.dtype.kind == "f" and (infinite := np.isinf(column.to_numpy())).any():
            row = column.index[np.argmax(infinite)]
            raise InflumodelsError(f"Column {name!r} is infinite in row {show(row)}.")
        # as.numeric() counts the levels that do not occur too.
        if isinstance(column.dtype, pd.CategoricalDtype) and key not in self.formula.numbered:
            return sized_factor(column, name) if is_term else categorical(column)
        return column

    def _identifies(self, key: str, column: pd.Series) -> bool:
        uses = (code for code in (*self.formula.responses, *self.formula.factors) if key in code)
        return exceeds_floats(column) and all(key not in codes.computed_with(c) for c in uses)

    def _prepare_new(self, key: str, column: Any) -> Any:
        """A new column read as its training column was, whatever it looks like alone."""
        if not isinstance(column, pd.Series):
            return column
        name, trained = self.formula.name(key), self._training[key]
        numbers = isinstance(trained, pd.Series) and trained.dtype.kind in "if"
        if numbers and column.dtype.kind not in "iu":
            column = numeric(column, name)
        for factor, info in self._design.factor_infos.items():
            if info.categories and re.fullmatch(rf"{key}|C\({key}(,.*)?\)", factor.code):
                known = set(info.categories)
                if unseen := [level for level in column.unique().tolist() if level not in known]:
                    raise InflumodelsError(
                        f"Column {name!r} holds {listing(unseen)}, which the fit did not see. "
                        f"Its levels are {listing(info.categories)}."
                    )
        return column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column

    def _build(self, info: Any, data: Columns, rows: int) -> Floats:
        width = len(info.column_names)
        what = f"A design of {rows:,} rows and {width:,} columns"
        require_memory(32 * rows * width, what, FEWER_COLUMNS)
        if all(len(term.factors) <= 1 for term in info.terms) and all(
            kind.type == "numerical" and isinstance(data.get(factor.code), pd.Series)
            for factor, kind in info.factor_infos.items()
        ):
            # Plain columns need only be copied, which is much faster than patsy's loop.
            design = np.empty((rows, width), order="F")
            for j, term in enumerate(info.terms):
                design[:, j] = data[term.factors[0].code].to_numpy() if term.factors else 1.0
            return design
        try:
            built = patsy.build_design_matrices([info], data, NA_action=_KEEP_MISSING)[0]
        except MissingLevels as missing:
            # The other rows are of no use to a fit, which starts again without these.
            design = np.zeros((rows, width))
            for term, columns in info.term_slices.items():
                if any(factor.code == missing.code for factor in term.factors):
                    design[missing.rows, columns] = np.nan
            if "C" not in data and not missing.rows.all():
                rest = int(np.count_nonzero(~missing.rows))
                design[~missing.rows] = self._build(info, take_rows(data, ~missing.rows), rest)
            return design
        if len(built) != rows:
            raise InflumodelsError(f"The formula gives {len(built)} values for {rows} rows.")
        return np.asarray(built)

    def _response(self, code: str) -> list[tuple[str, Floats]]:
        name, value = self.formula.name(code), self.formula.evaluate(code, self._training)
        if np.ndim(value) not in (1, 2) or len(value) != len(self._labels):
            hint = " A column whose name is a number goes in backquotes." * name.isdigit()
            raise InflumodelsError(f"The response {name!r} does not have one value per row.{hint}")
        block = pd.DataFrame(value).set_axis(self._labels)
        if self._binary and len(self.formula.responses) == block.shape[1] == 1:
            column = interpret(block.iloc[:, 0], name)
            if isinstance(column.dtype, pd.CategoricalDtype):
                return [(name, self._successes(categorical(column), name))]
        names = [f"{name}[{j}]" for j in range(block.shape[1])] if block.shape[1] > 1 else [name]
        return [(n, numeric(block.iloc[:, j], n).to_numpy()) for j, n in enumerate(names)]

    def _successes(self, factor: pd.Series, name: str) -> Floats:
        if len(levels := factor.cat.categories) != 2:
            raise InflumodelsError(
                f"A binomial response has two levels, but {name!r} has {listing(levels)}. "
                f"Name the success, as in I({name} == {show(levels[-1])})."
            )
        self.success = levels[1]
        return np.where(factor.isna(), np.nan, factor.cat.codes)
