"""The covariances of a fit with absorbed effects or instruments."""

from dataclasses import replace

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.algebra.covariance import (
    JACKKNIFED,
    Covariance,
    CovarianceType,
    cluster_jackknife,
    lagged_sums,
)
from influmodels.engine.deletion import ALL, Deletions
from influmodels.models.feols.maths.estimator import AbsorbedEstimator
from influmodels.models.feols.maths.levels import level_sums


def absorbed_covariance(estimator: AbsorbedEstimator, kind: CovarianceType) -> Covariance:
    fit, design = estimator.fit, estimator.design
    counts, root, df = fit.counts, design.to_coef, float(fit.df_resid)
    lost = design.inestimable if design.inestimable.any() else None
    if kind.name in JACKKNIFED:
        clusters = kind.ways()[0][1]
        left = np.flatnonzero(level_sums(kind.clusters[0], counts.kept))
        changes = Deletions(estimator, clusters).evaluate(left[:, None], ALL).change
        if fit.problem.rule.jackknife_as_cluster:
            factor = counts.row_factor(kind) * counts.cluster_factors(kind, kind.clusters)[0][0]
            changes, kind = changes * np.sqrt(factor), replace(kind, use_correction=False)
        return cluster_jackknife(changes, kind, root, df)
    factor = counts.row_factor(kind)[0]
    if kind.name == "nonrobust":
        return Covariance(root * np.sqrt(factor * fit.rss / counts.rows[0]), df, None, lost)
    resid = fit.wresid
    if kind.name in ("HC2", "HC3"):
        left = np.where(estimator.leverages < 1 - 1e-12, 1 - estimator.leverages, np.nan)
        resid = resid / (left if kind.name == "HC3" else np.sqrt(left))
    scores = design.q * resid[:, None]
    if kind.name == "cluster":
        signs, ways = clusterings(kind)
        factors, dfs = counts.cluster_factors(kind, ways)
        sums = [level_sums(codes, scores) for codes in ways]
        core = sum(w * part.T @ part for w, part in zip(signs * factors[:, 0], sums, strict=True))
        df = float(dfs[0])
    elif kind.name == "HAC":
        scores = scores[counts.kept[:, 0]]
        core = scores.T @ lagged_sums(scores, kind.lag_weights)
        core = (core + core.T) / 2
    else:
        core = scores.T @ scores
    return Covariance(root, df, factor * core, lost)


def clusterings(kind: CovarianceType) -> tuple[Floats, list[Ints]]:
    """The signs and the rows' clusters of the sums that make up a clustered covariance."""
    signs, ways = zip(*kind.ways(), strict=True)
    return np.array(signs), [way.codes for way in ways]
