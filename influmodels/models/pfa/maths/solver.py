"""Solve ψ = diag(S − T(S − Ψ)) for a batch of matrices, with T the part of the top eigenvalues.

Plain iteration alternates the two halves of minimising ‖S − Ψ − T‖², so it always descends,
but slowly. The gradient of that misfit is the residual of the equation, so damped Newton steps
finish the work. Everything is written in the eigenvalues that T leaves over, and each ψᵢ is
scaled by its share of their space: then a covariance matrix of very unequal units cancels nothing.
"""

from dataclasses import dataclass

import numpy as np

from influmodels._types import Bools, Floats, Ints

_PLAIN_STEPS = 30
_CHECKS = (3, 6, 10, 15, 22)  # after so many plain steps, the rest may be left out
_NEWTON_STEPS = 300
_TOLERANCE = 1e-11
# A communality this many times the variance is running off to infinity.
_RUNAWAY = 1e3


@dataclass(frozen=True)
class FactorSolution:
    uniqueness: Floats  # batch × p
    values: Floats  # of S − Ψ, descending
    vectors: Floats
    converged: Bools
    delicate: Bools  # the rounding of S may have decided the outcome


def solve_factors(matrices: Floats, kept: int) -> FactorSolution:
    """Each matrix takes the steps that it would take alone, so a deletion retraces a refit."""
    variances = np.diagonal(matrices, axis1=1, axis2=2)
    # LAPACK keeps the small eigenvalues of a matrix whose large entries come first.
    order = np.argsort(-variances[0].round(12), kind="stable")
    matrices = matrices[:, order[:, None], order]
    psi, values, vectors, loose = _plain_steps(matrices, kept)
    converged, back = _newton(matrices, kept, psi, values, vectors), np.argsort(order)
    excess = (-psi / variances[:, order]).max(axis=1)
    # Such solutions are on the edge of running off; such failures stalled instead of running off.
    delicate = np.where(converged, excess > _RUNAWAY / 10, excess < _RUNAWAY)
    loose = loose[converged[loose]]
    curvature = np.linalg.eigvalsh(scaled_hessian(values[loose], vectors[loose], kept)[0])
    delicate[loose] |= curvature[:, 0] < 1e-6
    return FactorSolution(psi[:, back], values, vectors[:, back], converged, delicate)


def scaled_hessian(values: Floats, vectors: Floats, kept: int) -> tuple[Floats, Floats]:
    """How the residual answers ψ, as −diag(s) H diag(s): the pair H and s."""
    top, rest = vectors[..., :kept], vectors[..., kept:]
    shares = np.maximum((rest**2).sum(axis=-1), 1e-30)
    total = (rest @ np.swapaxes(rest, -1, -2)) ** 2
    for j in range(kept):
        own, others = values[..., j : j + 1], values[..., kept:]
        gaps = np.maximum(own - others, 1e-14 * np.abs(own) + 1e-200)
        lines = rest * top[..., j : j + 1]
        total -= 2 * (lines * (others / gaps)[..., None, :]) @ np.swapaxes(lines, -1, -2)
    return total / shares[..., :, None] / shares[..., None, :], shares


def _plain_steps(matrices: Floats, kept: int) -> tuple[Floats, Floats, Floats, Ints]:
    """From the partial variances: ψ, the eigenpairs of S − Ψ, and the lines never captured."""
    psi = 1 / np.diagonal(np.linalg.inv(matrices), axis1=1, axis2=2)
    values, vectors = _decompose(matrices, psi)
    active = np.arange(len(psi))
    for count in range(_PLAIN_STEPS):
        at = values[active], vectors[active]
        step = _residual(*at, kept)
        if count in _CHECKS:
            going = ~_captured(*at, kept, step)
            active, step = active[going], step[going]
            if not len(active):
                break
        psi[active] += step
        values[active], vectors[active] = _decompose(matrices[active], psi[active])
    return psi, values, vectors, active


def _captured(values: Floats, vectors: Floats, kept: int, residual: Floats) -> Bools:
    """Where plain and Newton steps have the same end, by a condition like Kantorovich's.

    With h the least curvature, the end lies within ‖residual‖/h. Over that way the curvature must
    change by much less than h, and its rate of change is about λ/gap² at the last kept eigenvalue.
    """
    last, gap = values[:, kept - 1], values[:, kept - 1] - values[:, kept]
    with np.errstate(all="ignore"):
        needed = np.sqrt(2 * np.linalg.norm(residual, axis=1) * np.maximum(last, gap)) / gap
    # The squared shares are about the Hessian's diagonal, which h cannot exceed.
    likely = (last > 0) & (needed < (vectors[:, :, kept:] ** 2).sum(axis=2).min(axis=1) ** 2)
    hessian, shares = scaled_hessian(values[likely], vectors[likely], kept)
    least = np.linalg.eigvalsh(hessian * shares[:, :, None] * shares[:, None, :])[:, 0]
    likely[likely] = least > np.maximum(needed[likely], 1e-3)
    return np.asarray(likely)


def _newton(matrices: Floats, kept: int, psi: Floats, values: Floats, vectors: Floats) -> Bools:
    """Move ψ and its eigenpairs, in place. Says which lines converged."""
    variances = np.diagonal(matrices, axis1=1, axis2=2)
    damping = np.zeros(len(psi))
    converged = np.zeros(len(psi), dtype=bool)
    active = np.arange(len(psi))
    for _ in range(_NEWTON_STEPS):
        hessian, shares = scaled_hessian(values[active], vectors[active], kept)
        pull = _residual(values[active], vectors[active], kept) / shares
        # A solution that is not unique has a singular Hessian; the floor keeps steps finite.
        ridge = np.maximum(damping[active], 1e-11)[:, None, None] * np.eye(psi.shape[1])
        scaled = np.linalg.solve(hessian + ridge, pull[:, :, None])[:, :, 0]
        step, size = scaled / shares, np.maximum(variances[active], -psi[active])
        rounding = 1e-15 * (shares * size).sum(axis=1)
        small = (np.abs(step) <= _TOLERANCE * size).all(axis=1) & (damping[active] < 1e-6)
        done = small | (np.abs(pull).max(axis=1) <= rounding)
        converged[active[done]] = True
        going = ~done & (size < _RUNAWAY * variances[active]).all(axis=1) & (damping[active] < 1e12)
        # Long leaps could land in another basin than plain iteration reaches.
        sound = ((scaled * pull).sum(axis=1) > 0) & (np.abs(step) <= size / 4).all(axis=1)
        active, step, sound, rounding = active[going], step[going], sound[going], rounding[going]
        if not len(active):
            break
        tried = _decompose(matrices[active], psi[active] + np.where(sound[:, None], step, 0.0))
        before = _misfit(values[active], kept)
        slack = 10 * rounding * (np.sqrt(before) + rounding)
        better = sound & (_misfit(tried[0], kept) <= before + slack)
        moved = active[better]
        psi[moved] += step[better]
        values[moved], vectors[moved] = tried[0][better], tried[1][better]
        raised = np.maximum(4 * damping[active], 1e-6)
        damping[active] = np.where(better, damping[active] / 8, raised)
    return converged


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
