"""Polynomials and splines that learn from the rows of the fit, with R's columns."""

from dataclasses import dataclass
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import scipy

from influmodels._errors import InflumodelsError, counted, warn
from influmodels._limits import require_memory
from influmodels._types import Floats
from influmodels.data.columns import numeric
from influmodels.data.r_functions import Learning, Transform


@Learning
def poly(*columns: Any, degree: Any = 1, raw: bool = False) -> Transform:
    """Orthonormal polynomials, or with `raw` powers, in one or several variables."""
    count = len(columns) - (len(columns) > 1 and np.ndim(columns[-1]) == 0)
    highest = _whole("poly", "degree", columns[-1] if count < len(columns) else degree, 1)
    values = [_numbers(column, "poly") for column in columns[:count]]
    if not values:
        raise InflumodelsError("poly() needs a variable, as in poly(x, 2).")
    require_memory(
        32.0 * len(values[0]) * scipy.special.comb(highest + count, count),
        f"poly() of degree {highest:,}",
        "Lower the degree.",
    )
    families = [_Polynomials.of(x[np.isfinite(x)], highest, raw) for x in values]
    powers: list[tuple[int, ...]] = [()]
    for _ in values:  # the first variable's power changes fastest
        powers = [(*p, last) for last, p in product(range(highest + 1), powers)]
        powers = [p for p in powers if sum(p) <= highest]

    def transform(*new: Any) -> Floats:
        basis = np.ones(1)
        for family, column, own in zip(families, new, np.transpose(powers[1:]), strict=False):
            basis = basis * family.at(_numbers(column, "poly"))[:, own]
        return basis

    return transform


@dataclass(frozen=True)
class _Polynomials:
    """The three-term recurrence of Forsythe (1957), in x − centre."""

    centre: float
    shifts: Floats
    norms: Floats
    first: float | None  # the constant polynomial; None for plain powers

    @classmethod
    def of(cls, x: Floats, degree: int, raw: bool) -> "_Polynomials":
        shifts, norms = np.zeros(degree), np.ones(degree)
        if raw:
            return cls(0.0, shifts, norms, None)
        if degree >= (distinct := len(np.unique(x))):
            raise InflumodelsError(
                f"poly() of degree {degree} needs more than {counted(distinct, 'distinct value')}."
            )
        centred, first = x - x.mean(), 1 / np.sqrt(len(x))
        before, now = np.zeros(len(x)), np.full(len(x), first)
        for j in range(degree):
            shifts[j] = centred @ now**2
            following = (centred - shifts[j]) * now - norms[j - 1] * before
            norms[j] = np.linalg.norm(following)
            before, now = now, following / norms[j]
        return cls(x.mean(), shifts, norms, first)

    def at(self, x: Floats) -> Floats:
        """A column of ones, then one for each degree."""
        if self.first is None:
            return np.vander(x, len(self.norms) + 1, increasing=True)
        columns = [np.zeros(len(x)), np.full(len(x), self.first)]
        for j, shift in enumerate(self.shifts):
            following = (x - self.centre - shift) * columns[-1] - self.norms[j - 1] * columns[-2]
            columns.append(following / self.norms[j])
        return np.column_stack([np.ones(len(x)), *columns[2:]])


@Learning
def bs(
    x: Any,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    include_intercept: bool = False,
    lower_bound: Any = None,
    upper_bound: Any = None,
    *,
    intercept: bool = False,
    Boundary_knots: Any = None,
) -> Transform:
    """B-splines, with patsy's arguments or R's. Beyond the boundary the end pieces go on."""
    degree, skipped = _whole("bs", "degree", degree, 0), int(not (intercept or include_intercept))
    ends = (lower_bound, upper_bound) if Boundary_knots is None else Boundary_knots
    spline = _spline("bs", x, df, knots, ends, degree, degree + 1 - skipped)
    low, high = spline.t[[0, -1]]

    def transform(new: Any, *_: Any) -> Floats:
        values = _numbers(new, "bs")
        if beyond := int(((values < low) | (values > high)).sum()):
            warn(
                f"bs() is extrapolated in {counted(beyond, 'row')}, beyond its boundary knots "
                f"{low:g} and {high:g}. Such values can be far off."
            )
        return np.asarray(spline(values)[:, skipped:])

    return transform


@Learning
def ns(
    x: Any, df: Any = None, knots: Any = None, intercept: bool = False, Boundary_knots: Any = None
) -> Transform:
    """Natural cubic splines, which are straight beyond the boundary."""
    skipped, ends = int(not intercept), (None, None) if Boundary_knots is None else Boundary_knots
    spline = _spline("ns", x, df if knots is None else None, knots, ends, 3, 2 - skipped)
    boundary = spline.t[[0, -1]]
    curvature = spline(boundary, nu=2)[:, skipped:]
    natural = np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]

    def transform(new: Any, *_: Any) -> Floats:
        values = _numbers(new, "ns")
        inside = np.clip(values, *boundary)
        basis = spline(inside) + (values - inside)[:, None] * spline(inside, nu=1)
        return np.asarray(basis[:, skipped:] @ natural)

    return transform


def _spline(name: str, column: Any, df: Any, knots: Any, ends: Any, degree: int, least: int) -> Any:
    """Every B-spline on these knots. Without inner knots the basis has `least` columns."""
    x = _numbers(column, name)
    x = x[np.isfinite(x)]
    if np.shape(ends) != (2,) or not len(x):
        raise InflumodelsError(f"{name}() needs finite values, and two boundary knots if any.")
    low, high = sorted(
        own if e is None else e for e, own in zip(ends, (x.min(), x.max()), strict=True)
    )
    if not low < high:
        raise InflumodelsError(f"{name}() needs a variable that varies.")
    count = 0 if df is None else _whole(name, "df", df, least) - least
    width = max(count, np.size(knots)) + degree + 1
    require_memory(32 * width * max(width, len(x)), f"{name}() of {width:,} columns", "Lower df.")
    if knots is None:
        inside = x[(low <= x) & (x <= high)]
        knots = np.quantile(inside, np.linspace(0, 1, count + 2)[1:-1]) if count else []
    inner = np.sort(np.asarray(knots, dtype=float).ravel())
    if df is not None and len(inner) != count:
        raise InflumodelsError(f"{name}() with df={df} takes {counted(count, 'knot')}.")
    if not ((low <= inner) & (inner <= high)).all():
        raise InflumodelsError(f"The knots of {name}() must lie between {low:g} and {high:g}.")
    if (inner == high).any():
        raise InflumodelsError(
            f"A knot of {name}() falls on the largest value, {high:g}. Lower df, or give knots."
        )
    sequence = np.concatenate([[low] * (degree + 1), inner, [high] * (degree + 1)])
    return scipy.interpolate.BSpline(sequence, np.eye(len(inner) + degree + 1), degree)


def _numbers(column: Any, function: str) -> Floats:
    if np.ndim(column) == 2 and np.shape(column)[1] == 1:
        column = np.asarray(column)[:, 0]
    if np.ndim(column) != 1:
        raise InflumodelsError(f"{function}() takes a variable with one number for each row.")
    values = pd.Series(column)
    return np.asarray(numeric(values, str(values.name or f"The variable of {function}()")))


def _whole(function: str, argument: str, value: Any, least: int) -> int:
    if not (isinstance(value, Real) and float(value).is_integer() and float(value) >= least):
        raise InflumodelsError(
            f"The {argument} of {function}() must be a whole number of at least {least}."
        )
    return int(float(value))
