"""Minimising York's criterion Σ e²/τ, on all rows or without some."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._types import Floats, Ints
from .errors_in_variables import no_solution

_STEPS = 200
_WARM_STEPS = 25


@dataclass(frozen=True)
class Criterion:
    data: Floats  # [x y]
    variances: Floats  # of each cell

    def floats_per_set(self, size: int) -> int:
        n, width = self.data.shape
        return int(n * (4 + width) + 3 * width * (width + size))

    def minimise(self, starts: list[Floats]) -> Floats:
        """The lowest of the minima that the starts lead to."""
        with np.errstate(all="ignore"):
            found = [self._descend(start) for start in starts]
        minima = [(self._value(beta), j) for j, beta in enumerate(found) if beta is not None]
        best = found[min(minima)[1]] if minima else None
        if best is None:
            raise no_solution()
        return best

    def curvature(self, beta: Floats) -> tuple[Floats, float]:
        """Half the Hessian, and the least share of it that the error correction leaves."""
        gross, correction = _hessian_parts(self.data, self.variances, beta)
        try:
            size = 1 / np.sqrt(np.diag(gross))
            share = linalg.eigvalsh(np.diag(correction * size**2), gross * np.outer(size, size))
        except (np.linalg.LinAlgError, ValueError):
            return gross, 0.0
        return gross - np.diag(correction), float(1 - share[-1])

    def variance_change(self, beta: Floats, others: Floats) -> Floats:
        """A bound on the relative change of any row's τ, for each line of `others`."""
        shares = self.variances[:, :-1] / (self.variances @ _normal(beta) ** 2)[:, None]
        return np.asarray(np.abs(others**2 - beta**2) @ shares.max(axis=0))

    def without(self, rows: Ints, beta: Floats, curvature: Floats) -> Floats:
        """The minimum next to `beta` once each set is gone; NaN where Newton does not settle."""
        data, variances = self.data[rows], self.variances[rows]
        found = np.tile(beta, (len(rows), 1))
        hessians = curvature - _hessian(data, variances, found)
        active = np.arange(len(rows))
        score = -_score(data, variances, found)
        floor = 1e-28 * self._value(beta)
        first = None
        with np.errstate(all="ignore"):
            for iteration in range(_WARM_STEPS):
                step = _solve(hessians[active], score)
                found[active] += step
                size = np.einsum("bk,bk->b", step, score)
                first = size if first is None else first
                found[active[~(size >= 0)]] = np.nan  # not heading for a minimum
                active = active[size > 1e-22 * first[active] + floor]
                if not len(active):
                    return found
                at = found[active]
                score = self._total_score(at) - _score(data[active], variances[active], at)
                # The first Hessian is good enough for all but large moves.
                if iteration >= 3:
                    hessians[active] = _hessian(self.data, self.variances, at)
                    hessians[active] -= _hessian(data[active], variances[active], at)
        found[active] = np.nan
        return found

    def _total_score(self, beta: Floats) -> Floats:
        normal = _normal(beta)
        ratio = -normal @ self.data.T
        ratio /= normal**2 @ self.variances.T
        return np.asarray(ratio @ self.data[:, :-1] + (ratio**2 @ self.variances[:, :-1]) * beta)

    def _value(self, beta: Floats) -> float:
        normal = _normal(beta)
        return float(((self.data @ normal) ** 2 / (self.variances @ normal**2)).sum())

    def _descend(self, beta: Floats) -> Floats | None:
        """Newton's method, with shorter or Gauss-Newton steps where it would climb."""
        value = self._value(beta)
        for _ in range(_STEPS):
            score = self._total_score(beta)
            gross, correction = _hessian_parts(self.data, self.variances, beta)
            if not np.isfinite(gross).all():
                return None
            hessian = gross - np.diag(correction)
            convex = linalg.lapack.dpotrf(hessian)[1] == 0
            step = _solve(hessian if convex else gross, score)
            rounding = 1e-28 * np.einsum("i,ii,i", beta, gross, beta)
            if convex and step @ score <= 1e-14 * value + rounding:
                return np.asarray(beta + step)
            for _ in range(40):
                if (lower := self._value(beta + step)) <= value * (1 + 1e-13):
                    break
                step = step / 2
            else:
                return None
            beta, value = beta + step, lower
        return None


def _normal(beta: Floats) -> Floats:
    return np.concatenate([beta, -np.ones((*beta.shape[:-1], 1))], axis=-1)


def _row_terms(data: Floats, variances: Floats, beta: Floats) -> tuple[Floats, Floats, Floats]:
    """e/τ, τ and Ωβ of each row; β may be a batch, with rows of its own or shared."""
    normal = _normal(beta)[..., None]
    spread = variances @ normal**2
    return -(data @ normal) / spread, spread, variances[..., :-1] * beta[..., None, :]


def _score(data: Floats, variances: Floats, beta: Floats) -> Floats:
    """Minus half the gradient."""
    ratio, _, pull = _row_terms(data, variances, beta)
    return np.asarray((ratio * (data[..., :-1] + ratio * pull)).sum(axis=-2))


def _hessian_parts(data: Floats, variances: Floats, beta: Floats) -> tuple[Floats, Floats]:
    """Half the Hessian is the first, which is positive, minus the diagonal of the second."""
    ratio, spread, pull = _row_terms(data, variances, beta)
    lines = (data[..., :-1] + 2 * ratio * pull) / np.sqrt(spread)
    return np.swapaxes(lines, -1, -2) @ lines, (ratio**2 * variances[..., :-1]).sum(axis=-2)


def _hessian(data: Floats, variances: Floats, beta: Floats) -> Floats:
    gross, correction = _hessian_parts(data, variances, beta)
    return np.asarray(gross - correction[..., None] * np.eye(beta.shape[-1]))


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    try:
        return np.linalg.solve(matrices, vectors[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return np.full_like(vectors, np.nan)
