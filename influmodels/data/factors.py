"""What we add to patsy's factors: safe inputs, and the size, speed and coding of categoricals."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from influmodels._errors import InflumodelsError
from influmodels._limits import require_memory
from influmodels._types import Bools
from influmodels.data.code import is_call
from influmodels.data.columns import categorical, plain
from influmodels.data.inputs import inputs_of

FEWER_COLUMNS = (
    "Drop or coarsen a factor with many levels, or absorb it with feols('y ~ x | firm')."
)
_MOST_CROSSED = 12


class Factor(patsy.EvalFactor):  # type: ignore[misc]
    """A factor whose inputs and value get the care that plain columns do."""

    def __init__(self, code: str) -> None:
        super().__init__(code, origin=patsy.Origin(code, 0, len(code)))

    def memorize_chunk(self, state: Any, which_pass: int, data: Any) -> None:
        super().memorize_chunk(state, which_pass, inputs_of(self.code, data))

    def eval(self, memorize_state: Any, data: Any) -> Any:
        value = super().eval(memorize_state, inputs_of(self.code, data))
        if not isinstance(value, pd.Series):
            return value
        if not isinstance(value.dtype, pd.CategoricalDtype):
            return plain(value)
        # Only training data carry our C. New data may hold any of the learned levels.
        if "C" not in data:
            return value.astype(object)
        value = sized_factor(value, self.code)
        ordered = value.cat.ordered and is_call(self.code, "factor")
        return patsy.builtins.C(value, patsy.Poly) if ordered else value


class MissingLevels(Exception):
    """A categorical expression, such as pd.cut, has no value in some rows."""

    def __init__(self, code: str, rows: Bools) -> None:
        super().__init__(code, rows)
        self.code, self.rows = code, rows


class ReportMissing(patsy.NAAction):  # type: ignore[misc]
    """Drops no row: a numeric gap stays NaN in the design, and a categorical one is raised."""

    def is_categorical_NA(self, obj: Any) -> bool:
        return obj is None or obj is pd.NA or (isinstance(obj, float) and np.isnan(obj))

    def is_numerical_NA(self, arr: Any) -> Bools:
        return np.zeros(len(arr), dtype=bool)

    def handle_NA(self, values: Any, is_NAs: Any, origins: Any) -> Any:
        for rows, origin in zip(is_NAs, origins, strict=True):
            if rows.any():
                raise MissingLevels(origin.relevant_code(), rows)
        return values


def sized_factor(column: pd.Series, name: str) -> pd.Series:
    """The column as a categorical, refused before patsy makes its levels × levels contrasts."""
    factor = categorical(column)
    levels = len(factor.cat.categories)
    what = f"The factor {name!r}, with {levels:,} levels,"
    require_memory(32 * levels * max(levels, len(factor)), what, FEWER_COLUMNS)
    return factor


def check_interactions(terms: list[list[str]], alone: Any, rows: int) -> None:
    """Refuse what patsy would never finish. `alone` describes the terms' factors, uncrossed."""
    infos = {factor.code: info for factor, info in alone.factor_infos.items()}
    width = subsets = 0
    for term in terms:
        parts = [infos[code] for code in term if code in infos]
        width += math.prod(part.num_columns or len(part.categories) - 1 for part in parts)
        order = sum(part.type == "categorical" for part in parts)
        subsets += 2**order  # patsy looks at each subset of a term's factors
        if order > _MOST_CROSSED or subsets > 2 * 3**_MOST_CROSSED:
            raise InflumodelsError(
                f"The formula crosses too many factors: the limit is the full factorial of "
                f"{_MOST_CROSSED}. Lower the order of its interactions."
            )
    what = f"A design of {rows:,} rows and {width:,} columns or more"
    require_memory(32 * width * max(rows, 100), what, FEWER_COLUMNS)


def fast_factor(data: Any, contrast: Any = None, levels: Any = None) -> Any:
    """patsy's C, fed a categorical: on anything else it loops over the rows in Python."""
    if levels is None and isinstance(data, pd.Series) and data.dtype != bool:
        data = sized_factor(data, str(data.name))
    elif isinstance(getattr(data, "dtype", None), pd.CategoricalDtype):
        data = data.astype(object)
    return patsy.builtins.C(data, contrast, levels)


def sum_coded(design: Any) -> Any:
    """The patsy design with each factor's contrasts replaced by sum-to-zero ones."""
    codings = design.term_codings.copy()
    for term, subterms in codings.items():
        codings[term] = [_sum_coded(subterm, design.factor_infos) for subterm in subterms]
    return patsy.DesignInfo(design.column_names, design.factor_infos, codings)


def _sum_coded(subterm: Any, factors: Mapping[Any, Any]) -> Any:
    contrasts = dict(subterm.contrast_matrices)
    for factor, contrast in contrasts.items():
        levels = list(factors[factor].categories)
        if contrast.matrix.shape[1] == len(levels) - 1:
            contrasts[factor] = patsy.Sum().code_without_intercept(levels)
    return patsy.SubtermInfo(subterm.factors, contrasts, subterm.num_columns)
