"""Generalised least squares with one or several responses, under linear constraints.

vec(Y) has mean vec(XB) and covariance σ² V ⊗ Σ. Flat parameters run response by response.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from influmodels._checks import cholesky
from influmodels._errors import InflumodelsError, listing
from influmodels._types import Bools, Floats, Ints
from influmodels.algebra import affine
from influmodels.algebra.affine import AffineSet
from influmodels.algebra.basis import (
    EPS,
    column_norms,
    rows_of,
    too_few_rows,
    unidentified,
)
from influmodels.algebra.estimable import Span, span_of
from influmodels.algebra.noise import RowNoise


@dataclass(frozen=True)
class LinearProblem:
    x: Floats  # n × K
    y: Floats  # n × m
    noise: RowNoise
    terms: Sequence[str]
    responses: Sequence[str]
    constraints: tuple[Floats, Floats] | None = None  # R and q, on the flat parameters
    response_cov: Floats | None = None  # V; with several responses, None means estimate it
    scale: float | None = None  # σ², if known

    @property
    def estimates_response_cov(self) -> bool:
        return self.response_cov is None and self.y.shape[1] > 1

    def take(self, keep: Ints) -> "LinearProblem":
        return replace(self, x=rows_of(self.x, keep), y=self.y[keep], noise=self.noise.take(keep))


@dataclass(frozen=True)
class Coupling:
    """Constraints across responses, where the model is whiten(Y) root⁻ᵀ = qU + white noise.

    U' (m × k), raveled, is held to an affine set whose normals are the lines of `normals`.
    """

    root: Floats  # Cholesky factor of the V that the estimator used
    normals: Floats  # c × m × k, orthonormal
    to_params: Floats  # flat parameters × mk; it annihilates the normals
    free_resid: Floats  # n × m: the unconstrained residuals, whitened on both sides
    gap: Floats  # c: how far the unconstrained U lies along each normal


@dataclass(frozen=True)
class LinearFit:
    """A solved problem. Without `coupling`, q spans the design that the constraints leave free."""

    problem: LinearProblem
    coef: Floats  # K × m
    wresid: Floats  # n × m, with the rows whitened
    q: Floats  # n × k, orthonormal
    to_coef: Floats  # K × k; only without `coupling`
    from_coef: Floats  # k × K: a feasible change of `coef` as a change in q's coordinates
    logdet: float  # of the triangular factor of the free design
    n_free: int  # free parameters over all responses
    coupling: Coupling | None = None
    # After a deletion that lost rank: flat parameters × the moves that change no fitted value.
    # `coef` is then one solution of many.
    null: Floats | None = None

    @property
    def params(self) -> Floats:
        flat = self.coef.ravel(order="F")
        return flat if self.null is None else np.where(self.inestimable, np.nan, flat)

    @cached_property
    def inestimable(self) -> Bools:
        null = np.empty((self.coef.size, 0)) if self.null is None else self.null
        return np.asarray(null.any(axis=1))

    @property
    def redundancy(self) -> int:
        """Observations, over all responses, beyond the free parameters."""
        return self.wresid.size - self.n_free

    @property
    def free_per_response(self) -> float:
        return self.n_free / len(self.problem.responses)

    @property
    def df_resid(self) -> int:
        """The degrees of freedom of the variance estimate behind the standard errors."""
        if self.problem.estimates_response_cov:
            return len(self.q) - len(self.from_coef)
        return self.redundancy

    @cached_property
    def weighted_rss(self) -> float:
        """tr(V⁻¹E'E) for a given V, and the plain sum of squares without one."""
        return float((column_norms(decorrelate(self.wresid, self._given_root)) ** 2).sum())

    @property
    def scale(self) -> float:
        """σ²; 1 where V is estimated, which then holds it."""
        if self.problem.scale is not None or self.problem.estimates_response_cov:
            return self.problem.scale or 1.0
        return self.weighted_rss / self.redundancy if self.redundancy else np.nan

    @cached_property
    def response_root(self) -> Floats:
        """The Cholesky factor of σ²V: as given, or from this fit's own residuals."""
        if not self.problem.estimates_response_cov:
            return np.asarray(self._given_root * np.sqrt(self.scale))
        return residual_root(self.wresid, len(self.q) - self.free_per_response)

    @cached_property
    def exactly_fitted(self) -> list[str]:
        """The responses that make the estimated σ²V singular; empty if it is regular."""
        problem = self.problem
        if problem.scale is not None:
            return []
        if problem.estimates_response_cov:
            return _singular_responses(self.response_root * np.sqrt(len(self.q)), problem)
        exact = (column_norms(self.wresid) <= _rounding(problem)).all()
        return list(problem.responses) if exact or not self.redundancy else []

    def cov_root(self, scaled: bool = True) -> Floats:
        """J, with JJ' the covariance of the flat parameters; unscaled, J maps q's coordinates."""
        if self.coupling is not None:
            return self.coupling.to_params * (np.sqrt(self.scale) if scaled else 1.0)
        return np.kron(self.response_root if scaled else np.eye(self.coef.shape[1]), self.to_coef)

    @cached_property
    def _given_root(self) -> Floats:
        return given_root(self.problem)


def fit_linear(problem: LinearProblem, partial: bool = False) -> LinearFit:
    """With `partial`, a design may lack rank as long as it determines some coefficient."""
    width = problem.x.shape[1]
    m = problem.y.shape[1]
    y, origin = problem.y, np.zeros((width, m))
    allowed = AffineSet.everything(width)
    if problem.constraints is not None:
        allowed = flat = affine.solve(*problem.constraints)
        if not len(flat.free):
            raise InflumodelsError("The constraints fix every coefficient: nothing is left to fit.")
        origin = flat.origin.reshape(m, width).T
        y = y - problem.x @ origin
        if m > 1:
            blocks = problem.constraints[0].reshape(-1, width)
            allowed = affine.solve(blocks, np.zeros(len(blocks)))
            if len(allowed.bound) * m != len(flat.bound):
                return _fit_coupled(problem, flat, y, partial)
    span, null = _free_span(allowed, problem.x, problem.noise, problem.terms, partial)
    basis, k = span.basis, len(span.kept)
    free, wresid = basis.regress(y)
    from_coef = np.zeros((k, width))
    from_coef[:, allowed.free[span.kept]] = basis.from_coef
    coef = origin + allowed.expand(span.on_all_columns(free))
    to_coef = allowed.expand(span.on_all_columns(basis.to_coef))
    null = None if null is None else np.kron(np.eye(m), null)
    return LinearFit(
        problem, coef, wresid, basis.q, to_coef, from_coef, basis.logdet, k * m, None, null
    )


def _free_span(
    allowed: AffineSet, x: Floats, noise: RowNoise, names: Sequence[str], partial: bool
) -> tuple[Span, Floats | None]:
    """The span of the free coefficients' design, and the null vectors of all the coefficients."""
    too_few = too_few_rows(len(x), len(allowed.free)) if len(x) < len(allowed.free) else None
    if too_few and not (partial and len(x)):
        raise too_few
    span = span_of(allowed.reduce(x), noise)
    if not span.null.shape[1]:
        return span, None
    null = allowed.expand(span.null)
    gross = np.abs(allowed.slopes) @ np.abs(span.null)
    null[allowed.bound] *= np.abs(null[allowed.bound]) > 1e-9 * gross
    fixed = np.isin(np.arange(len(null)), allowed.bound[~allowed.slopes.any(axis=1)])
    if not partial or (null.any(axis=1) | fixed).all():
        raise too_few or unidentified(null, names)
    return span, null


def given_root(problem: LinearProblem) -> Floats:
    if problem.response_cov is None:
        return np.eye(problem.y.shape[1])
    return cholesky("response_cov", problem.response_cov)


def decorrelate(lines: Floats, root: Floats) -> Floats:
    """lines @ root⁻ᵀ for a lower triangular root."""
    if root.shape == (1, 1):
        return np.asarray(lines / root[0, 0])
    return np.asarray(lines @ linalg.lapack.dtrtri(root, lower=True)[0].T)


def residual_root(resid: Floats, df: float) -> Floats:
    """The Cholesky factor of E'E/df, by QR so that a huge outlier does not swamp it."""
    m = resid.shape[1]
    r = np.zeros((m, m))
    r[: len(resid)] = linalg.qr(resid, mode="raw", check_finite=False)[1]
    return np.asarray(r.T * np.where(np.diag(r) < 0, -1.0, 1.0) / np.sqrt(df if df > 0 else np.nan))


def _rounding(problem: LinearProblem) -> Floats:
    """The residual norm that rounding alone leaves in each response."""
    return 16 * EPS * column_norms(problem.noise.whiten(problem.y))


def _singular_responses(root: Floats, problem: LinearProblem) -> list[str]:
    regular = np.diag(root) > _rounding(problem) + 1e-14 * column_norms(root.T)
    return [name for name, fine in zip(problem.responses, regular, strict=True) if not fine]


def _fit_coupled(problem: LinearProblem, allowed: AffineSet, y: Floats, partial: bool) -> LinearFit:
    outer = span_of(problem.x, problem.noise)
    basis, design = outer.basis, outer.basis.from_coef
    if outer.null.shape[1]:
        design = basis.q.T @ problem.noise.whiten(problem.x)
    (n, k), m = basis.q.shape, y.shape[1]
    coef, free_resid = basis.regress(y)
    root = given_root(problem)
    if problem.estimates_response_cov:
        root = residual_root(free_resid, n - k)
        if singular := _singular_responses(root * np.sqrt(n), problem):
            raise InflumodelsError(
                "Constraints across responses need the responses' covariance, but the residuals "
                f"of {listing(singular)} make it singular. Pass response_cov, or more rows."
            )
    stacked = np.kron(decorrelate(np.eye(m), root).T, design)
    names = [f"{response}.{term}" for response in problem.responses for term in problem.terms]
    # Rows of zeros, so that a lack of rank is not taken for a lack of observations.
    padding = np.zeros((max(0, len(allowed.free) - len(stacked)), stacked.shape[1]))
    span, null = _free_span(allowed, np.vstack([stacked, padding]), RowNoise(), names, partial)
    inner = replace(span.basis, q=span.basis.q[: len(stacked)])
    unconstrained = decorrelate(basis.from_coef @ coef, root).ravel(order="F")
    normals = linalg.qr(inner.q)[0][:, inner.q.shape[1] :].T
    to_params = allowed.expand(span.on_all_columns(inner.to_coef @ inner.q.T))
    gap = normals @ unconstrained
    params = allowed.origin + to_params @ unconstrained
    wresid = free_resid + basis.q @ (root @ (gap @ normals).reshape(m, k)).T
    coupling = Coupling(
        root, normals.reshape(-1, m, k), to_params, decorrelate(free_resid, root), gap
    )
    unused = np.full((design.shape[1], k), np.nan)
    coef = params.reshape(m, -1).T
    return LinearFit(
        problem, coef, wresid, basis.q, unused, design, basis.logdet, len(span.kept), coupling, null
    )
