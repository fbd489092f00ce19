"""Chooses the screen and the bounds with which `overturn` searches a linear fit."""

from dataclasses import replace

import numpy as np

from influmodels._types import Ints
from influmodels.algebra import affine
from influmodels.algebra.covariance import JACKKNIFED, CovarianceType
from influmodels.algebra.hypotheses import critical_value
from influmodels.algebra.units import Units
from influmodels.data.sample import Sample
from influmodels.engine.overturn.coefficient import Claim
from influmodels.engine.overturn.conclusion import Certificate, Request
from influmodels.engine.overturn.screen import Screen
from influmodels.models.linear.maths.certificates.claims import Test, lag_limit
from influmodels.models.linear.maths.certificates.coarse import CoarseBounds
from influmodels.models.linear.maths.certificates.design import Design, basis_across
from influmodels.models.linear.maths.certificates.strategy import certify_design
from influmodels.models.linear.maths.coupled_screen import CoupledScreen
from influmodels.models.linear.maths.estimator import (
    CoupledLinear,
    LinearEstimator,
    SeparableLinear,
)
from influmodels.models.linear.maths.jackknife_screen import JackknifeScreen
from influmodels.models.linear.maths.sandwich_screen import SandwichScreen
from influmodels.models.linear.maths.separable_screen import SeparableScreen


def screen(estimator: LinearEstimator, kind: CovarianceType, target: int, tested: bool) -> Screen:
    if isinstance(estimator, CoupledLinear):
        return CoupledScreen(estimator, target, kind if tested else None)
    assert isinstance(estimator, SeparableLinear)
    if tested and kind.name in JACKKNIFED:
        return JackknifeScreen(estimator, target, kind)
    if tested and kind.name != "nonrobust":
        return SandwichScreen(estimator, target, kind)
    return SeparableScreen(estimator, target, tested)


def certify(
    sample: Sample, screen: Screen, claim: Claim, use_t: bool, request: Request
) -> Certificate:
    if not isinstance(screen, SeparableScreen):
        return Certificate()
    if screen.estimator.noise.correlated or screen.pooled.shape[1] > 1:
        if isinstance(screen, SandwichScreen) and screen.estimator.noise.correlated:
            if not claim.opposite:
                return Certificate()
            claim = replace(claim, significant=None)  # the sign must flip first
        if not isinstance(screen, SandwichScreen) or claim.significant is None:
            bounds = CoarseBounds(screen, request.units)
            return Certificate(bounds.lower_bound(claim, use_t, request.most))
    test = None if claim.significant is None else _test(screen, claim.alpha, use_t)
    return certify_design(design_of(sample, screen), claim, test, request)


def design_of(sample: Sample, screen: SeparableScreen) -> Design:
    problem, term = screen.fit.problem, screen.term
    width = problem.x.shape[1]
    terms: list[Ints] = []
    if problem.constraints is None:
        others, raw = (
            np.delete(problem.x, term, axis=1),
            (problem.x[:, term], problem.y[:, screen.response]),
        )
        for factor in (one for one in sample.terms if one.factors and all(one.factors.values())):
            columns = np.setdiff1d(np.arange(width)[factor.columns], term)
            terms.append(columns - (columns > term))
    else:
        fixed = np.vstack([problem.constraints[0].reshape(-1, width), np.eye(width)[term]])
        others, raw = affine.solve(fixed, np.zeros(len(fixed))).reduce(problem.x), None
    return Design(
        screen.sensitivity / screen.unit_variance,
        screen.resid,
        screen.estimate,
        others,
        problem.noise.weights,
        screen.k - 1,
        terms=terms,
        basis=basis_across(screen.q, screen.direction),
        raw=raw,
    )


def _test(screen: SeparableScreen, alpha: float, use_t: bool) -> Test | None:
    """A set that takes some rank with it loses fewer degrees of freedom than rows, or none."""

    def critical(df: int) -> float:
        return critical_value(alpha, df if use_t else None) if df >= 1 else np.inf

    def model_based(rows: int, _: list[int]) -> tuple[float, float]:
        least, most = (
            critical(df) * np.sqrt(screen.known or 1 / max(df, 1))
            for df in (screen.df(0), screen.df(rows))
        )
        return least, most

    if not isinstance(screen, SandwichScreen):
        return Test(model_based, known=screen.known is not None)
    sandwich, kind, n = screen.sandwich, screen.sandwich.kind, screen.n
    if sandwich.jackknifed:
        return None
    ways = tuple(way for sign, way in sandwich.ways if sign > 0)

    def robust(rows: int, emptied: list[int]) -> tuple[float, float]:
        most_df, fewest_df = screen.df(0), screen.df(rows)
        low = max(1.0, float(sandwich.row_factor(n)) * (n - rows - 1) / (n - 1))
        high = float(sandwich.row_factor(n - rows)) if fewest_df >= 1 else np.inf
        if ways:
            count = kind.n_clusters
            fewest = min(way.count - gone for way, gone in zip(ways, emptied, strict=True))
            if kind.use_correction:
                low *= count / (count - 1)
                high *= fewest / (fewest - 1) if fewest > 1 else np.inf
            if kind.df_correction:
                most_df, fewest_df = count - 1, fewest - 1
        if sandwich.lagged or len(ways) > 1:  # their terms can cancel
            low, high = 0.0, high * lag_limit(kind)
        return critical(most_df) * np.sqrt(low), critical(fewest_df) * np.sqrt(high)

    return Test(robust, ways=ways or (Units(n),), power=sandwich.power)
