"""A coefficient's sign or significance, as a conclusion that deletions can reverse."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.hypotheses import critical_value, two_sided_p
from influmodels.algebra.units import Units
from influmodels.engine.overturn.conclusion import Conclusion
from influmodels.engine.overturn.screen import Screen
from influmodels.engine.protocol import Estimator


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


class TestedFit(Protocol):
    """A fit whose coefficients have tests."""

    @property
    def estimator(self) -> Estimator: ...

    @property
    def test_df(self) -> float | None:
        """None for normal tests."""

    def error(self, target: int) -> float:
        """A standard error; NaN where there is no test."""

    def storage_error(self, target: int) -> float:
        """What the rounding of the data alone can do to an estimate."""

    def refit(self, keep: Ints) -> Self: ...

    def screen(self, target: int, tested: bool) -> Screen: ...

    def size_bound(self, screen: Screen, claim: Claim, units: Units) -> int:
        """A size under which no set overturns the claim."""


class CoefficientConclusion(Conclusion):
    """How a claim stands in one fit."""

    def __init__(self, fit: TestedFit, claim: Claim) -> None:
        self.fit, self.claim, self.n = fit, claim, fit.estimator.n
        self.estimate = float(fit.estimator.params[claim.target])
        self.screener = fit.screen(claim.target, claim.significant is not None)
        self.fewest_rows, self.refit_cost = self.screener.fewest_rows, self.screener.refit_cost
        self.exact = self.screener.exact

    @cached_property
    def error(self) -> float:
        return np.nan if self.n < self.fewest_rows else self.fit.error(self.claim.target)

    @property
    def pvalue(self) -> float:
        if np.isnan(self.error):
            return np.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(two_sided_p(np.divide(self.estimate, self.error), self.fit.test_df))

    @cached_property
    def rounding(self) -> float:
        """An estimate no larger than this is zero, whatever sign the arithmetic gives it."""
        return 1e-12 * self.screener.spread + self.fit.storage_error(self.claim.target)

    @cached_property
    def margins(self) -> Floats:
        claim = self.claim
        if claim.significant is None:
            counts = self.n >= self.fewest_rows
            return claim.margins(self.estimate if counts else np.nan, 0.0) + self.rounding
        if not max(self.error, abs(self.estimate)) > self.rounding or np.isnan(self.error):
            return claim.margins(np.nan, np.nan)
        threshold = critical_value(claim.alpha, self.fit.test_df) * self.error
        margins = claim.margins(self.estimate, threshold)
        # The p-value has the last word where rounding sets it against the critical value.
        if (self.pvalue < claim.alpha) == claim.significant:
            return np.maximum(margins, 0.0)
        margins[margins.argmin()] = min(margins.min(), -1e-300)
        return margins

    def refit(self, keep: Ints) -> Self:
        with np.errstate(divide="ignore", invalid="ignore"):
            return type(self)(self.fit.refit(keep), self.claim)

    def screen(self, rows: Ints) -> tuple[Floats, Bools]:
        found = self.screener.without(rows)
        threshold: Floats | float = 0.0
        if self.claim.significant is not None:
            threshold = self._critical(found.df) * np.sqrt(found.variance)
        margins = self.claim.margins(found.estimate, threshold)
        close = 1e-6 * threshold + 1e-8 * self.screener.spread + 2 * self.rounding
        return margins, found.doubtful | (np.abs(margins).min(axis=1) <= close)

    def cost(self, size: int) -> float:
        return self.screener.cost(size)

    def slopes(self, gone: Ints, codes: Ints | None) -> Floats | None:
        if (found := self.screener.slopes(gone, codes)) is None:
            return None
        if self.claim.significant is None:
            return self.claim.margins(found.by_row, 0.0)
        critical = critical_value(self.claim.alpha, self.fit.test_df)
        widening = np.nan_to_num(critical * found.variance_by_row / (2 * np.sqrt(found.variance)))
        if self.claim.significant:
            return np.asarray(np.sign(found.estimate) * found.by_row - widening)[:, None]
        return self.claim.margins(found.by_row, widening)

    def features(self) -> Floats:
        return self.fit.estimator.features()

    def stays_undefined(self, keep: Ints) -> bool:
        return self.screener.loses_rank(keep)

    def _critical(self, df: Floats | float) -> Floats:
        if self.fit.test_df is None:
            return np.asarray(critical_value(self.claim.alpha, None))
        values, places = np.unique(np.atleast_1d(df), return_inverse=True)
        return np.array([critical_value(self.claim.alpha, value) for value in values])[places]
