"""The definitions, with every matrix written out: the oracle for this folder."""

import numpy as np
import pandas as pd
from scipy import linalg


class Stacked:
    """y ~ N(Xβ, ΣθᵢVᵢ) under Rβ = 0."""

    def __init__(self, y, x, components, restrictions=None):
        self.y, self.components = np.asarray(y, float), list(components)
        self.free = np.eye(x.shape[1]) if restrictions is None else linalg.null_space(restrictions)
        self.x = x @ self.free
        self.contrasts = linalg.null_space(self.x.T)
        self.df = self.contrasts.shape[1]

    def sigma(self, theta):
        return np.tensordot(np.asarray(theta, float), self.components, 1)

    def w(self, theta):
        k = self.contrasts
        return k @ np.linalg.solve(k.T @ self.sigma(theta) @ k, k.T)

    def traces(self, left, right):
        one, other = ([z @ v for v in self.components] for z in (left, right))
        return np.array([[np.sum(a * b.T) for b in other] for a in one])

    def minque(self, theta):
        w = self.w(theta)
        inverse, pull = np.linalg.inv(self.traces(w, w)), w @ self.y
        return inverse @ [pull @ v @ pull for v in self.components], 2 * inverse

    def deviance(self, theta):
        k = self.contrasts
        values, vectors = np.linalg.eigh(k.T @ self.sigma(theta) @ k)
        if values[0] <= 1e-13 * values[-1]:
            return 1e10
        return np.sum(np.log(values) + (vectors.T @ k.T @ self.y) ** 2 / values)

    def gls(self, theta):
        pulled = np.linalg.solve(self.sigma(theta), self.x)
        cov = np.linalg.inv(self.x.T @ pulled)
        return self.free @ cov @ pulled.T @ self.y, self.free @ cov @ self.free.T

    def z(self, theta, cells=None):
        w = self.w(theta)
        if cells is None:
            return w
        return w[:, cells] @ np.linalg.solve(w[np.ix_(cells, cells)], w[cells])

    def region(self, theta, cells=None):
        w, z = self.w(theta), self.z(theta, cells)
        drift = np.array([np.sum(z * v) for v in self.components])
        return drift, 4 * self.traces(w, z) - 2 * self.traces(z, z)

    def weights(self, theta, true, cells=None):
        values, vectors = np.linalg.eigh(self.sigma(true))
        root = vectors * np.sqrt(np.maximum(values, 0))
        found = np.linalg.eigvalsh(root.T @ self.z(theta, cells) @ root)
        return found[-(self.df if cells is None else len(cells)) :]


def together(labels):
    labels = np.asarray(labels)
    return (labels[:, None] == labels).astype(float)


def survey(n, seed=0):
    """Two instruments; plots within fields within farms, crossed with days; three responses."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "u": rng.normal(size=n)})
    data["w"] = rng.uniform(0.5, 3, n)
    data["tool"] = np.where(np.arange(n) % 2, "gps", "level")
    data["plot"] = rng.integers(max(4, n // 3), size=n)
    data["field"], data["farm"] = data["plot"] // 2, data["plot"] // 6
    data["day"] = rng.integers(5, size=n)
    for name in ("y", "y2", "y3"):
        shared = sum(rng.normal(size=n)[data[g]] for g in ("plot", "field", "day"))
        noise = rng.normal(size=n) * np.where(data.tool == "gps", 1.5, 1) / np.sqrt(data.w)
        data[name] = 1 + data.x + data.u + shared + noise
    return data


def design(data):
    return np.column_stack([np.ones(len(data)), data.x, data.u])


def row_matrices(data, own, by=None, random=()):
    """The components by name, in the package's order."""
    found = {name: together(data[name]) for name in random}
    if by is None:
        return found | {"residual": own}
    return found | {v: own * np.outer(data[by] == v, data[by] == v) for v in data[by].unique()}
