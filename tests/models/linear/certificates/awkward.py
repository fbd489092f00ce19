"""Small awkward regressions, and every deletion from them by a pseudo-inverse."""

from itertools import combinations

import numpy as np
import pandas as pd

KINDS = ("plain", "ties", "tiny levels", "two factors", "leverage", "collinear", "no constant")
FORMULAS = {
    "plain": "y ~ x + z",
    "ties": "y ~ x + z",
    "tiny levels": "y ~ x + z + C(f)",
    "two factors": "y ~ x + C(f) + C(g, Sum)",
    "leverage": "y ~ x + z",
    "collinear": "y ~ x + z + v",
    "no constant": "y ~ x + z - 1",
}


def awkward(kind, seed, n=22):
    """A frame and its formula. `unit` and `cluster` cross the factors, or nest with f."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    draws = rng.standard_t(3, (n, 4)) if seed % 3 == 0 else rng.uniform(-1, 1, (n, 4))
    frame = pd.DataFrame(draws, columns=list("xzvy"))
    frame["y"] += rng.choice([0.0, 0.5, 2.0, 6.0]) * frame.x + frame.z
    frame["w"] = np.exp(rng.normal(0, rng.choice([0.3, 2.0]), n)) if seed % 2 else 1.0
    frame["f"] = np.searchsorted([1, 3, 6, 6 + (n - 6) // 2], np.arange(n), side="right")
    frame["g"] = rng.permutation(np.searchsorted([2, n // 2], np.arange(n), side="right"))
    if kind == "ties":
        frame[["x", "z", "y"]] = np.round(1.5 * frame[["x", "z", "y"]])
    if kind == "leverage":
        frame.loc[7, rng.choice(["x", "z"])] = 10.0 ** rng.integers(1, 6)
    if kind == "collinear":
        frame["v"] = 1e3 + frame.z + 10.0 ** -rng.integers(2, 8) * frame.v
    for name in ("unit", "cluster"):
        pairs = np.arange(n) // 2
        nested = np.where(frame.f < 3, frame.f, 3 + 2 * pairs + frame.f % 2)
        frame[name] = (rng.permutation(pairs), pairs, nested, frame.f)[rng.integers(4)]
    return frame, FORMULAS[kind]


def kept_masks(codes, size):
    """Sets × rows, for every set of at most `size` units; and the sets' sizes."""
    units = np.unique(codes)
    sets = [one for count in range(size + 1) for one in combinations(units, count)]
    return np.array([~np.isin(codes, one) for one in sets]), np.array([len(one) for one in sets])


def projections(columns, kept):
    """Sets × rows × rows: the hat matrix of the rows left, with zeros for the others."""
    basis = np.linalg.qr(columns)[0] * kept[:, :, None]
    axes, values, _ = np.linalg.svd(basis, full_matrices=False)
    axes = axes * (values > 1e-9)[:, None, :]
    return axes @ np.swapaxes(axes, 1, 2)
