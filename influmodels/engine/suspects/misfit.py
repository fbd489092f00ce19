"""Tests of whether rows agree with the fit of the others.

Every model describes itself by a linear one: a design q, residuals, and the residuals' covariance
R, which for independent rows is I − qq'. Giving the rows D means of their own is the same as
deleting them, and their errors of prediction are then R_DD⁻¹ times their residuals. For a linear
model that is exact. Other models override `test` or accept it as an approximation.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from influmodels._types import Floats, Ints
from influmodels.algebra.basis import column_norms

LOST = 1e-11  # a direction that keeps less than this share of its information has none
_LARGEST_BLOCK = 1200


@dataclass(frozen=True)
class Tested:
    """Of a set of rows against the fit without them all."""

    ratios: Floats  # each one's statistic over its critical value; NaN if it cannot be predicted
    pvalue: float  # of them all together


@dataclass(frozen=True)
class Without:
    errors: Floats  # of prediction: rows × responses
    spreads: Floats  # their variances over σ²; NaN where the others do not determine them
    squares: Floats  # of the other rows' residuals: responses × responses
    freed: int  # the degrees of freedom that the rows take with them
    moved: Floats  # the squares of the move, against the information that is left
    whole: bool  # whether that is accurate, and every direction is left


class Misfit:
    """`resid` is in units of the errors' s.d. if that is `known`, and otherwise in any."""

    has_pulls = True  # whether a row's leverage and residual give its influence
    exact_effects = False

    def __init__(
        self,
        q: Floats,
        resid: Floats,
        df: float,
        *,
        known: bool = False,
        predictors: tuple[Floats, Floats] | None = None,
        own: tuple[Floats, Callable[[Ints], Floats]] | None = None,
    ) -> None:
        """`predictors` is an orthonormal basis and the design's columns in it. `own` is the
        diagonal and the blocks of R + qq', where that is not the identity."""
        self.q, self.resid, self.df, self.known = q, resid, df, known
        self.predictors, self.own = predictors, own
        (self.n, self.k), self.m = q.shape, resid.shape[1]

    def nominate(self, rng: np.random.Generator) -> list[Ints] | None:
        """The model's own sets to test, the worst row first. None asks for a trimmed fit."""
        return None

    def singles(self, level: float) -> Floats:
        """The `ratios` of each row on its own."""
        return self._single_statistics / self.critical(level, self.df - 1)

    def test(self, out: Ints, level: float) -> Tested:
        found = self.without(out)
        df = self.df - found.freed
        statistics = self.lengths(found.errors, found.squares, df) / found.spreads
        pvalue = self._joint(found.squares, found.freed)
        if len(out) > 1 and self.m > 1:  # with many responses that test hardly sees a common shift
            pvalue = min(pvalue, self._common_shift(out))
        return Tested(statistics / self.critical(level, df), pvalue)

    def effect(self, out: Ints) -> tuple[float, bool]:
        """The squared move against the covariance without the rows, and whether it is accurate."""
        found = self.without(out)
        inverse = self.precision(found.squares, self.df - found.freed)
        return float(np.sum(found.moved * inverse) / max(self.k, 1)), found.whole

    def single_effects(self, rows: Ints) -> Floats:
        """The same of each of these rows alone; NaN where digits are lost."""
        share, statistics = self.share[rows], self._single_statistics[rows]
        accurate = (share - self.leverages[rows] > 1e-5) & (statistics < 1e5 * self.df)
        with np.errstate(divide="ignore", invalid="ignore"):
            effects = statistics * self.leverages[rows] / share / max(self.k, 1)
        return np.where(accurate, effects, np.nan)

    def block(self, rows: Ints) -> Floats:
        """R within these rows."""
        own = np.eye(len(rows)) if self.own is None else self.own[1](rows)
        return np.asarray(own - self.q[rows] @ self.q[rows].T)

    def without(self, out: Ints) -> Without:
        if self.own is None:
            return self._by_directions(out)
        return self._by_rows(out) if len(out) <= _LARGEST_BLOCK else self.without_many(out)

    def without_many(self, out: Ints) -> Without:
        """Of more rows than a block of R is formed for."""
        return replace(self.plain.without(out), whole=False)

    def critical(self, level: float, df: float) -> float:
        """Of a row's squared error over its variance: χ², or Hotelling's T²."""
        if self.known:
            return float(scipy.special.chdtri(self.m, level))
        if df < self.m:
            return np.inf
        beta = scipy.special.betaincinv((df - self.m + 1) / 2, self.m / 2, level)
        return float(df * (1 - beta) / beta) if beta else np.inf

    def precision(self, squares: Floats, df: float) -> Floats:
        if self.known:
            return np.eye(self.m)
        # Rows that fit exactly leave rounding for a variance, against which any other is extreme.
        values, axes = np.linalg.eigh(squares)
        return np.asarray((axes * max(df, 0) / np.maximum(values, self._rounding)) @ axes.T)

    def lengths(self, errors: Floats, squares: Floats, df: float) -> Floats:
        return np.asarray(np.einsum("ij,ij->i", errors @ self.precision(squares, df), errors))

    @cached_property
    def leverages(self) -> Floats:
        return np.asarray(np.einsum("ij,ij->i", self.q, self.q))

    @cached_property
    def share(self) -> Floats:
        return np.ones(self.n) if self.own is None else self.own[0]

    @cached_property
    def squares(self) -> Floats:
        return np.asarray(self.resid.T @ self.resid)

    @cached_property
    def plain(self) -> "Misfit":
        """The same rows as if they were independent, to nominate with."""
        if self.own is None and type(self).test is Misfit.test:
            return self
        q, resid = self.q, self.resid
        if self.own is not None:
            scale = np.maximum(self.share, 0.05)[:, None] ** -0.5
            q, resid = np.linalg.qr(q * scale)[0], resid * scale
        return Misfit(q, resid - q @ (q.T @ resid), self.n - self.k, known=self.known)

    @cached_property
    def _rounding(self) -> float:
        return float(1e-26 * np.trace(self.squares) + 1e-300)

    @cached_property
    def _single_statistics(self) -> Floats:
        left = self.share - self.leverages
        inside = self.lengths(self.resid, self.squares, self.df) / np.where(
            left > LOST, left, np.inf
        )
        if self.known:
            return inside
        return np.asarray(inside * (self.df - 1) / np.maximum(self.df - inside, 1e-16 * self.df))

    def _by_directions(self, out: Ints) -> Without:
        q, resid = self.q[out], self.resid[out]
        if len(out) < self.k:  # the smaller eigenproblem has the same solutions
            held, axes = np.linalg.eigh(q @ q.T)
            axes = q.T @ axes / np.sqrt(np.maximum(held, 1e-12))
        else:
            held, axes = np.linalg.eigh(q.T @ q)
        left, along = 1 - held, q @ axes
        kept = left > LOST
        inverse = np.where(kept, 1 / np.maximum(left, LOST), 0.0)
        push = along.T @ resid
        move = inverse[:, None] * push
        errors = resid + along @ move
        spreads = 1 + along**2 @ inverse
        spreads[column_norms(along[:, ~kept].T) > 1e-6] = np.nan
        squares = self.squares - resid.T @ errors
        if np.linalg.eigvalsh(squares)[0] < 1e-6 * np.trace(self.squares) / self.m:
            others = np.delete(self.resid + self.q @ (axes @ move), out, axis=0)
            squares = others.T @ others
        whole = left.min(initial=1) > 1e-5 and np.trace(squares) > 1e-12 * np.trace(self.squares)
        return Without(
            errors, spreads, squares, len(out) - int((~kept).sum()), push.T @ move, whole
        )

    def _by_rows(self, out: Ints) -> Without:
        assert self.own is not None
        q, resid, own = self.q[out], self.resid[out], self.own[1](out)
        values, axes = np.linalg.eigh(own - q @ q.T)
        kept = values > 100 * LOST
        inverse = (axes[:, kept] / values[kept]) @ axes[:, kept].T
        errors = inverse @ resid
        spreads = np.where(column_norms(axes[:, ~kept].T) > 1e-5, np.nan, inverse.diagonal())
        squares, move = self.squares - resid.T @ errors, q.T @ errors
        whole = values[0] > 1e-5 and np.trace(squares) > 1e-5 * np.trace(self.squares)
        squares += 1e-14 * self.squares  # what the subtraction may have lost
        # Of the move's squares, the rows' own information goes with them.
        moved = move.T @ move - (q @ move).T @ np.linalg.pinv(own, 1e-9, hermitian=True) @ (
            q @ move
        )
        return Without(errors, spreads, squares, int(kept.sum()), moved, whole)

    def _common_shift(self, out: Ints) -> float:
        own = len(out) if self.own is None or len(out) > _LARGEST_BLOCK else self.own[1](out).sum()
        variance, total = own - (self.q[out].sum(axis=0) ** 2).sum(), self.resid[out].sum(axis=0)
        if variance < 1e-6:
            return 1.0
        return self._joint(self.squares - np.outer(total, total) / variance, 1)

    def _joint(self, squares: Floats, freed: int) -> float:
        """χ², or Wilks's test in Rao's form, which is exact for one or two responses or rows."""
        df, m = self.df - freed, self.m
        if not freed or (df < m and not self.known):
            return 1.0
        if self.known:
            return float(scipy.special.chdtrc(m * freed, np.trace(self.squares - squares)))
        values = np.maximum(np.linalg.eigvalsh(squares), self._rounding)
        log_wilks = min(np.log(values).sum() - np.linalg.slogdet(self.squares)[1], 0.0)
        root = (
            np.sqrt((m * m * freed * freed - 4) / (m * m + freed * freed - 5))
            if m * freed > 2
            else 1
        )
        below = (df - (m - freed + 1) / 2) * root - (m * freed - 2) / 2
        return float(scipy.special.betainc(below / 2, m * freed / 2, np.exp(log_wilks / root)))


def about_centre(columns: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
    """The q and the residuals of rows that share one mean, on independent columns."""
    roots = np.ones(len(columns)) if weights is None else np.sqrt(weights)
    q = roots[:, None] / np.linalg.norm(roots)
    resid = (columns - np.median(columns[:: len(columns) // 1000 + 1], axis=0)) * roots[:, None]
    resid -= q @ (q.T @ resid)
    sizes = column_norms(resid)
    axes, values, _ = np.linalg.svd(resid / np.where(sizes > 0, sizes, 1.0), full_matrices=False)
    return q, axes[:, values > 1e-9 * values[0]]
