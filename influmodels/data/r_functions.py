"""R's functions for the factors and numbers of a formula."""

from collections.abc import Callable
from functools import update_wrapper
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, listing, show
from influmodels.data.columns import categorical, has_codes, is_dates, numeric, plain
from influmodels.data.incidence import point_name

# What a function has learned from the fit's rows. It takes that function's positional arguments.
Transform = Callable[..., Any]


class Learning:
    """A function of a formula that learns from the fit's rows, and replays that on new ones."""

    def __init__(self, learn: Callable[..., Transform]) -> None:
        update_wrapper(self, learn)
        self._name, self._learn = learn.__name__, learn

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        learner = _Learner(self._learn)
        learner.memorize_chunk(*arguments, **options)
        return learner.transform(*arguments, **options)

    def __patsy_stateful_transform__(self) -> "_Learner":
        return _Learner(self._learn)

    def __reduce__(self) -> str:
        return self._name


class _Learner:
    def __init__(self, learn: Callable[..., Transform]) -> None:
        self._learn = learn

    def memorize_chunk(self, *arguments: Any, **options: Any) -> None:
        self._replay = self._learn(*arguments, **options)

    def memorize_finish(self) -> None:
        """The data come in one chunk."""

    def transform(self, *arguments: Any, **options: Any) -> Any:
        return self._replay(*(arguments or [options["x"]]))


@Learning
def factor(x: Any, levels: Any = None, labels: Any = None, ordered: bool = False) -> Transform:
    """Categories, in the order of `levels` or else sorted. Other values are missing."""
    known = categorical(_series(x)).cat.categories if levels is None else combine(levels)
    names = known if labels is None else combine(labels)
    if len(names) != len(known):
        raise InflumodelsError(f"factor() has {len(known)} levels but {len(names)} labels.")
    return _to_levels(known, names, strict=levels is None, ordered=ordered)


@Learning
def relevel(x: Any, ref: Any) -> Transform:
    """The factor with `ref` first: a level as text, or its place counted from 1."""
    column = _series(x)
    levels = list(categorical(column).cat.categories)
    names = [point_name(level) for level in levels]
    if isinstance(ref, Real) and column.dtype.kind not in "iuf":
        place = int(float(ref)) - 1
    else:
        place = names.index(point_name(ref)) if point_name(ref) in names else -1
    if not 0 <= place < len(levels):
        raise InflumodelsError(
            f"relevel() has ref={show(ref)}, but the levels are {listing(names)}. "
            "Name one in quotes: a bare number is a place among them."
        )
    order = [levels[place], *levels[:place], *levels[place + 1 :]]
    return _to_levels(order, order, strict=True)


@Learning
def as_numeric(x: Any) -> Transform:
    """Numbers. A factor gives each level's place from 1, and a date its days since 1970."""
    trained = _series(x)
    levels = trained.cat.categories if isinstance(trained.dtype, pd.CategoricalDtype) else None
    coded = has_codes(trained)
    numbers = [
        level.code if coded else j + 1 for j, level in enumerate(() if levels is None else levels)
    ]
    dates = is_dates(trained.dropna())
    timed = dates and trained.dtype.kind != "m" and (_days(trained).dropna() % 1).any()

    def transform(new: Any) -> pd.Series:
        column = _series(new)
        if levels is not None:
            values = np.array([*numbers, np.nan])[_codes(column, levels, strict=True)]
            return pd.Series(values, column.index)
        if dates:
            return _days(column) * (86_400 if timed else 1)
        readable = pd.to_numeric(column.astype(object), errors="coerce").notna()
        return column.where(readable).astype(float)

    return transform


def as_character(x: Any) -> pd.Series:
    return _series(x).astype(object).map(point_name, na_action="ignore").astype(object)


def ifelse(test: Any, yes: Any, no: Any) -> Any:
    """`yes` where `test` holds, `no` where it does not, and missing where it is missing."""
    if not np.ndim(test):
        return yes if test else no
    condition = pd.Series(test)
    parts = [plain(part) if isinstance(part, pd.Series) else part for part in (yes, no)]
    numbers = all(np.asarray(part).dtype.kind in "iuf" for part in parts)
    first, second = (np.asarray(part, dtype=float if numbers else object) for part in parts)
    unknown = condition.isna().to_numpy()
    values = np.where(plain(condition).where(~unknown, 0).to_numpy(bool), first, second)
    values[unknown] = np.nan
    return pd.Series(values, condition.index, values.dtype).infer_objects()


def offset(values: Any) -> pd.Series:
    """A term whose coefficient is 1."""
    return numeric(_series(values), "offset()")


def log(x: Any, base: Any = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def statistic(method: str, x: Any, na_rm: bool = True) -> Any:
    """R's mean, median or sd. Gaps never count, since their rows are dropped."""
    return numeric(_series(x), f"The variable of {method}()").agg(method)


def combine(*values: Any) -> list[Any]:
    """R's c()."""
    return [item for value in values for item in (value if np.ndim(value) else [value])]


def _series(values: Any) -> pd.Series:
    if np.ndim(values) != 1:
        raise InflumodelsError("A function of the formula needs one value for each row.")
    return plain(pd.Series(values))


def _to_levels(levels: Any, names: Any, *, strict: bool, ordered: bool = False) -> Transform:
    merged, categories = pd.factorize(pd.Series([_whole_if_so(name) for name in names]))

    def transform(new: Any, *_: Any) -> pd.Series:
        column = _series(new)
        codes = np.append(merged, -1)[_codes(column, levels, strict=strict)]
        values = pd.Categorical.from_codes(codes, categories, ordered=bool(ordered))
        return pd.Series(values, column.index, name=column.name)

    return transform


def _whole_if_so(level: Any) -> Any:
    return int(level) if isinstance(level, float) and level.is_integer() else level


def _codes(column: pd.Series, levels: Any, *, strict: bool) -> Any:
    """Each cell's place among the levels, or −1. As in R, the number 6 is the level '6'."""
    codes, seen = pd.factorize(column)
    places = {point_name(level): j for j, level in enumerate(levels)}
    found = [places.get(point_name(level), -1) for level in seen]
    if strict and (unseen := [_whole_if_so(v) for v, j in zip(seen, found, strict=True) if j < 0]):
        raise InflumodelsError(
            f"{column.name or 'A factor'!r} holds {listing(unseen)}, which the fit did not see. "
            f"Its levels are {listing([*map(_whole_if_so, levels)])}."
        )
    return np.array([*found, -1])[codes]


def _days(column: pd.Series) -> pd.Series:
    if column.dtype.kind != "m":
        column = pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")
    return column / pd.Timedelta(days=1)
