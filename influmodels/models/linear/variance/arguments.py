"""The arguments of `minque`: components, groupings, and variances given by name."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from influmodels._checks import finite_array, magnitude
from influmodels._errors import InflumodelsError, listing, show
from influmodels._limits import require_memory
from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.noise import RowNoise
from influmodels.data.constraints import find_label
from influmodels.data.incidence import point_name
from influmodels.data.matrices import over_names, over_rows
from influmodels.data.rowwise import group_codes
from influmodels.data.sample import Sample
from influmodels.models.linear.variance.maths.grouped_noise import Grouping

RESIDUAL = "residual"


def given_components(spec: Any, sample: Sample, of_responses: bool) -> list[tuple[str, Floats]]:
    """Each component by name: a diagonal as a vector, and otherwise a matrix."""
    if not isinstance(spec, Mapping) or not spec:
        raise InflumodelsError(
            "components must map at least one name to a matrix or a diagonal. "
            "For a column of labels, use by= or random=."
        )
    read = _over_responses if of_responses else _over_rows
    found = []
    for name, value in spec.items():
        argument = f"Component {show(name)}"
        term = read(value, sample, argument)
        if not term.any():
            raise InflumodelsError(f"{argument} is zero throughout the fit.")
        plain = term.ndim == 2 and np.count_nonzero(term) == np.count_nonzero(np.diag(term))
        term = np.diag(term).copy() if plain else term
        if term.ndim == 1 and term.min() < 0 and not of_responses:
            row = sample.labels[int(np.argmin(term))]
            raise InflumodelsError(f"{argument} gives row {show(row)} a negative variance.")
        found.append((str(name), term))
    return found


def labelled_rows(random: Any, sample: Sample) -> Ints:
    """The rows of the fit that have every label that `random` reads."""
    specs = [] if random is None else _listed(random, sample)
    columns = [column for spec in specs for column in _crossed(spec, sample)]
    missing = np.zeros(len(sample.rows), dtype=bool)
    for column in columns:
        missing |= column.isna().to_numpy()
    if missing.all():
        raise InflumodelsError("random is missing in every row.")
    return np.flatnonzero(~missing)


def _listed(spec: Any, sample: Sample) -> list[Any]:
    several = isinstance(spec, list | tuple) and not (
        len(spec) in (len(sample.source), len(sample.rows)) and np.ndim(spec[0]) == 0
    )
    return list(spec) if several else [spec]


def _crossed(spec: Any, sample: Sample) -> list[pd.Series]:
    joint = isinstance(spec, str) and spec not in map(str, sample.source.columns)
    columns = [piece.strip() for piece in spec.split(":")] if joint else [spec]
    return [sample.column(column, "random") for column in columns]


def random_intercepts(spec: Any, sample: Sample, keep: Ints) -> list[tuple[str, Grouping]]:
    """From a column, an array or a list of them. 'a:b' has a group for each pair of labels."""
    specs = _listed(spec, sample)
    found: list[tuple[str, Grouping]] = []
    for one in specs:
        codes = np.zeros(len(keep), np.intp)
        for column in _crossed(one, sample):
            own, labels = group_codes(column.iloc[keep], "random")
            codes = pd.factorize(codes * len(labels) + own)[0]
        unnamed = f"group{len(found) + 1}" if len(specs) > 1 else "group"
        name = one if isinstance(one, str) else getattr(one, "name", None)
        found.append((unnamed if name is None else str(name), Grouping(codes)))
    return found


def error_components(
    by: Any, sample: Sample, keep: Ints, noise: RowNoise, scale: float
) -> list[tuple[str, Floats]]:
    """The model's own covariance: whole, or cut into the levels of `by`."""
    n = len(keep)
    codes: Ints = np.zeros(n, np.intp)
    names = [RESIDUAL]
    if by is not None:
        codes, levels = group_codes(sample.column(by, "by").iloc[keep], "by")
        names = [point_name(level) for level in levels]
    if len(names) > 1000:
        raise InflumodelsError(
            f"by has {len(names):,} levels, and gives each an error variance of its own; at most "
            "1,000 can be estimated. For one variance between groups, use random=."
        )
    require_memory(
        40 * len(names) * n * (n if noise.correlated else 1),
        f"Estimating {len(names):,} error variances from {n:,} rows",
        "Use fewer levels or rows.",
    )
    if not noise.correlated:
        own = scale * noise.variances(n)
        return [(name, own * (codes == j)) for j, name in enumerate(names)]
    assert noise.covariance is not None
    own = scale * noise.covariance
    spread = np.sqrt(np.diag(own))
    linked = (codes[:, None] != codes) & (np.abs(own) > 1e-12 * np.outer(spread, spread))
    if linked.any():
        raise InflumodelsError(
            f"The rows {listing(sample.labels[keep[np.argwhere(linked)[0]]])} are correlated but "
            "lie in different levels of by, so their covariance belongs to neither. "
            "Give the matrices as components."
        )
    return [(name, own * np.outer(codes == j, codes == j)) for j, name in enumerate(names)]


def named_variances(
    spec: Any, names: Sequence[str], default: Floats, signed: Bools, argument: str
) -> Floats:
    """A mapping or Series of variances, in the order of `names`; others keep their default."""
    if not isinstance(spec, Mapping | pd.Series):
        raise InflumodelsError(
            f"{argument} must map components to variances. The components are {listing(names)}."
        )
    values = default.copy()
    for key, value in spec.items():
        i = names.index(str(key)) if str(key) in names else find_label(key, names, argument)
        if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
            raise InflumodelsError(
                f"{argument} must give {names[i]!r} a finite number, not {show(value)}."
            )
        if value < 0 and not signed[i]:
            raise InflumodelsError(f"{argument} gives {names[i]!r} a negative variance, {value:g}.")
        magnitude(f"{argument} for {names[i]!r}", abs(float(value)))
        values[i] = value
    return values


def _over_rows(value: Any, sample: Sample, argument: str) -> Floats:
    instead = "For groups use random=, which needs no matrix."
    return finite_array(argument, over_rows(value, sample, argument, instead))


def _over_responses(value: Any, sample: Sample, argument: str) -> Floats:
    names, matrix = sample.y_names, finite_array(argument, value)
    if matrix.shape not in ((len(names),), (len(names),) * 2):
        raise InflumodelsError(
            f"{argument} must be responses × responses, {len(names)} × {len(names)}, or the "
            f"diagonal of that, but has shape {matrix.shape}. For rows use by= or random=."
        )
    if matrix.ndim == 1:
        labels = value.index if isinstance(value, pd.Series) else None
        value = pd.DataFrame(np.diag(matrix), index=labels)
    return over_names(value, names, argument)
