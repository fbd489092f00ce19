"""The maximum likelihood fit of a generalised linear model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from influmodels._errors import listing, marked
from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.basis import too_few_rows, unidentified
from influmodels.algebra.estimable import span_of
from influmodels.algebra.noise import RowNoise
from influmodels.engine.protocol import Status, Unbounded, Unconverged
from influmodels.models.glm.maths.likelihood import Likelihood
from influmodels.models.glm.maths.newton import Rows, newton, own_start
from influmodels.models.glm.maths.separation import separating_columns

NO_ROWS = np.empty((1, 0), dtype=np.intp)


@dataclass(frozen=True)
class GeneralisedProblem:
    x: Floats
    y: Floats  # of a binomial: the share of successes
    terms: Sequence[str]
    likelihood: Likelihood
    offset: Floats
    own_weights: Floats | None = None  # the user's
    trials: Floats | None = None
    scale: float | None = None  # if known
    observed: bool = False  # the errors come from the observed information, not the expected
    deviance_scale: bool = False  # the scale is estimated from the deviance, not Pearson's χ²

    @cached_property
    def weights(self) -> Floats | None:
        if self.trials is None:
            return self.own_weights
        return self.trials if self.own_weights is None else self.trials * self.own_weights

    def take(self, keep: Ints) -> "GeneralisedProblem":
        return replace(
            self,
            x=self.x[keep],
            y=self.y[keep],
            offset=self.offset[keep],
            own_weights=None if self.own_weights is None else self.own_weights[keep],
            trials=None if self.trials is None else self.trials[keep],
        )


@dataclass(frozen=True)
class GeneralisedFit:
    """In the coordinates θ of `rows` the estimate is zero, and the information the identity."""

    problem: GeneralisedProblem
    rows: Rows
    coef: Floats  # one solution of many if some are inestimable
    to_coef: Floats  # K × k
    from_coef: Floats  # k × K
    null: Floats  # K × the moves that change no fitted value

    @cached_property
    def inestimable(self) -> Bools:
        return np.asarray(self.null.any(axis=1))

    @property
    def df_resid(self) -> int:
        return len(self.rows.y) - len(self.from_coef)

    @cached_property
    def mean(self) -> Floats:
        return self.problem.likelihood.mean(self.rows.base)

    @cached_property
    def scores(self) -> Floats:
        with np.errstate(over="ignore"):
            return self.weighted(self.problem.likelihood.score(self.rows.y, self.rows.base.copy()))

    @cached_property
    def curvatures(self) -> Floats:
        return self.weighted(self.problem.likelihood.curvature(self.rows.y, self.rows.base))

    @cached_property
    def informations(self) -> Floats:
        return self.weighted(self.problem.likelihood.information(self.rows.base))

    @cached_property
    def hessian(self) -> Floats:
        return np.asarray(self.rows.gram(self.curvatures[None])[0])

    @cached_property
    def inverse_hessian(self) -> Floats:
        return np.asarray(np.linalg.inv(self.hessian))

    @cached_property
    def pearson_resid(self) -> Floats:
        """From the scores, which keep their digits where a mean rounds to 0 or 1."""
        likelihood = self.problem.likelihood
        with np.errstate(divide="ignore", invalid="ignore"):
            sizes = np.nan_to_num(np.abs(self.scores) / np.sqrt(self.informations), posinf=np.inf)
        return np.asarray(np.where(self.rows.y < likelihood.mean(self.rows.base), -sizes, sizes))

    @cached_property
    def scale(self) -> float:
        return float(scales(self.problem, self.rows, self.rows.base[None], NO_ROWS)[0])

    def weighted(self, values: Floats) -> Floats:
        return values if self.rows.weights is None else values * self.rows.weights


def scales(problem: GeneralisedProblem, rows: Rows, eta: Floats, gone: Ints) -> Floats:
    """Of each fit without its rows `gone`."""
    if problem.scale is not None:
        return np.full(len(eta), problem.scale)
    df = rows.u.shape[0] - rows.u.shape[1] - gone.shape[1]
    if problem.deviance_scale:
        squares = 2 * Likelihood.loss(rows.likelihood, rows.y, eta)
        total = rows.weighted(squares, gone).sum(axis=1)
    else:
        total = rows.pearson(eta, gone)
    return np.asarray(total / (df if df > 0 else np.nan))


def fit_generalised(problem: GeneralisedProblem, partial: bool = False) -> GeneralisedFit:
    """With `partial`, the design may lack rank as long as it determines some coefficient."""
    (n, width), likelihood = problem.x.shape, problem.likelihood
    if n < width and not (partial and n):
        raise too_few_rows(n, width)
    span = span_of(problem.x, RowNoise())
    if span.null.shape[1] and (not partial or span.null.any(axis=1).all()):
        raise too_few_rows(n, width) if n < width else unidentified(span.null, problem.terms)
    rows = Rows(likelihood, span.basis.q, problem.offset, problem.y, problem.weights)
    to_coef, from_coef = span.on_all_columns(span.basis.to_coef), np.zeros((len(span.kept), width))
    from_coef[:, span.kept] = span.basis.from_coef
    with np.errstate(all="ignore"):
        theta, status = newton(rows, NO_ROWS, own_start(rows, NO_ROWS))
        if status[0] != Status.OK:
            raise _failure(problem, span.kept)
        eta = rows.eta(theta)
        expected = not problem.observed
        weights = likelihood.information(eta) if expected else likelihood.curvature(problem.y, eta)
        values, axes = linalg.eigh(rows.gram(rows.weighted(weights, NO_ROWS))[0])
    if not values[0] > 0:
        raise _failure(problem, span.kept)
    whiten = axes / np.sqrt(values)
    centred = replace(rows, u=rows.u @ whiten, base=eta[0])
    turned = to_coef @ whiten, (axes * np.sqrt(values)).T @ from_coef
    return GeneralisedFit(problem, centred, to_coef @ theta[0], *turned, span.null)


def _failure(problem: GeneralisedProblem, kept: Ints) -> Unbounded | Unconverged:
    likelihood = problem.likelihood
    if (found := separating_columns(problem.x[:, kept], likelihood.escapes(problem.y))) is None:
        return Unconverged(
            "The fit does not converge: a fitted mean may lie at the edge of the family's range, "
            "or the outcomes be nearly separated. Try another link, or fewer columns."
        )
    if np.ptp(problem.y) == 0:
        return Unbounded(f"Every response is {problem.y[0]:g}, so there is no finite estimate.")
    names = marked([problem.terms[j] for j in kept], found)
    return Unbounded(
        f"The outcomes are separated: {listing(names)} predict{'s' * (len(names) == 1)} some of "
        "them perfectly, so there is no finite estimate. Drop such a column, or merge the level "
        "with another."
    )
