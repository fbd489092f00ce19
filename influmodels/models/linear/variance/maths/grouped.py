"""Diagonal and grouping components, at a cost that is linear in the rows."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from influmodels._limits import require_memory
from influmodels._types import Floats, Ints
from influmodels.models.linear.variance.maths.equations import (
    Blocks,
    Design,
    Elimination,
    Inverse,
    accretive_logdet,
    diagonal,
)
from influmodels.models.linear.variance.maths.family import (
    SMALLEST_PIVOT,
    Family,
    Precision,
    inverse_of_root,
    regular_root,
)
from influmodels.models.linear.variance.maths.grouped_noise import (
    Grouping,
    nested_and_crossed,
    require_crossed_memory,
    side_by_side,
)

# The equations hold 1/variance, so an intercept's zero is replaced by this share of the errors'.
_AS_GOOD_AS_ZERO = 1e-30
# Rows with less than this share of the typical variance make the traces cancel.
_NEARLY_EXACT = 1e-3
_CORRECTION_FLOATS = 1e7


class GroupedFamily(Family):
    def __init__(self, x: Floats, components: Sequence[Floats | Grouping], typical: Floats) -> None:
        """`x` spans the mean, and `typical` holds plausible variances of the rows, up to scale."""
        (n, k), self.components, self.typical = x.shape, components, typical
        self.count, self.df = len(components), n - k
        self.diagonals = {i: v for i, v in enumerate(components) if not isinstance(v, Grouping)}
        groupings = [(i, g) for i, g in enumerate(components) if isinstance(g, Grouping)]
        nested, crossed = (
            [groupings[j] for j in chosen]
            for chosen in nested_and_crossed([g for _, g in groupings])
        )
        ordered = nested + crossed
        self.owners = np.repeat([i for i, _ in ordered], [g.count for _, g in ordered]).astype(int)
        spread = np.sqrt(typical)[:, None]
        self.design = Design(
            side_by_side([g.design for _, g in nested], n),
            side_by_side([g.design for _, g in crossed], n),
            np.linalg.qr(x / spread)[0] * spread,
            np.cumsum([0, *(g.count for _, g in nested)]),
        )
        require_crossed_memory(self.design.nested.shape[1], self.design.corner_size, self.count)

    @property
    def has_cheap_spectrum(self) -> bool:
        """Whether the contrasts are few, or not many more than the dense equations."""
        return self.df <= max(300, 3 * self.design.corner_size)

    def times(self, component: int, columns: Floats) -> Floats:
        v = self.components[component]
        if isinstance(v, Grouping):
            return np.asarray(v.design @ (v.design.T @ columns))
        return np.asarray(v[:, None] * columns)

    def at(self, theta: Floats) -> Precision | None:
        errors = self._errors(theta)
        level = float(np.mean(errors / self.typical) or np.mean(theta.max() / self.typical))
        rows = self._nearly_exact(errors / self.typical, level)
        lifts = level * self.typical[rows] - errors[rows]
        errors[rows] += lifts
        if not errors.min() > 0:
            return None
        with np.errstate(divide="ignore", invalid="ignore"):  # lost pivots are caught below
            elimination = self._eliminate(errors, theta)
        cut = len(elimination.pivots)
        if not (elimination.pivots > SMALLEST_PIVOT * elimination.entries[:cut]).all():
            return None
        if (root := regular_root(elimination.corner, elimination.entries[cut:])) is None:
            return None
        precision = _GroupedPrecision(self, elimination, root)
        return _lowered(self, precision, rows, lifts) if len(rows) else precision

    def spectrum(self, assumed: Floats, true: Floats) -> Floats:
        (n, k), spread = self.design.x.shape, np.sqrt(self.typical)[:, None]
        require_memory(40 * n * n, f"The exact size for {n:,} rows", "Use `contains` instead.")
        contrasts = np.linalg.qr(self.design.x / spread, mode="complete")[0][:, k:] / spread
        totals = [contrasts.T @ self.total_times(theta, contrasts) for theta in (true, assumed)]
        return np.asarray(linalg.eigvalsh(*totals, overwrite_a=True, overwrite_b=True))

    def complex_logdet(self, theta: Floats) -> complex:
        """`Precision.logdet`, continued to variances whose real parts are not negative."""
        elimination = self._eliminate(self._errors(theta), theta)
        return elimination.logdet_without_corner() + accretive_logdet(elimination.corner)

    def _errors(self, theta: Floats) -> Floats:
        total = np.zeros(len(self.typical), theta.dtype)
        for i, values in self.diagonals.items():
            total += theta[i] * values
        return total

    def _eliminate(self, errors: Floats, theta: Floats) -> Elimination:
        intercepts = theta[self.owners]
        intercepts[intercepts == 0] = _AS_GOOD_AS_ZERO * np.abs(errors).min()
        return Elimination(self.design, errors, intercepts)

    def _nearly_exact(self, relative: Floats, level: float) -> Ints:
        """Rows to treat apart, if they are few enough for the mean and the groups to absorb."""
        n, k = self.design.x.shape
        most = min(k + len(self.owners), max(k, _CORRECTION_FLOATS / n))
        for chosen in (relative < _NEARLY_EXACT * level, relative <= 0):
            if chosen.sum() <= most:
                return np.flatnonzero(chosen)
        return np.arange(0)


class _GroupedPrecision(Precision):
    def __init__(self, family: GroupedFamily, elimination: Elimination, root: Floats) -> None:
        self.family, self.elimination = family, elimination
        self.inverse = Inverse(elimination, inverse_of_root(root))
        self.logdet = elimination.logdet_without_corner().real + 2 * np.log(np.diag(root)).sum()

    def times(self, columns: Floats) -> Floats:
        errors = self.elimination.errors[:, None]
        return np.asarray((columns - self.inverse.fitted(columns / errors)) / errors)

    def traces(self) -> tuple[Floats, Floats]:
        family, errors = self.family, self.elimination.errors
        forms = [self.inverse.whitened(self._form(i)) for i in range(family.count)]
        first, second = np.empty(family.count), np.empty((family.count, family.count))
        for i, j in zip(*np.triu_indices(family.count), strict=True):
            second[i, j] = second[j, i] = forms[i].inner(forms[j])
        own = list(family.diagonals)
        shares = np.array([values / errors for values in family.diagonals.values()])
        leverage = self.inverse.fitted_diagonal() / errors
        first[own] = shares @ (1 - leverage)
        second[np.ix_(own, own)] += (shares * (1 - 2 * leverage)) @ shares.T
        for i in np.unique(family.owners):
            first[i], second[i, i] = self._intercept_traces(np.flatnonzero(family.owners == i))
        return first, second

    def _form(self, i: int) -> Blocks:
        """Rᵢ, for which tr(NRᵢNRⱼ) is what the equations contribute to tr(WVᵢWVⱼ).

        For an intercept it rests on WZ = D⁻¹BNG⁻¹, which subtracts nothing.
        """
        family, elimination = self.family, self.elimination
        if i in family.diagonals:
            return family.design.gram(family.diagonals[i] / elimination.errors**2)
        squares, cut = elimination.penalty**2, len(elimination.pivots)
        squares[np.flatnonzero(family.owners != i)] = 0.0
        side = np.zeros_like(elimination.gram.side)
        return Blocks(diagonal(squares[:cut]), side, np.diag(squares[cut:]))

    def _intercept_traces(self, groups: Ints) -> tuple[float, float]:
        """The trace and squared norm of Z'WZ = G⁻¹NB'D⁻¹Z, which stays accurate as G vanishes."""
        elimination, inverse = self.elimination, self.inverse
        penalty, cut = elimination.penalty[groups[0]], len(elimination.pivots)
        if groups[0] >= cut:
            own = groups - cut
            block = (
                penalty * inverse.lower[own] @ (inverse.lower.T @ elimination.unpenalised[:, own])
            )
            return np.trace(block), float(np.vdot(block, block.T))
        span = slice(groups[0], groups[-1] + 1)
        block = (
            penalty
            * inverse.whitener[:, span].T
            @ (inverse.whitener @ elimination.gram.top[:, span])
        )
        low_rank = penalty * inverse.upper[span]
        small = low_rank.T @ low_rank
        square = block.multiply(block).sum() - 2 * np.vdot(low_rank, block @ low_rank)
        return block.diagonal().sum() - np.trace(small), square + np.vdot(small, small)


class _Corrected(Precision):
    """W + HH'."""

    def __init__(self, family: Family, base: Precision, extra: Floats, logdet: float) -> None:
        self.family, self.base, self.extra, self.logdet = family, base, extra, logdet

    def times(self, columns: Floats) -> Floats:
        return np.asarray(self.base.times(columns) + self.extra @ (self.extra.T @ columns))

    def traces(self) -> tuple[Floats, Floats]:
        first, second = self.base.traces()
        inside, cross = self.family.forms(self.base, self.extra[:, None, :])
        lines = inside.reshape(len(inside), -1)
        return first + np.trace(inside, axis1=1, axis2=2), second + 2 * cross + lines @ lines.T


def _lowered(family: GroupedFamily, base: Precision, rows: Ints, lifts: Floats) -> Precision | None:
    """W once `lifts` are taken off these rows' variances again, by Woodbury's identity."""
    picked = np.zeros((len(family.typical), len(rows)))
    picked[rows, np.arange(len(rows))] = np.sqrt(lifts)
    weighted = base.times(picked)
    left = np.eye(len(rows)) - np.sqrt(lifts)[:, None] * weighted[rows]
    if (root := regular_root(left, np.full(len(rows), 100.0))) is None:
        return None
    logdet = base.logdet + 2 * np.log(np.diag(root)).sum()
    return _Corrected(family, base, weighted @ inverse_of_root(root).T, logdet)
