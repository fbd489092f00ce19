"""Chooses the screen and the bounds with which `overturn` searches a linear fit."""

from influmodels.algebra.covariance import JACKKNIFED, CovarianceType
from influmodels.algebra.units import Units
from influmodels.data.sample import Sample
from influmodels.engine.overturn.coefficient import Claim
from influmodels.engine.overturn.screen import Screen
from influmodels.models.linear.maths.bounds import LinearBounds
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


def size_bound(sample: Sample, screen: Screen, claim: Claim, units: Units, use_t: bool) -> int:
    if not isinstance(screen, SeparableScreen):
        return 1
    bounds = LinearBounds(screen, units)
    if claim.significant is None:
        return bounds.for_sign(claim.value)
    return bounds.for_significance(claim, use_t)
