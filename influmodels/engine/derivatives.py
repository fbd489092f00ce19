"""Local influence, influence functions and curvature, from an estimator's derivatives."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from influmodels._limits import batches, require_memory
from influmodels._types import Floats
from influmodels.algebra.basis import largest_positive
from influmodels.algebra.units import Units
from influmodels.engine.protocol import Estimator, Hessian, Scheme


def gradient(estimator: Estimator, units: Units, scheme: Scheme, target: int | None) -> Floats:
    width = len(estimator.params) if target is None else 1
    require_memory(
        24 * estimator.n * width,
        f"A gradient of {estimator.n:,} rows and {width:,} parameters",
        "Keep fewer parameters, or use summary_frame().",
    )
    return units.total(estimator.gradient(scheme, target))


def leading_direction(root: Floats) -> tuple[Floats, float]:
    """The unit vector h that maximises ‖root'h‖², and that maximum."""
    if root.shape[0] < root.shape[1]:
        values, vectors = np.linalg.eigh(root @ root.T)
        direction = vectors[:, -1]
    else:
        # The largest singular value loses nothing in the smaller Gram matrix.
        values, vectors = np.linalg.eigh(root.T @ root)
        direction = root @ vectors[:, -1]
    if not values[-1] > 0:
        return np.full(len(root), np.nan), 0.0
    return largest_positive(direction[:, None] / np.linalg.norm(direction))[:, 0], float(values[-1])


def influence_function(estimator: Estimator, units: Units, second_order: bool) -> Floats:
    """μ, or μ − π/(2(n − 1)).

    No estimate changes when all weights are multiplied alike, so the mixture (1 − ε)F + εδ
    is the unit's weight 1 + nε/(1 − ε). That gives μ = nθ' and π = n²θ'' + 2μ.
    """
    estimator.check_smooth(None)
    n = units.count
    first = n * gradient(estimator, units, "mixture", None)
    if not second_order:
        return np.asarray(first)
    second = np.empty_like(first)
    for lines, rows in units.as_rows(units.singles()):
        for part in batches(len(rows), estimator.floats_per_set(rows.shape[1])):
            second[lines[part]] = estimator.second(rows[part])
    return np.asarray(first - (n * n * second + 2 * first) / (2 * (n - 1) or np.nan))


def hessian(estimator: Estimator, units: Units, target: int, scheme: Scheme) -> Hessian:
    estimator.check_smooth(target)
    by_row = estimator.hessian(target, scheme)
    return Hessian(
        units.total(by_row.diagonal),
        lambda block: units.total(by_row.low_rank_times(units.spread(block))),
    )


def curvature(
    estimator: Estimator, units: Units, target: int, scheme: Scheme, top: int
) -> tuple[Floats, Floats]:
    """The `top` solutions of E c = α √(1 + η'η) (I + ηη') c that are largest in |α|."""
    second = hessian(estimator, units, target, scheme)
    slope = gradient(estimator, units, scheme, target)
    length = np.sqrt(1 + (slope**2).sum())

    def flatten(block: Floats) -> Floats:
        """(I + ηη')^(−1/2), which makes the problem symmetric."""
        return np.asarray(block - slope @ (slope.T @ block) / (length * (1 + length)))

    def times(block: Floats) -> Floats:
        block = flatten(block.reshape(units.count, -1))
        return flatten(second.diagonal[:, None] * block + second.low_rank_times(block))

    n = units.count
    require_memory(8 * n * (6 * top + 40), f"{top:,} directions over {n:,} rows", "Lower top.")
    start = np.random.default_rng(0).standard_normal(n)
    size = np.linalg.norm(times(start)) / np.linalg.norm(start)
    if size == 0:
        return np.zeros(top), np.full((n, top), np.nan)
    if n <= 2 * top + 20:  # no larger than Lanczos's own work space
        values, vectors = np.linalg.eigh(times(np.eye(n)) / size)
    else:
        # ARPACK's stopping rule has an absolute floor, so the operator is scaled to about 1.
        values, vectors = _largest_eigenpairs(lambda block: times(block) / size, n, top)
    best = np.argsort(-np.abs(values), kind="stable")[:top]
    directions = flatten(vectors[:, best])
    directions /= np.linalg.norm(directions, axis=0)
    return values[best] * size / length, largest_positive(directions)


def _largest_eigenpairs(
    times: Callable[[Floats], Floats], n: int, top: int
) -> tuple[Floats, Floats]:
    """At least the `top` largest in size, with repeats.

    Lanczos's method sees one vector of each eigenspace, and rows that repeat make the spaces
    wider. So it is run again beside what it has found, until nothing large enough is left.
    """
    from scipy.sparse.linalg import LinearOperator, eigsh

    rng, values, vectors = np.random.default_rng(0), np.empty(0), np.empty((n, 0))

    def beside(vector: Floats) -> Floats:
        vector = vector.reshape(n, -1)
        moved = times(vector - vectors @ (vectors.T @ vector))
        return np.asarray(moved - vectors @ (vectors.T @ moved))

    for count in (top, *[1] * (top - 1)):
        start = rng.standard_normal(n)
        if len(values) and np.linalg.norm(beside(start)) < 1e-12 * np.linalg.norm(start):
            break
        operator = LinearOperator((n, n), beside, dtype=float)
        found, axes = eigsh(operator, k=count, which="LM", v0=start, tol=1e-11)
        if len(values) and abs(found[0]) <= np.sort(np.abs(values))[-top] * (1 + 1e-9):
            break
        values, vectors = np.append(values, found), np.hstack([vectors, axes])
    return values, vectors


def low_rank_factors(second: Hessian) -> tuple[Floats, Floats]:
    """F and signs s with F diag(s) F' equal, to rounding, to the Hessian's low-rank part."""
    n, rng = len(second.diagonal), np.random.default_rng(0)
    span, largest = np.empty((n, 0)), 0.0
    while span.shape[1] < n:
        require_memory(32 * n * (span.shape[1] + 8), f"Second derivatives of {n:,} rows", "")
        block = second.low_rank_times(rng.standard_normal((n, 8)))
        largest = max(largest, float(np.linalg.norm(block)))
        for _ in range(2):
            block -= span @ (span.T @ block)
        left, values, _ = linalg.svd(block, full_matrices=False)
        new = left[:, values > 1e-12 * largest][:, : n - span.shape[1]]
        span = np.hstack([span, np.linalg.qr(new - span @ (span.T @ new))[0]])
        if new.shape[1] < 8:
            break
    if not span.shape[1]:
        return span, np.empty(0)
    values, vectors = np.linalg.eigh(span.T @ second.low_rank_times(span))
    return span @ (vectors * np.sqrt(np.abs(values))), np.sign(values)
