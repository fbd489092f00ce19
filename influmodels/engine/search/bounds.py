"""Upper bounds on what any `more` of a node's candidates add to the squared score.

In the terms of `updates`, deleting T adds 2Σ gⱼ'Wⱼ + ΣΣ (uᵢ'uⱼ)(Wᵢ'Wⱼ), with gⱼ = L'uⱼ. Alone,
row j would have Wⱼ = wⱼ = eⱼ/(1 − hⱼ). In company it drifts from there:

    Wⱼ = wⱼ + Σᵢ Kⱼᵢ Wᵢ   over the others in T,   Kⱼᵢ = Hᵢⱼ/(1 − hⱼ).

Both bounds first limit that drift, to ρⱼ. Where they can, they have also shown that I − H is
regular for every T, so no set that loses rank is ever pruned. docs/search.md has the proofs.
"""

from dataclasses import dataclass

import numpy as np

from influmodels._types import Bools, Floats
from influmodels.engine.search.updates import Reduced, cross, dots

# A bound is used only where the eigenvalues of I − H are shown to exceed this.
_MARGIN = 1e-3
# Keeps the weights of the contraction test positive; the form has unit scale.
_TINY = 1e-30


def top_values(values: Floats, count: int) -> Floats:
    """The `count` largest values along the last axis, the least of them first."""
    cut = values.shape[-1] - count
    ordered = np.sort(values) if cut <= 256 else np.partition(values, cut)
    return ordered[..., cut:]


def largest(values: Floats, count: int) -> Floats:
    """The sum of the `count` largest values along the last axis."""
    if count == 0:
        return np.zeros(values.shape[:-1])
    result: Floats = np.einsum("...i->...", top_values(values, count))
    return result


def row_bound(fit: Reduced, more: int) -> tuple[Floats, Bools]:
    """A value per candidate whose sum over T bounds T's gain, and the nodes where that holds.

    It looks only at lengths, so its cost is linear in the candidates.
    """
    room = 1 - largest(fit.leverage, more)
    holds = room > _MARGIN
    pivot = np.maximum(1 - fit.leverage, _MARGIN)
    length, residual = np.sqrt(fit.leverage), np.sqrt(fit.residual_squared)
    push = length * residual
    # Σ √hⱼ‖Wⱼ‖ over T; substituting a bound into its own inequality tightens it.
    total = largest(push, more) / np.maximum(room, _MARGIN)
    total = largest(push + fit.leverage * total[:, None], more)
    others = largest(push + fit.leverage * total[:, None], more - 1)
    drift = length * others[:, None] / pivot
    step = np.sqrt(fit.lever_squared) * (residual / pivot + drift)
    values = fit.gain / pivot + 2 * np.sqrt(dots(fit.pull, fit.pull)) * drift
    return values + step * (step + largest(step, more - 1)[:, None]), holds


@dataclass(frozen=True)
class PairBound:
    """T's gain is at most the sum of `single` over its rows and `pair` over its ordered pairs."""

    single: Floats
    pair: Floats  # symmetric, with a zero diagonal
    holds: Bools


def _drift(coupling: Floats, strength: Floats, alone: Floats, others: int) -> tuple[Floats, Floats]:
    """The limits ρ, and a lower bound on 1 − (K's spectral radius), which must be positive."""
    length = np.sqrt(dots(alone, alone))
    # With one response, pushes of opposite sign cannot add up.
    pushes = coupling * alone.swapaxes(1, 2) if alone.shape[-1] == 1 else None

    def implied(drift: Floats) -> Floats:
        """The limit on each row's drift, given limits on the others'."""
        if pushes is None:
            return largest(strength * (length + drift)[:, None, :], others)
        slack = strength * drift[:, None, :]
        result: Floats = np.maximum(*(largest(slack + p, others) for p in (pushes, -pushes)))
        return result

    # The drift is a series in K. Two terms are bounded outright, and the rest geometrically.
    first = implied(np.zeros_like(length)) + _TINY
    second = largest(strength * first[:, None, :], others)
    room = 1 - (second / first).max(axis=1)
    # The size of the tree hangs on ρ, so two more passes repay their cost.
    return implied(implied(first + second / np.maximum(room, _MARGIN)[:, None])), room


def pair_bound(fit: Reduced, more: int) -> PairBound:
    """A bound that keeps the signs and angles between rows, at a cost quadratic in them."""
    diagonal = np.arange(fit.q.shape[1])
    pivot = np.maximum(1 - fit.leverage, _MARGIN)
    alone = fit.residual / pivot[..., None]
    length = np.sqrt(fit.residual_squared) / pivot
    coupling = cross(fit.q / pivot[..., None], fit.full_lever)
    coupling[:, diagonal, diagonal] = 0
    strength = np.abs(coupling)
    drift, room = _drift(coupling, strength, alone, more - 1)
    holds = room * pivot.min(axis=1) > _MARGIN

    pull = fit.pull + fit.lever_squared[..., None] * alone
    levers = cross(fit.lever, fit.lever)
    # Each entry is half of what its two rows add, so that the transpose completes it.
    half = cross(pull, alone)
    half *= coupling
    half += strength * cross(np.sqrt(dots(pull, pull))[..., None], drift[..., None])
    half += levers * cross(alone / 2, alone)
    half += np.abs(levers) * cross(drift[..., None], (length + drift / 2)[..., None])
    half[:, diagonal, diagonal] = 0
    single = fit.gain / pivot + fit.lever_squared * (length**2 + drift**2)
    return PairBound(single, half + half.swapaxes(1, 2), holds)
