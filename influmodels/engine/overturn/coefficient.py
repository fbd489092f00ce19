"""A coefficient's sign or significance, as a conclusion that deletions can reverse."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.hypotheses import critical_value, two_sided_p
from influmodels.engine.overturn.conclusion import Certificate, Conclusion, Request
from influmodels.engine.overturn.screen import Screen, Screened
from influmodels.engine.protocol import Estimator


@dataclass(frozen=True)
class Claim:
    """What the full fit says of one coefficient."""

    target: int
    sign: float  # of the estimate less `value`
    alpha: float
    significant: bool | None = None  # None if the claim is the sign
    value: float = 0.0  # which takes the place of zero
    opposite: bool = False  # the claim is "not significant with the other sign"

    def margins(self, excess: Floats | float, threshold: Floats | float) -> Floats:
        """By route, on a last axis. An `excess` over `value` beyond ±`threshold` is significant."""
        if self.significant is None:
            return np.asarray(self.sign * excess)[..., None]
        if self.opposite:
            return np.asarray(self.sign * excess + threshold)[..., None]
        if self.significant:
            return np.asarray(np.abs(excess) - threshold)[..., None]
        return np.stack([threshold - excess, threshold + excess], axis=-1)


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

    def certify(self, screen: Screen, claim: Claim, request: Request) -> Certificate: ...


class CoefficientConclusion(Conclusion):
    """How a claim stands in one fit."""

    def __init__(self, fit: TestedFit, claim: Claim) -> None:
        self.fit, self.claim, self.n = fit, claim, fit.estimator.n
        self.estimate = float(fit.estimator.params[claim.target])
        self.screener = fit.screen(claim.target, claim.significant is not None)
        self.excess = self.estimate - claim.value
        self.fewest_rows = self.screener.fewest_rows_at_any_rank
        self.refit_cost, self.exact = self.screener.refit_cost, self.screener.exact
        self.counts = self.n >= self.screener.fewest_rows and not np.isnan(self.estimate)

    @cached_property
    def error(self) -> float:
        return self.fit.error(self.claim.target) if self.counts else np.nan

    @property
    def pvalue(self) -> float:
        if np.isnan(self.error):
            return np.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(two_sided_p(np.divide(self.excess, self.error), self.fit.test_df))

    @cached_property
    def rounding(self) -> float:
        """An excess no larger than this is zero, whatever sign the arithmetic gives it."""
        stored = self.fit.storage_error(self.claim.target) + 1e-15 * abs(self.claim.value)
        return 1e-12 * self.screener.spread + stored

    @property
    def has_no_error(self) -> bool:
        """A robust variance is a sum that can cancel, which leaves half the digits of its root."""
        return bool(self.error <= self.rounding + 1e-7 * self.screener.spread / self.n**0.5)

    @cached_property
    def margins(self) -> Floats:
        claim = self.claim
        if claim.significant is None:
            return claim.margins(self.excess if self.counts else np.nan, 0.0) + self.rounding
        if np.isnan(self.error) or (self.has_no_error and abs(self.excess) <= self.rounding):
            return claim.margins(np.nan, np.nan)
        threshold = critical_value(claim.alpha, self.fit.test_df) * self.error
        margins = claim.margins(self.excess, threshold)
        # The p-value has the last word where rounding sets it against the critical value.
        same_side = claim.opposite and claim.sign * self.excess >= 0
        if same_side or (self.pvalue < claim.alpha) == claim.significant:
            return np.maximum(margins, 0.0)
        margins[margins.argmin()] = min(margins.min(), -1e-300)
        return margins

    def refit(self, keep: Ints) -> Self:
        with np.errstate(divide="ignore", invalid="ignore"):
            return type(self)(self.fit.refit(keep), self.claim)

    def screen(self, rows: Ints) -> tuple[Floats, Bools]:
        if np.isnan(self.estimate):  # no further deletion makes it estimable again
            return np.tile(self.margins, (len(rows), 1)), np.zeros(len(rows), dtype=bool)
        return self._judged(self.screener.without(rows))

    def rescreen(self, rows: Ints) -> tuple[Floats, Bools]:
        return self._judged(self.screener.reconsider(rows))

    def rescreen_cost(self, size: int) -> float:
        return self.screener.reconsider_cost(size)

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
            side = np.sign(found.estimate - self.claim.value)
            return np.asarray(side * found.by_row - widening)[:, None]
        return self.claim.margins(found.by_row, widening)

    def certify(self, request: Request) -> Certificate:
        if np.isnan(self.estimate):
            return Certificate(request.most + 1)
        if not (self.margins >= 0).all():
            return Certificate()
        return self.fit.certify(self.screener, self.claim, request)

    def features(self) -> Floats:
        return self.fit.estimator.features()

    def stays_undefined(self, keep: Ints) -> bool:
        return self.screener.loses_rank(keep)

    def _judged(self, found: Screened) -> tuple[Floats, Bools]:
        threshold: Floats | float = 0.0
        if self.claim.significant is not None:
            threshold = self._critical(found.df) * np.sqrt(found.variance)
        margins = self.claim.margins(found.estimate - self.claim.value, threshold)
        close = 1e-6 * threshold + 1e-8 * self.screener.spread + 2 * self.rounding
        return margins, found.doubtful | (np.abs(margins).min(axis=1) <= close)

    def _critical(self, df: Floats | float) -> Floats:
        if self.fit.test_df is None:
            return np.asarray(critical_value(self.claim.alpha, None))
        values, places = np.unique(np.atleast_1d(df), return_inverse=True)
        return np.array([critical_value(self.claim.alpha, value) for value in values])[places]
