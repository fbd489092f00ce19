"""Search problems on arrays, and their answers by naive refits."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from influmodels.engine.deletion import Deletions
from influmodels.engine.scores import ChangeSize
from influmodels.engine.search.objective import LinearForm, Objective
from influmodels.engine.search.strategy import best_sets

KINDS = ("normal", "heavy", "ties", "duplicates", "lever", "dummies", "weights", "constrained")


@dataclass(frozen=True)
class Regression:
    x: np.ndarray
    y: np.ndarray
    q: np.ndarray
    r: np.ndarray
    direction: np.ndarray | None

    @classmethod
    def of(cls, x, y, target=False):
        q, triangle = np.linalg.qr(x)
        direction = np.linalg.inv(triangle)[-1] if target else None
        y = y[:, :1] if target else y
        return cls(x, y, q, y - q @ (q.T @ y), direction)

    def refit(self, rows):
        """The score from the data alone: the move of the fitted values or the last slope."""
        x, y = np.delete(self.x, rows, axis=0), np.delete(self.y, rows, axis=0)
        scale = np.linalg.norm(x, axis=0)
        if not scale.all() or np.linalg.matrix_rank(x / scale, tol=1e-10) < x.shape[1]:
            return np.nan
        change = _solve(self.x, self.y) - _solve(x, y)
        return np.linalg.norm(self.x @ change if self.direction is None else change[-1])

    def score(self, sets):
        q = self.q[sets]
        moments = np.eye(q.shape[2]) - q.swapaxes(1, 2) @ q
        fragile = np.linalg.det(moments) < 1e-5
        fragile[fragile] = np.linalg.eigvalsh(moments[fragile])[:, 0] < 1e-5
        moments[fragile] = np.eye(q.shape[2])
        change = np.linalg.solve(moments, q.swapaxes(1, 2) @ self.r[sets])
        if self.direction is not None:
            change = (self.direction @ change)[:, None]
        scores = np.linalg.norm(change, axis=(1, 2))
        scores[fragile] = [self.refit(rows) for rows in sets[fragile]]
        return scores

    def effects(self):
        lever = self.q if self.direction is None else (self.q @ self.direction)[:, None]
        return (lever[:, :, None] * self.r[:, None, :]).reshape(len(self.q), -1)

    def features(self):
        return np.column_stack([self.q, self.r / (np.linalg.norm(self.r, axis=0) + 1e-300)])

    def objective(self, linear=True):
        form = LinearForm(self.q, self.r, self.direction) if linear else None
        return Objective(len(self.q), self.score, self.effects, self.features, form)


def _solve(x, y):
    q, triangle = np.linalg.qr(x)
    return np.linalg.solve(triangle, q.T @ y)


def regression(seed, n, k=3, m=2, kind="normal", target=False):
    rng = np.random.default_rng(seed)
    draw = (lambda shape: rng.standard_t(2, shape)) if kind == "heavy" else rng.standard_normal
    x, y = np.column_stack([np.ones(n), draw((n, k - 1))]), draw((n, m))
    if kind == "ties":
        x[:, 1:] = (np.arange(n)[:, None] // np.arange(1, k)) % 3
        y = rng.integers(2, size=(n, m)).astype(float)
    elif kind == "duplicates":
        source = rng.permutation(np.arange(n) % max(n // 3, k + 2))
        x, y = x[source], y[source]
    elif kind == "lever":
        x[rng.integers(n), -1] = 10.0 ** rng.integers(2, 13)
    elif kind == "outlier":
        y[rng.integers(n), 0] = 1e12
    elif kind == "dummies":
        level = rng.permutation(np.r_[0, 1, 1, 2, 2, 2, np.full(n - 6, 3)])
        x = np.column_stack([level[:, None] == np.arange(3), x])
    elif kind == "weights":
        root = np.exp(rng.normal(0, 2, (n, 1)))
        x, y = x * root, y * root
    elif kind == "constrained":
        x = np.column_stack([x, draw((n, 2))]) @ rng.standard_normal((k + 2, k))
    return Regression.of(x, y, target)


def masked(seed, n, size, k=4, m=2):
    """A regression with a tight remote cluster, and the cluster's rows."""
    rng = np.random.default_rng(seed)
    base = regression(seed, n, k, m)
    x, y, rows = base.x.copy(), base.y.copy(), np.sort(rng.choice(n, size, replace=False))
    x[rows, 1:] = 8 + 0.05 * rng.standard_normal((size, k - 1))
    y[rows] = 15 + 0.05 * rng.standard_normal((size, m))
    return Regression.of(x, y), rows


def all_sets(n, size):
    return np.array(list(combinations(range(n), size)))


def search(objective, size, **options):
    defaults = {"top": 10, "time_limit": None, "n_jobs": 1, "progress": False}
    return best_sets(objective, size, **defaults | options)


def counting(objective):
    """The same objective, and the list of the batches that it is asked to score."""
    batches = []

    def score(sets):
        batches.append(sets)
        return objective.score(sets)

    return replace(objective, score=score), batches


def assert_same_as_enumeration(ranking, objective, size, top):
    sets = all_sets(objective.n_units, size)
    scores = objective.score(sets)
    expected = np.sort(scores[~np.isnan(scores)])[::-1][:top]
    noise = 1e-11 * expected.max(initial=0)
    np.testing.assert_allclose(ranking.scores, expected, rtol=0, atol=noise)
    assert ranking.exact.all()
    assert ranking.undefined == np.isnan(scores).sum()
    assert len(np.unique(ranking.sets, axis=0)) == len(expected)
    assert (np.diff(ranking.sets) > 0).all()
    if len(expected):
        np.testing.assert_allclose(objective.score(ranking.sets), expected, rtol=0, atol=noise)


def panel(sizes, seed=0):
    """Levels of these sizes, of which the first is the reference."""
    rng = np.random.default_rng(seed)
    level = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    frame = pd.DataFrame(rng.standard_t(4, (len(level), 3)), columns=["x", "y", "v"])
    second = np.isin(np.arange(len(level)), np.flatnonzero(level == np.argmax(sizes))[:2])
    return frame.assign(f=pd.Categorical(level), g=second, w=rng.lognormal(size=len(level)))


def objective_of(model, target=None):
    return ChangeSize(Deletions(model.fit()._fitted.estimator), target).objective()


def among(objective, units):
    """The objective over some of its units only, which are then numbered from 0."""
    return Objective(
        len(units),
        lambda sets: objective.score(units[sets]),
        lambda: objective.effects()[units],
        lambda: objective.features()[units],
        objective.linear and objective.linear.take(units),
    )
