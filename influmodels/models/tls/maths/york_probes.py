"""Planes spread over all directions, which reveal other minima of York's criterion."""

import numpy as np

from influmodels._types import Floats
from influmodels.models.tls.maths.york_criterion import Criterion

# With more rows than this the criterion is smooth enough for the other starts to find its minima.
_MOST_ROWS = 2000


def probe_planes(criterion: Criterion) -> Floats:
    """One β per line: fixed slopes on the noisy predictors, and the best of the exact ones."""
    x, y = criterion.data[:, :-1], criterion.data[:, -1]
    noisy = criterion.variances[:, :-1].max(axis=0) > 0
    count = int(noisy.sum())
    if not count or len(x) > _MOST_ROWS or x.size * x.shape[1] > 1e6:
        return np.empty((0, x.shape[1]))
    if count == 1:
        slopes = np.tan(np.pi * ((np.arange(48) + 0.5) / 48 - 0.5))[:, None]
    else:
        normals = np.random.default_rng(0).standard_normal((400, count + 1))
        slopes = normals[:, 1:] / normals[:, :1]
    beta = np.zeros((len(slopes), x.shape[1]))
    spread = np.sqrt((criterion.data**2).mean(axis=0))
    beta[:, noisy] = slopes * spread[-1] / spread[:-1][noisy]
    if not noisy.all():
        exact = np.linalg.qr(x[:, ~noisy])
        weights = 1 / np.maximum(
            beta**2 @ criterion.variances[:, :-1].T + criterion.variances[:, -1], 1e-200
        )
        gram = np.einsum("pn,ni,nj->pij", weights, exact.Q, exact.Q, optimize=True)
        pull = (weights * (y - beta @ x.T)) @ exact.Q
        beta[:, ~noisy] = np.linalg.solve(
            exact.R, (np.linalg.pinv(gram) @ pull[:, :, None])[:, :, 0].T
        ).T
    return beta
