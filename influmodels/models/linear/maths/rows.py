"""Leverages and studentized residuals of a linear fit, accurate where closed forms cancel."""

from dataclasses import dataclass

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels._types import Floats
from influmodels.algebra.basis import column_norms
from influmodels.engine.protocol import CANCELLATION
from influmodels.models.linear.maths.estimator import SeparableLinear
from influmodels.models.linear.maths.fit import LinearFit


@dataclass(frozen=True)
class RowFit:
    """How each row stands against the fit of the others. NaN where they do not determine one."""

    redundancy: Floats  # 1 − leverage
    # n × m: the row's error of prediction from the others, in units of its own error s.d.
    # before σ (with correlated rows, its s.d. given the others). Its variance is σ²V/redundancy.
    shift: Floats
    rss_without: Floats  # n × m: each response's whitened residual sum of squares


def leverages(fit: LinearFit) -> Floats:
    """The hat matrix's diagonal; under constraints across responses, its mean over them."""
    q = fit.problem.noise.to_rows(fit.q)
    leverage = np.einsum("ij,ij->i", q, q)
    if fit.coupling is not None:
        for normal in fit.coupling.normals:
            leverage -= ((q @ normal.T) ** 2).mean(axis=1)
    return np.asarray(np.clip(leverage, 0.0, 1.0))


def row_fit(estimator: SeparableLinear) -> RowFit:
    fit = estimator.fit
    redundancy = 1 - leverages(fit)
    near_one = redundancy < CANCELLATION
    shift = estimator.resid / np.where(near_one, np.nan, redundancy)[:, None]
    rss = column_norms(fit.wresid) ** 2
    rss_without = rss - shift * estimator.resid
    lost = np.flatnonzero(near_one)
    lost = lost[estimator.loses_rank(lost[:, None])]
    redundancy[near_one] = 0.0
    needs_refit = near_one.copy()
    if estimator.n - 1 > estimator.full_rank_rows:
        needs_refit |= (rss_without < CANCELLATION * rss).any(axis=1)
    needs_refit[lost] = False
    # Leverages sum to k and few rows can hold a whole RSS, so this loop is short.
    for row in np.flatnonzero(needs_refit):
        try:
            other = estimator.refit(np.delete(np.arange(estimator.n), row)).fit
        except InflumodelsError:
            continue
        if other.n_free < fit.n_free:
            continue
        rss_without[row] = column_norms(other.wresid) ** 2
        if near_one[row]:
            redundancy[row] = np.exp(2 * (other.logdet - fit.logdet))
            moved = fit.from_coef @ (fit.coef - other.coef)
            shift[row] = estimator.q[row] @ moved / (1 - redundancy[row])
    return RowFit(redundancy, shift, np.maximum(rss_without, 0.0))


def studentized(fit: LinearFit, rows: RowFit) -> tuple[Floats, Floats, Floats]:
    """For one response: internally and externally studentized residuals, and σ without the row.

    A known scale stands in for both estimates of σ.
    """
    standardised = rows.shift[:, 0] * np.sqrt(rows.redundancy)
    sigma = fit.response_root[0, 0]
    sigma_without = np.full(len(standardised), sigma)
    if fit.problem.scale is None:
        df = fit.redundancy - 1
        sigma_without = np.sqrt(rows.rss_without[:, 0] / (df if df > 0 else np.nan))
    with np.errstate(divide="ignore", invalid="ignore"):
        return standardised / sigma, standardised / sigma_without, sigma_without
