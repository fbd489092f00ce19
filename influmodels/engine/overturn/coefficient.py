"""A coefficient's sign or significance, as a conclusion that deletions can reverse."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.basis import EPS
from influmodels.algebra.hypotheses import critical_value, two_sided_p
from influmodels.algebra.units import Units
from influmodels.engine.overturn import Conclusion
from influmodels.engine.overturn.screen import Screen
from influmodels.models.linear.maths.bounds import LinearBounds
from influmodels.models.linear.maths.coupled_screen import CoupledScreen
from influmodels.models.linear.maths.estimator import CoupledLinear, SeparableLinear
from influmodels.models.linear.maths.sandwich_screen import SandwichScreen
from influmodels.models.linear.maths.separable_screen import SeparableScreen
from influmodels.models.tls.maths.errors_in_variables import ErrorsInVariables
from influmodels.models.tls.maths.screen import ErrorsScreen
from influmodels.results.regression import RegressionResults


@dataclass(frozen=True)
class Claim:
    """What the full fit says of one coefficient."""

    target: int
    sign: float
    alpha: float
    significant: bool | None = None  # None if the claim is the sign

    def margins(self, estimate: Floats | float, threshold: Floats | float) -> Floats:
        """By route, on a last axis, where a significant estimate is one beyond ±`threshold`."""
        if self.significant is None:
            return np.asarray(self.sign * estimate)[..., None]
        if self.significant:
            return np.asarray(np.abs(estimate) - threshold)[..., None]
        return np.stack([threshold - estimate, threshold + estimate], axis=-1)


class CoefficientStanding(Conclusion):
    """How a claim stands in one fit."""

    def __init__(self, results: RegressionResults, claim: Claim) -> None:
        self.results, self.claim, self.n = results, claim, results.nobs
        self.estimate = float(results._estimator.params[claim.target])
        self._screen = _screen_for(results, claim.target, claim.significant is not None)
        self.fewest_rows, self.refit_cost = self._screen.fewest_rows, self._screen.refit_cost

    @cached_property
    def error(self) -> float:
        """The standard error; NaN where there is no test."""
        results = self.results
        if self.n < self.fewest_rows or (results._kind.clusters and results._kind.n_clusters < 2):
            return np.nan
        try:
            return float(results._errors[self.claim.target])
        except InflumodelsError:  # a jackknife that lacks one of its fits
            return np.nan

    @property
    def pvalue(self) -> float:
        if np.isnan(self.error):
            return np.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(two_sided_p(np.divide(self.estimate, self.error), self.results._test_df))

    @cached_property
    def rounding(self) -> float:
        """An estimate no larger than this is zero, whatever sign the arithmetic gives it."""
        sample = self.results._sample
        response, term = divmod(self.claim.target, sample.x.shape[1])
        column = float(np.linalg.norm(sample.x[:, term]))
        stored = float(np.linalg.norm(sample.y[:, response])) / column if column else 0.0
        return 1e-12 * self._screen.spread + 16 * EPS * stored

    @cached_property
    def margins(self) -> Floats:
        claim = self.claim
        if claim.significant is None:
            counts = self.n >= self.fewest_rows
            return claim.margins(self.estimate if counts else np.nan, 0.0) + self.rounding
        if not max(self.error, abs(self.estimate)) > self.rounding or np.isnan(self.error):
            return claim.margins(np.nan, np.nan)
        threshold = critical_value(claim.alpha, self.results._test_df) * self.error
        margins = claim.margins(self.estimate, threshold)
        # The p-value has the last word where rounding sets it against the critical value.
        if (self.pvalue < claim.alpha) == claim.significant:
            return np.maximum(margins, 0.0)
        margins[margins.argmin()] = min(margins.min(), -1e-300)
        return margins

    def refit(self, keep: Ints) -> Self:
        estimator = self.results._estimator.refit(keep)
        with np.errstate(divide="ignore", invalid="ignore"):
            results = self.results._without(keep, estimator)
        assert isinstance(results, RegressionResults)
        return type(self)(results, self.claim)

    def screen(self, rows: Ints) -> tuple[Floats, Bools]:
        found = self._screen.without(rows)
        threshold: Floats | float = 0.0
        if self.claim.significant is not None:
            threshold = self._critical(found.df) * np.sqrt(found.variance)
        margins = self.claim.margins(found.estimate, threshold)
        close = 1e-6 * threshold + 1e-8 * self._screen.spread + 2 * self.rounding
        return margins, found.doubtful | (np.abs(margins).min(axis=1) <= close)

    def cost(self, size: int) -> float:
        return self._screen.cost(size)

    def slopes(self, gone: Ints, codes: Ints | None) -> Floats | None:
        if (found := self._screen.slopes(gone, codes)) is None:
            return None
        if self.claim.significant is None:
            return self.claim.margins(found.by_row, 0.0)
        critical = critical_value(self.claim.alpha, self.results._test_df)
        widening = np.nan_to_num(critical * found.variance_by_row / (2 * np.sqrt(found.variance)))
        if self.claim.significant:
            return np.asarray(np.sign(found.estimate) * found.by_row - widening)[:, None]
        return self.claim.margins(found.by_row, widening)

    def features(self) -> Floats:
        return self.results._estimator.features()

    def stays_undefined(self, keep: Ints) -> bool:
        return not isinstance(self._screen, ErrorsScreen) or self._screen.loses_rank(keep)

    def lower_bound(self, units: Units) -> int:
        """A size under which no set reverses the claim."""
        if not isinstance(self._screen, SeparableScreen):
            return 1
        bounds, claim = LinearBounds(self._screen, units), self.claim
        if claim.significant is None:
            return bounds.for_sign()
        return bounds.for_significance(claim.significant, claim.alpha, self.results.use_t)

    def _critical(self, df: Floats | float) -> Floats:
        if not self.results.use_t:
            return np.asarray(critical_value(self.claim.alpha, None))
        values, places = np.unique(np.atleast_1d(df), return_inverse=True)
        return np.array([critical_value(self.claim.alpha, value) for value in values])[places]


def _screen_for(results: RegressionResults, target: int, tested: bool) -> Screen:
    estimator, kind = results._estimator, results._kind
    if isinstance(estimator, ErrorsInVariables):
        return ErrorsScreen(estimator, target, kind.name if tested else None)
    if isinstance(estimator, CoupledLinear):
        return CoupledScreen(estimator, target, kind if tested else None)
    assert isinstance(estimator, SeparableLinear)
    if tested and kind.name != "nonrobust":
        return SandwichScreen(estimator, target, kind)
    return SeparableScreen(estimator, target, tested)
