"""Upper bounds on what any `more` of a node's candidates add to the squared score.

In the terms of `updates`, deleting T adds 2Σ gⱼ'Wⱼ + ΣΣ (uᵢ'uⱼ)(Wᵢ'Wⱼ), with gⱼ = L'uⱼ. Alone,
row j would have Wⱼ = wⱼ = eⱼ/(1 − hⱼ). In company it drifts from there:

    Wⱼ = wⱼ + Σᵢ Kⱼᵢ Wᵢ   over the others in T,   Kⱼᵢ = Hᵢⱼ/(1 − hⱼ).

Both bounds first limit that drift, to ρⱼ. Where they can, they have also shown that I − H is
regular for every T, so no set that loses rank is ever pruned. docs/search-proofs.md has the proofs.
"""

from dataclasses import dataclass

import numpy as np

from influmodels._types import Bools, Floats
from influmodels.engine.search.updates import Reduced, cross, dots

# A bound is used only where the eigenvalues of I − H are shown to exceed this.
MARGIN = 1e-3
_TINY = 1e-300
_SINGLE, _FLOOR = 1e-6, 1e-20  # relative rounding in single precision, and what underflows
AHEAD = 2.5  # stands for 1/(1 − κ) in a guess at the sum of the drift's series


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
    holds = room > MARGIN
    pivot = np.maximum(1 - fit.leverage, MARGIN)
    length, residual = np.sqrt(fit.leverage), np.sqrt(fit.residual_squared)
    push = length * residual
    # Σ √hⱼ‖Wⱼ‖ over T; substituting a bound into its own inequality tightens it.
    total = largest(push, more) / np.maximum(room, MARGIN)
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
    # Single precision halves the time. At unit scale, the two slacks cover all of its rounding.
    unit = length.max(axis=1, keepdims=True) + _TINY
    length = length / unit
    strength, terms = strength.astype(np.float32), np.empty(strength.shape, np.float32)

    def pushed(sizes: Floats, signed: Floats | None = None) -> Floats:
        """The most that a row can drift when the others' W have these sizes."""
        np.multiply(strength, sizes.astype(np.float32)[:, None, :], out=terms)
        if signed is not None:
            np.add(terms, signed, out=terms)
        terms.sort()
        return np.asarray(terms[..., -others:] @ np.full(others, 1 + _SINGLE) + _FLOOR)

    first = pushed(length)
    guess = length + first + AHEAD * pushed(first) + _SINGLE
    step = pushed(guess)
    room = 1 - (step / guess).max(axis=1)
    # The least multiple of the guess that no push can exceed.
    multiple = (length / np.maximum(guess - step, MARGIN * guess)).max(axis=1, keepdims=True)
    drift = multiple * step
    if alone.shape[-1] > 1:
        return unit * pushed(length + drift), room
    # With one response, pushes of opposite sign cannot add up.
    signed = (coupling * (alone.swapaxes(1, 2) / unit[..., None])).astype(np.float32)
    for _ in range(2):
        slack = drift + _SINGLE * length
        drift = np.maximum(pushed(slack, signed), pushed(slack, -signed))
    return unit * drift, room


def pair_bound(fit: Reduced, more: int) -> PairBound:
    """A bound that keeps the signs and angles between rows, at a cost quadratic in them."""
    diagonal = np.arange(fit.q.shape[1])
    pivot = np.maximum(1 - fit.leverage, MARGIN)
    alone = fit.residual / pivot[..., None]
    length = np.sqrt(fit.residual_squared) / pivot
    coupling = cross(fit.q / pivot[..., None], fit.full_lever)
    coupling[:, diagonal, diagonal] = 0
    strength = np.abs(coupling)
    drift, room = _drift(coupling, strength, alone, more - 1)
    holds = room * pivot.min(axis=1) > MARGIN

    pull = fit.pull + fit.lever_squared[..., None] * alone
    # Each entry is half of what its two rows add, so that the transpose completes it.
    # The arrays are reused, because fresh memory costs more than the arithmetic.
    half, spare = coupling, cross(pull, alone)
    half *= spare
    own = np.stack([np.sqrt(dots(pull, pull)), fit.lever_squared * drift / 2], axis=-1)
    strength *= cross(own, np.stack([drift, length + drift], axis=-1), out=spare)
    half += strength
    levers = cross(fit.lever, fit.lever, out=strength)
    half += np.multiply(levers, cross(alone / 2, alone, out=spare), out=spare)
    np.abs(levers, out=levers)
    levers *= cross(drift[..., None], (length + drift / 2)[..., None], out=spare)
    half += levers
    half[:, diagonal, diagonal] = 0
    single = fit.gain / pivot + fit.lever_squared * length**2
    pair = np.add(half, half.swapaxes(1, 2), out=spare)
    return PairBound(single, pair, holds)
