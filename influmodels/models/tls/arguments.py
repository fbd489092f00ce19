"""The `exact`, `sd` and `corr` arguments of an errors-in-variables model."""

from collections.abc import Mapping
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from influmodels._checks import magnitude
from influmodels._errors import InflumodelsError, listing, show
from influmodels._types import Floats
from influmodels.data.columns import numeric
from influmodels.data.constraints import find_label
from influmodels.data.rowwise import non_negative
from influmodels.data.sample import Sample
from influmodels.models.tls.maths.cell_errors import CellErrors


def cell_errors(sample: Sample, exact: Any, sd: Any, corr: Any) -> CellErrors:
    """The errors of [x y]: alike for all rows, unless some s.d. or `corr` is given by row."""
    variances = _variances(sample, exact, sd)
    if corr is None:
        return CellErrors(variances)
    if isinstance(corr, str) or np.iterable(corr):
        correlation: Floats | float = correlations(sample.column(corr, "corr"))
    elif isinstance(corr, Real) and not isinstance(corr, bool) and -1 < float(corr) < 1:
        correlation = float(corr)
    else:
        raise InflumodelsError(
            f"corr must be a number between -1 and 1, or a column, not {show(corr)}."
        )
    if not np.any(correlation):
        return CellErrors(variances)
    noisy = np.asarray(np.atleast_2d(variances).any(axis=0))
    if not noisy[-1] or noisy.sum() != 2:
        names = compress([*sample.x_names, *sample.y_names], noisy)
        raise InflumodelsError(
            "corr is the correlation of the errors of one predictor and the response, but the "
            f"variables with errors are {listing(list(names))}. Set them with sd and exact."
        )
    return correlated(variances, correlation)


def correlated(variances: Floats, correlation: Floats | float) -> CellErrors:
    sd = np.sqrt(variances)
    cross = np.asarray(correlation)[..., None] * sd[..., :-1] * sd[..., -1:]
    return CellErrors(np.broadcast_to(variances, (*cross.shape[:-1], sd.shape[-1])).copy(), cross)


def correlations(values: pd.Series) -> Floats:
    numbers = numeric(values, "corr").to_numpy()
    if (bad := ~(np.abs(numbers) <= 1)).any():
        row = int(np.argmax(bad))
        found = "missing" if np.isnan(numbers[row]) else f"{numbers[row]:g}"
        raise InflumodelsError(
            f"corr must be between -1 and 1, but in row {show(values.index[row])} it is {found}."
        )
    return np.asarray(numbers)


def named_columns(sample: Sample, sd: Any) -> dict[int, str]:
    """For the columns of [x y] whose s.d. is a column of the data, its name."""
    return {
        column: value
        for name, value in ({} if sd is None else sd).items()
        if isinstance(value, str)
        for column in _columns_of(name, sample, "sd")
    }


def _variances(sample: Sample, exact: Any, sd: Any) -> Floats:
    """The error variances of [x y]: one each, or a line per row if any s.d. is per row."""
    names = [*sample.x_names, *sample.y_names]
    spreads: list[Any] = [1.0] * len(names)
    fixed = _always_exact(sample)
    if exact is not None:
        for name in [exact] if isinstance(exact, str) or not np.iterable(exact) else exact:
            fixed.update(_columns_of(name, sample, "exact"))
    for column in fixed:
        spreads[column] = 0.0
    if not isinstance(sd, Mapping | pd.Series | None):
        raise InflumodelsError(
            "sd must map each variable's name to a number or a column name, such as {'x': 0.5}."
        )
    for name, value in {}.items() if sd is None else sd.items():
        columns, spread = _columns_of(name, sample, "sd"), _spread(name, value, sample)
        if np.any(spread) and fixed.intersection(columns):
            raise InflumodelsError(f"sd gives an error to {show(name)}, which is exact.")
        for column in columns:
            spreads[column] = spread
    variances: Floats = np.array(np.broadcast_arrays(*spreads)).T ** 2
    if not variances.any():
        raise InflumodelsError(
            f"Every variable is exact ({listing(names)}), so there is no error to minimise."
        )
    if variances.ndim == 2 and not variances.any(axis=1).all():
        rows = sample.labels[~variances.any(axis=1)]
        raise InflumodelsError(f"In row {listing(rows)} every variable has an sd of zero.")
    return variances


def _always_exact(sample: Sample) -> set[int]:
    """The constant, and terms made of factors alone."""
    columns = np.arange(sample.x.shape[1])
    exact = set(columns[(sample.x == sample.x[0]).all(axis=0)].tolist())
    for term in sample.terms:
        if all(term.factors.values()):
            exact.update(columns[term.columns].tolist())
    return exact


def _columns_of(name: Any, sample: Sample, argument: str) -> list[int]:
    """The columns of [x y] that a term, a design column or the response stands for."""
    names = [*sample.x_names, *sample.y_names]
    found = find_label(name, names + [term.name for term in sample.terms], argument)
    if found < len(names):
        return [found]
    return list(range(len(sample.x_names))[sample.terms[found - len(names)].columns])


def _spread(name: Any, value: Any, sample: Sample) -> Any:
    argument = f"The sd of {show(name)}"
    if not (isinstance(value, str) or np.iterable(value)):
        if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
            raise InflumodelsError(f"{argument} must be a number, 0 or more, not {show(value)}.")
        magnitude(argument, float(value))
        return float(value)
    values = non_negative(sample.column(value, argument), argument)
    return values if values.any() else 0.0
