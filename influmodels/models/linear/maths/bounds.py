"""Sizes under which no deletion can overturn a linear model's sign or significance.

Every bound here holds for all sets of at most `size` units. It rests on limits for the
eigenvalues of K = I − H on the deleted rows. docs/overturn.md has the proofs.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.algebra.hypotheses import critical_value
from influmodels.algebra.units import Units
from influmodels.engine.deletion import Deletions
from influmodels.engine.overturn.coefficient import Claim
from influmodels.engine.protocol import CANCELLATION, outer_sums
from influmodels.engine.search.bounds import top_values
from influmodels.models.linear.maths.sandwich_screen import SandwichScreen
from influmodels.models.linear.maths.separable_screen import SeparableScreen

_ROOM = 1e-3  # a bound is used only where K's eigenvalues are shown to exceed this
_SAFETY = 1e-8  # relative allowance for rounding
_FOURTH_MOMENT_WORK = 1e10  # multiplications
_MOST_CORRELATED = 2000
_MANY = 20_000  # units, beyond which only one θ is tried
_BLOCK = 512  # rows


class TopSums:
    """The most that so many units can hold of a quantity that is never negative."""

    def __init__(self, by_unit: Floats) -> None:
        self._sums = np.append(0.0, np.cumsum(np.sort(by_unit)[::-1]))

    def __call__(self, size: int, skip: int = 0) -> float:
        last = len(self._sums) - 1
        return float(self._sums[min(skip + size, last)] - self._sums[min(skip, last)])


class LeverageLimit:
    """An upper limit on the largest eigenvalue of q_D'q_D.

    The units of highest leverage are taken to be in D all together, since they point in
    different directions and so add up to far less than their leverages. Each cut between them
    and the rest gives a limit.
    """

    def __init__(self, q: Floats, units: Units, usable: Ints) -> None:
        own = units.total(np.einsum("ij,ij->i", q, q))
        if units.codes is not None:
            for lines, rows in units.as_rows(units.singles()):
                own[lines] = np.linalg.svd(q[rows], compute_uv=False)[:, 0] ** 2
        order = usable[np.argsort(-own[usable])]
        self._q, self._own, self._top = q, own, TopSums(own[usable])
        self._cuts = [0, *(3**j for j in range(1, 20) if 3**j < len(order))]
        self._bands = [np.sort(band) for band in np.split(order, self._cuts[1:])]
        self._heads, gram = [0.0], np.zeros((q.shape[1],) * 2)
        for band in self._bands[:-1]:
            gram += outer_sums(q[units.rows(band)])
            self._heads.append(_largest_eigenvalue(gram))
        self._scatters: list[float] | None = None
        pairs = q.shape[1] * (q.shape[1] + 1) // 2
        affordable = pairs**2 * (len(q) + 10 * pairs * len(self._cuts)) <= _FOURTH_MOMENT_WORK
        self.can_sharpen = units.codes is None and q.shape[1] > 2 and affordable

    def __call__(self, size: int) -> float:
        tails = np.array([self._top(size, cut) for cut in self._cuts])
        if self._scatters is not None:
            spread_out = tails / self._q.shape[1] + np.sqrt(tails * self._scatters)
            tails = np.minimum(tails, spread_out)
        return float((self._heads + tails).min()) * (1 + _SAFETY)

    def sharpen(self) -> None:
        """Use the rows' fourth moments, which limit how far many rows can point one way."""
        k = self._q.shape[1]
        first, second = np.triu_indices(k)
        weights, trace = np.where(first == second, 1.0, np.sqrt(2)), (first == second) / np.sqrt(k)
        traceless = weights[:, None] * (np.eye(len(trace)) - np.outer(trace, trace))
        moments, self._scatters = np.zeros((len(trace),) * 2), []
        for band in reversed(self._bands):
            for rows in np.array_split(band, 1 + len(band) // _BLOCK):
                scaled = self._q[rows].T / np.maximum(self._own[rows], 1e-300) ** 0.25
                scaled = np.ascontiguousarray(scaled, dtype=np.float32)
                products = scaled[first] * scaled[second]
                moments += products @ products.T
            # Single precision halves the time; this covers the worst that its rounding can do.
            rounding = 2 * _BLOCK * float(np.finfo(np.float32).eps) * np.trace(moments)
            scatter = _largest_eigenvalue(traceless.T @ moments @ traceless)
            self._scatters.insert(0, scatter + rounding)


class LinearBounds:
    def __init__(self, screen: SeparableScreen, units: Units) -> None:
        self.screen, self.units = screen, units
        # A unit without which the target is inestimable is in no set that counts. Any other loss
        # of rank shows as an eigenvalue of zero, and then no size is ruled out.
        suspects = np.flatnonzero(screen.leverage > 1 - CANCELLATION)[:, None]
        lost = np.zeros(screen.n)
        target = screen.response * len(screen.fit.coef) + screen.term
        found = Deletions(screen.estimator).evaluate(suspects, slice(target, target + 1))
        lost[suspects[found.failed | np.isnan(found.change[:, 0])]] = 1.0
        self.usable = np.flatnonzero(units.total(lost) == 0)
        self.leverage = LeverageLimit(screen.q, units, self.usable)
        products = screen.sensitivity**2, screen.resid**2, screen.sensitivity * screen.resid
        self._by_unit = [units.total(values)[self.usable] for values in products]
        self.sensitivity, self.resid = map(TopSums, self._by_unit[:2])
        self.rows = self.top_sums(np.ones(screen.n))

    def for_sign(self, value: float) -> int:
        estimate = self.screen.estimate - value
        return self._first_open(lambda size: self._shift(size, -np.sign(estimate)) < abs(estimate))

    def for_significance(self, claim: Claim, use_t: bool) -> int:
        screen, estimate, alpha = self.screen, self.screen.estimate - claim.value, claim.alpha
        ways = (-claim.sign,) if claim.opposite else (1, -1)
        if isinstance(screen, SandwichScreen):
            sandwich = screen.sandwich
            unknown = sandwich.lagged or sandwich.jackknifed or len(sandwich.ways) > 1
            if unknown or screen.estimator.noise.correlated:
                return self.for_sign(claim.value) if claim.opposite else 1
            errors = _RobustErrors(self, screen).limits
        else:
            errors = self._model_errors

        def stands(size: int) -> bool:
            if screen.df(int(self.rows(size))) < 1:
                return False
            low, high, fewest_df, most_df = errors(size)
            if claim.significant:
                critical = critical_value(alpha, fewest_df if use_t else None) * (1 + 1e-6)
                return abs(estimate) - self._shift(size, -np.sign(estimate)) > critical * high
            critical = critical_value(alpha, most_df if use_t else None) * (1 - 1e-6)
            return all(way * estimate + self._shift(size, way) < critical * low for way in ways)

        return self._first_open(stands)

    def floor(self, size: int) -> float:
        """A lower limit on K's eigenvalues."""
        return self._spectrum[0] - self.leverage(size)

    def top_sums(self, by_row: Floats) -> TopSums:
        return TopSums(self.units.total(by_row)[self.usable])

    def _first_open(self, stands: Callable[[int], bool]) -> int:
        """The least size that `stands` does not rule out."""
        if not len(self.usable):
            return self.units.count

        def bisect(closed: int) -> int:
            still_open = len(self.usable) + 1
            while still_open - closed > 1:
                size = min(2 * closed + 1, (closed + still_open) // 2)
                if self.floor(size) > _ROOM and stands(size):
                    closed = size
                else:
                    still_open = size
            return closed

        closed = bisect(0)
        if closed >= 10 and self.leverage.can_sharpen and self.leverage(closed) > 0.1:
            self.leverage.sharpen()
            closed = bisect(closed)
        return closed + 1

    def _shift(self, size: int, way: float) -> float:
        """The most that the estimate can move up (1) or down (−1).

        −way·a'K⁻¹r is the difference of the forms of (θa ∓ way·r/θ)/2, for any θ.
        """
        sensitivity, resid, product = self._by_unit
        if not self.sensitivity(size) * self.resid(size):
            return 0.0
        high, low = 1 / self.floor(size), 1 / self._spectrum[1]
        balance = np.sqrt(self.resid(size) / self.sensitivity(size))
        limits = []
        for square in balance * np.array([1.0] if len(product) > _MANY else [0.6, 1.0, 1.6]):
            terms = (high - low) / 4 * (square * sensitivity + resid / square)
            terms -= way * (high + low) / 2 * product
            limits.append(np.maximum(top_values(terms, size), 0.0).sum())
        return float(min(limits) * (1 + _SAFETY) + _SAFETY * self.screen.spread)

    def _model_errors(self, size: int) -> tuple[float, float, float, float]:
        """Lower and upper limits on the standard error, and on its degrees of freedom."""
        screen, floor = self.screen, self.floor(size)
        fewest, most = screen.df(int(self.rows(size))), screen.df(1)
        low = screen.known or max(0.0, screen.pooled_rss - self._pooled(size) / floor) / most
        high = screen.known or screen.pooled_rss / fewest
        unit = screen.unit_variance
        largest_unit = unit + self.sensitivity(size) / floor
        return np.sqrt(low * unit), np.sqrt(high * largest_unit), fewest, most

    @cached_property
    def _pooled(self) -> TopSums:
        return self.top_sums((self.screen.pooled**2).sum(axis=1))

    @cached_property
    def _spectrum(self) -> tuple[float, float]:
        """The range of the eigenvalues of K + H."""
        if not self.screen.estimator.noise.correlated:
            return 1.0, 1.0
        if self.screen.n > _MOST_CORRELATED:
            return 0.0, np.inf
        values = np.linalg.eigvalsh(
            self.screen.partial_correlations(np.arange(self.screen.n)[None])[0]
        )
        return values[0] - _SAFETY, values[-1] + _SAFETY


class _RobustErrors:
    """Limits on a sandwich error, from how far the sensitivities and the residuals can move."""

    def __init__(self, bounds: LinearBounds, screen: SandwichScreen) -> None:
        self.bounds, self.screen, self.sandwich = bounds, screen, screen.sandwich
        inflation = np.maximum(1 - screen.leverage, 1e-300) ** -self.sandwich.power
        scores = screen.sensitivity * screen.resid * inflation
        self.clusters = self.sandwich.ways[0][1] if self.sandwich.ways else Units(screen.n)
        self.whole = float(np.linalg.norm(self.clusters.total(scores)))
        # A cluster's squared sum is at most its size times its sum of squares.
        crowd = self.clusters.spread(self.clusters.sizes.astype(float))
        self.squares = bounds.top_sums(crowd * scores**2)
        self.sizes = bounds.top_sums(np.abs(scores))
        self.vanishing = bounds.top_sums(1 / crowd)
        weighted = screen.q * (np.sqrt(crowd) * inflation)[:, None]
        self.gains = [
            np.sqrt(_largest_eigenvalue(outer_sums(weighted * by[:, None])))
            for by in (screen.resid, screen.sensitivity, np.sqrt(screen.leverage))
        ]
        self.top_leverage = float(screen.leverage.max())

    def limits(self, size: int) -> tuple[float, float, float, float]:
        bounds, screen, sandwich = self.bounds, self.screen, self.sandwich
        floor, rows = bounds.floor(size), int(bounds.rows(size))
        sensitivity, resid = (
            np.sqrt((1 - floor) * top(size)) / floor for top in (bounds.sensitivity, bounds.resid)
        )
        drift = float(np.dot(self.gains, [sensitivity, resid, sensitivity * resid]))
        fewest, most = screen.df(rows), screen.df(1)
        factor = sandwich.row_factor(screen.n - rows)
        low, high = np.sqrt(max(0.0, self.whole**2 - self.squares(size))), self.whole
        if sandwich.ways:
            count = self.clusters.count - int(self.vanishing(size) + 1e-6)
            if count < 2:
                return 0.0, np.inf, 1, most
            lost = min(np.sqrt(self.squares(size)), self.sizes(size))
            low, high = self.whole - lost, self.whole + lost
            factor *= count / (count - 1) if sandwich.kind.use_correction else 1.0
            if sandwich.kind.df_correction:
                fewest, most = count - 1, self.clusters.count - 1
        if sandwich.power:
            left = 1 - self.top_leverage / floor
            factor *= (
                ((1 - self.top_leverage) / left) ** (2 * sandwich.power) if left > 0 else np.inf
            )
        low = max(0.0, low - drift) * np.sqrt(sandwich.row_factor(screen.n))
        return low, (high + drift) * np.sqrt(factor), fewest, most


def _largest_eigenvalue(matrix: Floats) -> float:
    return max(0.0, float(np.linalg.eigvalsh(matrix)[-1]))
