"""Solve ψ = diag(S − T(S − Ψ)) for a batch of matrices, with T the part of the top eigenvalues.

Plain iteration alternates the two halves of minimising ‖S − Ψ − T‖², so it always descends,
but slowly. The gradient of that misfit is the residual of the equation and its Hessian is
I − Ξ, so Newton steps finish the work, damped towards plain steps wherever they would climb.
"""

from dataclasses import dataclass

import numpy as np

from .._types import Bools, Floats

_PLAIN_STEPS = 30
_NEWTON_STEPS = 300
_TOLERANCE = 1e-11


@dataclass(frozen=True)
class FactorSolution:
    uniqueness: Floats  # batch × p
    values: Floats  # of S − Ψ, descending
    vectors: Floats
    converged: Bools


def solve_factors(matrices: Floats, kept: int, start: Floats | None = None) -> FactorSolution:
    """From `start`, or else from the partial variances after some plain steps."""
    variances = np.diagonal(matrices, axis1=1, axis2=2)
    if start is None:
        psi = 1 / np.diagonal(np.linalg.inv(matrices), axis1=1, axis2=2)
        for _ in range(_PLAIN_STEPS):
            psi = psi + _residual(*_decompose(matrices, psi), kept)
    else:
        psi = np.array(np.broadcast_to(start, variances.shape))
    # Rounding in the largest variance limits how well the smallest can be solved for.
    rounding = 1e-14 * variances.max(axis=1, keepdims=True)
    tolerance = _TOLERANCE * variances + rounding
    values, vectors = _decompose(matrices, psi)
    damping = np.zeros(len(psi))
    converged = np.zeros(len(psi), dtype=bool)
    active = np.arange(len(psi))
    for _ in range(_NEWTON_STEPS):
        residual = _residual(values[active], vectors[active], kept)
        # A solution that is not unique has a singular Hessian; the floor keeps steps finite.
        trust = (1 - np.maximum(damping[active], 1e-10))[:, None, None]
        system = np.eye(psi.shape[1]) - trust * feedback(values[active], vectors[active], kept)
        step = np.linalg.solve(system, residual[:, :, None])[:, :, 0]
        small = (np.abs(step) <= tolerance[active]).all(axis=1) & (damping[active] < 1e-6)
        done = small | (np.abs(residual) <= rounding[active] / 10).all(axis=1)
        converged[active[done]] = True
        # A communality far above the variance is running off to infinity.
        going = ~done & (psi[active] > -1e3 * variances[active]).all(axis=1)
        active, step, residual = active[going], step[going], residual[going]
        if not len(active):
            break
        tried = _decompose(matrices[active], psi[active] + step)
        before = _misfit(values[active], kept)
        slack = rounding[active, 0] * (np.sqrt(before) + rounding[active, 0])
        better = (_misfit(tried[0], kept) <= before + slack) & ((step * residual).sum(axis=1) > 0)
        # Long leaps could land in another basin than plain iteration reaches.
        better &= (np.abs(step) <= 0.25 * np.maximum(variances[active], -psi[active])).all(axis=1)
        better |= damping[active] == 1
        moved = active[better]
        psi[moved] += step[better]
        values[moved], vectors[moved] = tried[0][better], tried[1][better]
        raised = np.clip(4 * damping[active], 1e-3, 1.0)
        damping[active] = np.where(better, damping[active] / 8, raised)
    return FactorSolution(psi, values, vectors, converged)


def feedback(values: Floats, vectors: Floats, kept: int) -> Floats:
    """Ξ: how the communalities answer a change of the diagonal of S − Ψ."""
    top, rest = vectors[..., :kept], vectors[..., kept:]
    total = (top @ np.swapaxes(top, -1, -2)) ** 2
    for j in range(kept):
        own = values[..., j : j + 1]
        gaps = np.maximum(own - values[..., kept:], 1e-14 * np.abs(values[..., :1]) + 1e-300)
        lines = rest * top[..., j : j + 1]
        total += 2 * (lines * (own / gaps)[..., None, :]) @ np.swapaxes(lines, -1, -2)
    return np.asarray(total)


def _decompose(matrices: Floats, psi: Floats) -> tuple[Floats, Floats]:
    values, vectors = np.linalg.eigh(matrices - psi[:, :, None] * np.eye(psi.shape[1]))
    return values[:, ::-1].copy(), vectors[:, :, ::-1].copy()


def _left_over(values: Floats, kept: int) -> Floats:
    """The eigenvalues that T does not take; it can take no negative one."""
    return np.concatenate([np.minimum(values[:, :kept], 0.0), values[:, kept:]], axis=1)


def _residual(values: Floats, vectors: Floats, kept: int) -> Floats:
    return np.asarray((vectors**2 @ _left_over(values, kept)[:, :, None])[:, :, 0])


def _misfit(values: Floats, kept: int) -> Floats:
    return np.asarray((_left_over(values, kept) ** 2).sum(axis=1))
