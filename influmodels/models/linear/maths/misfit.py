"""A linear fit as the outlier tests see it, and data like its own for comparison."""

from dataclasses import replace

import numpy as np
import scipy

from influmodels._types import Floats, Ints
from influmodels.algebra.basis import to_correlation
from influmodels.engine.suspects.misfit import Misfit
from influmodels.models.linear.maths.fit import LinearFit, decorrelate, fit_linear, residual_root


def linear_misfit(fit: LinearFit) -> Misfit:
    """Constraints across responses are left aside."""
    problem, noise, q = fit.problem, fit.problem.noise, fit.q
    resid = decorrelate(fit.wresid, fit.response_root)
    if fit.coupling is not None:
        resid -= q @ (q.T @ resid)
    df, known = len(q) - q.shape[1], problem.scale is not None
    if not noise.correlated:
        misfit = Misfit(q, resid, df, known=known, predictors=(q, fit.from_coef))
    else:

        def block(rows: Ints) -> Floats:
            return np.asarray(to_correlation(noise.precision_blocks(rows[None]))[0])

        seen = noise.to_rows(q)
        basis, r = np.linalg.qr(seen)
        predictors, own = (basis, r @ fit.from_coef), (np.ones(len(q)), block)
        misfit = Misfit(seen, noise.to_rows(resid), df, known=known, predictors=predictors, own=own)
        misfit.squares = resid.T @ resid
    own_covariance = known or resid.shape[1] == 1 or problem.estimates_response_cov
    misfit.exact_effects = own_covariance and fit.coupling is None and fit.null is None
    return misfit


def with_normal_errors(fit: LinearFit, rng: np.random.Generator) -> LinearFit:
    """The same design, estimates and residual covariance, with normal errors."""
    errors = rng.standard_normal(fit.wresid.shape)
    errors -= fit.q @ (fit.q.T @ errors)
    if fit.problem.scale is None:
        errors = decorrelate(errors, residual_root(errors, 1)) @ residual_root(fit.wresid, 1).T
    else:
        errors = errors @ fit.response_root.T
    y = fit.problem.x @ fit.coef + fit.problem.noise.colour(errors)
    return fit_linear(replace(fit.problem, y=y), partial=True)


def single_row_limit(fit: LinearFit, leverages: Floats, alpha: float) -> float | None:
    """The distance c at which Σ P(a row's distance > c) is `alpha`, under normal errors.

    A row's distance is a multiple of its squared standardized residual, which is Beta or χ².
    """
    from scipy.optimize import brentq

    (n, k), m = fit.q.shape, fit.wresid.shape[1]
    odds = leverages[(leverages > 0) & (leverages < 1 - 1e-9)]
    odds = np.sort(odds / (1 - odds) / k)[::-1]
    # The rows of most leverage count singly, and the others through an even sample.
    step = len(odds) // 2000 + 1
    odds = np.r_[odds[:500], odds[500 + step // 2 :: step]]
    counts = np.where(np.arange(len(odds)) < 500, 1, step)
    total = (n - k) * (1 if fit.problem.estimates_response_cov else m)
    if not len(odds) or (total <= m and fit.problem.scale is None):
        return None

    def excess(limit: float) -> float:
        if fit.problem.scale is not None:
            tails = scipy.special.chdtrc(m, limit / odds)
        else:
            tails = scipy.special.betainc(
                (total - m) / 2, m / 2, np.maximum(1 - limit / odds / total, 0)
            )
        return float(counts @ tails - alpha)

    return float(brentq(excess, 0.0, odds[0] * (total + 200 * m), xtol=1e-300, rtol=1e-10))
