"""Upper bounds on what any `more` of a node's candidates add to the squared score.

In the terms of `updates`, deleting T adds 2Σ gⱼ'Wⱼ + ΣΣ (uᵢ'uⱼ)(Wᵢ'Wⱼ), with gⱼ = L'uⱼ. Alone,
row j would have Wⱼ = wⱼ = eⱼ/(1 − hⱼ). In company it drifts from there:

    Wⱼ = wⱼ + Σᵢ Kⱼᵢ Wᵢ   over the others in T,   Kⱼᵢ = Hᵢⱼ/(1 − hⱼ).

Both bounds first limit that drift, to ρⱼ. Where they can, they have also shown that I − H is
regular for every T, so no set that loses rank is ever pruned. docs/search.md has the proofs.
"""

from dataclasses import dataclass

import numpy as np

from ..._types import Bools, Floats
from .updates import Reduced, cross, dots

# A bound is used only where the eigenvalues of I − H are shown to exceed this.
_MARGIN = 1e-3
# Keeps the weights of the contraction test positive; the form has unit scale.
_TINY = 1e-30


def largest(values: Floats, count: int) -> Floats:
    """The sum of the `count` largest values along the last axis."""
    width = values.shape[-1]
    if count == 0:
        return np.zeros(values.shape[:-1])
    ordered = np.sort(values) if width <= 256 else np.partition(values, width - count)
    result: Floats = np.einsum("...i->...", ordered[..., width - count :])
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


def pair_bound(fit: Reduced, more: int) -> PairBound:
    """A bound that keeps the signs and angles between rows, at a cost quadratic in them."""
    diagonal = np.arange(fit.q.shape[1])
    pivot = np.maximum(1 - fit.leverage, _MARGIN)
    alone = fit.residual / pivot[..., None]
    length = np.sqrt(fit.residual_squared) / pivot
    coupling = cross(fit.q / pivot[..., None], fit.full_lever)
    coupling[:, diagonal, diagonal] = 0
    strength = np.abs(coupling)

    # The drift is a series in K. Two terms are bounded outright, and the rest geometrically.
    first = largest(strength * length[:, None, :], more - 1) + _TINY
    second = largest(strength * first[:, None, :], more - 1)
    room = 1 - (second / first).max(axis=1)
    holds = room * pivot.min(axis=1) > _MARGIN
    drift = first + second / np.maximum(room, _MARGIN)[:, None]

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
