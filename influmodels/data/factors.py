"""Categorical terms: their size, their speed and their coding."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import patsy
import patsy.builtins

from .._limits import require_memory
from .columns import categorical

FEWER_COLUMNS = "Drop or coarsen a factor with many levels, or subtract its group means first."


def sized_factor(column: pd.Series, name: str) -> pd.Series:
    """The column as a categorical, refused before patsy makes its levels × levels contrasts."""
    factor = categorical(column)
    levels = len(factor.cat.categories)
    what = f"The factor {name!r}, with {levels:,} levels,"
    require_memory(32 * levels * max(levels, len(factor)), what, FEWER_COLUMNS)
    return factor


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
