"""Minimising York's criterion Σ e²/τ."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from influmodels._types import Floats, Ints
from influmodels.models.tls.maths.errors_in_variables import no_solution

_STEPS = 200


@dataclass(frozen=True)
class Criterion:
    data: Floats  # [x y]
    variances: Floats  # of each cell

    def minima(self, starts: list[Floats]) -> Floats:
        """The minima that the starts lead to, lowest first."""
        with np.errstate(all="ignore"):
            found = [beta for start in starts if (beta := self._descend(start)) is not None]
        if not found:
            raise no_solution()
        return np.array(sorted(found, key=self.value))

    def terms(self, beta: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """e²/τ of these rows, with a last axis for the lines of `beta`."""
        planes = normal(beta).T
        return np.asarray((self.data[rows] @ planes) ** 2 / (self.variances[rows] @ planes**2))

    def curvature(self, beta: Floats) -> tuple[Floats, float]:
        """Half the Hessian, and the least share of it that the error correction leaves."""
        gross, correction = _hessian_parts(self.data, self.variances, beta)
        try:
            size = 1 / np.sqrt(np.diag(gross))
            share = linalg.eigvalsh(np.diag(correction * size**2), gross * np.outer(size, size))
        except (np.linalg.LinAlgError, ValueError):
            return gross, 0.0
        return gross - np.diag(correction), float(1 - share[-1])

    def total_score(self, beta: Floats) -> Floats:
        plane = normal(beta)
        ratio = -plane @ self.data.T
        ratio /= plane**2 @ self.variances.T
        return np.asarray(ratio @ self.data[:, :-1] + (ratio**2 @ self.variances[:, :-1]) * beta)

    def value(self, beta: Floats) -> float:
        plane = normal(beta)
        return float(((self.data @ plane) ** 2 / (self.variances @ plane**2)).sum())

    def _descend(self, beta: Floats) -> Floats | None:
        """Newton's method, with shorter or Gauss-Newton steps where it would climb."""
        value = self.value(beta)
        for _ in range(_STEPS):
            pull = self.total_score(beta)
            gross, correction = _hessian_parts(self.data, self.variances, beta)
            if not np.isfinite(gross).all():
                return None
            exact = gross - np.diag(correction)
            convex = linalg.lapack.dpotrf(exact)[1] == 0
            step = solve(exact if convex else gross, pull)
            rounding = 1e-28 * np.einsum("i,ii,i", beta, gross, beta)
            if convex and step @ pull <= 1e-14 * value + rounding:
                return np.asarray(beta + step)
            for _ in range(40):
                if (lower := self.value(beta + step)) <= value * (1 + 1e-13):
                    break
                step = step / 2
            else:
                return None
            beta, value = beta + step, lower
        return None


def normal(beta: Floats) -> Floats:
    return np.concatenate([beta, -np.ones((*beta.shape[:-1], 1))], axis=-1)


def _row_terms(data: Floats, variances: Floats, beta: Floats) -> tuple[Floats, Floats, Floats]:
    """e/τ, τ and Ωβ of each row; β may be a batch, with rows of its own or shared."""
    plane = normal(beta)[..., None]
    spread = variances @ plane**2
    return -(data @ plane) / spread, spread, variances[..., :-1] * beta[..., None, :]


def score(data: Floats, variances: Floats, beta: Floats) -> Floats:
    """Minus half the gradient."""
    ratio, _, pull = _row_terms(data, variances, beta)
    return np.asarray((ratio * (data[..., :-1] + ratio * pull)).sum(axis=-2))


def _hessian_parts(data: Floats, variances: Floats, beta: Floats) -> tuple[Floats, Floats]:
    """Half the Hessian is the first, which is positive, minus the diagonal of the second."""
    ratio, spread, pull = _row_terms(data, variances, beta)
    lines = (data[..., :-1] + 2 * ratio * pull) / np.sqrt(spread)
    return np.swapaxes(lines, -1, -2) @ lines, (ratio**2 * variances[..., :-1]).sum(axis=-2)


def hessian(data: Floats, variances: Floats, beta: Floats) -> Floats:
    gross, correction = _hessian_parts(data, variances, beta)
    return np.asarray(gross - correction[..., None] * np.eye(beta.shape[-1]))


def solve(matrices: Floats, vectors: Floats) -> Floats:
    try:
        return np.linalg.solve(matrices, vectors[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return np.full_like(vectors, np.nan)
