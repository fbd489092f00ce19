"""The strength and the agreement of the instruments."""

from dataclasses import replace

import numpy as np
import scipy

from influmodels._errors import InflumodelsError
from influmodels.algebra.covariance import CovarianceType
from influmodels.algebra.hypotheses import wald
from influmodels.models.feols.maths.covariance import absorbed_covariance
from influmodels.models.feols.maths.estimator import AbsorbedEstimator
from influmodels.models.feols.maths.fit import AbsorbedFit, factor_design, solve


def first_stages(fit: AbsorbedFit, kind: CovarianceType) -> list[tuple[float, float, float]]:
    """For each endogenous regressor: the excluded instruments' F, its p-value and partial R²."""
    problem = fit.problem
    excluded = problem.instruments[:, ~fit.design.idle_instruments]
    x = np.hstack([problem.x[:, ~problem.endogenous], excluded])
    width, none = x.shape[1], problem.instruments[:, :0]
    stage = replace(problem, x=x, endogenous=np.zeros(width, bool), instruments=none)
    design, count = factor_design(stage), excluded.shape[1]
    lines, found = np.eye(width)[-count:], []
    for regressor in problem.x[:, problem.endogenous].T:
        first = solve(replace(stage, y=regressor), design)
        explained = float(((design.from_coef @ first.coef)[-count:] ** 2).sum())
        try:
            covariance = absorbed_covariance(AbsorbedEstimator(first), kind)
            statistic = wald(lines, np.zeros(count), first.coef, covariance)[0] / count
            pvalue = float(scipy.special.fdtrc(count, covariance.df, statistic))
        except InflumodelsError:  # more instruments than clusters, or a regressor fitted exactly
            statistic, pvalue = (np.inf, 0.0) if first.is_exact else (np.nan, np.nan)
        found.append((statistic, pvalue, explained / (explained + first.rss)))
    return found


def sargan(fit: AbsorbedFit) -> tuple[float, int]:
    """The rows times the share of the residuals' squares that the instruments explain."""
    z, k = fit.design.z, len(fit.design.from_coef)
    explained = float(((z[:, k:].T @ fit.wresid) ** 2).sum())
    return int(fit.counts.rows[0]) * explained / (fit.rss or np.nan), z.shape[1] - k
