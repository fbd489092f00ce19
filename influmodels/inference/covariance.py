"""Covariances of estimates: model-based, heteroskedasticity-consistent, clustered, jackknife."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from influmodels._limits import batches
from influmodels._types import Floats, Ints
from influmodels.engine.units import Units
from influmodels.estimators.linear_fit import LinearFit, decorrelate

HETEROSKEDASTIC = ("HC0", "HC1", "HC2", "HC3")


@dataclass(frozen=True)
class Covariance:
    """root @ core @ root'. The root carries the design's conditioning, so tests keep digits."""

    root: Floats
    df: float  # of t and F tests
    core: Floats | None = None  # None is the identity

    def matrix(self) -> Floats:
        product = self._through_core(self.root) @ self.root.T
        return np.asarray((product + product.T) / 2)

    def variances(self, lines: Floats | None = None) -> Floats:
        """Of each estimate, or of each line's combination of them."""
        reach = self.root if lines is None else lines @ self.root
        return np.asarray(np.einsum("ij,ij->i", self._through_core(reach), reach))

    def _through_core(self, reach: Floats) -> Floats:
        return reach if self.core is None else reach @ self.core


@dataclass(frozen=True)
class CovarianceType:
    """A covariance as the user asked for it."""

    name: str = "nonrobust"
    clusters: tuple[Ints, ...] = ()  # each row's cluster, in one or two ways
    use_correction: bool = True
    df_correction: bool = True

    def take(self, keep: Ints) -> "CovarianceType":
        clusters = tuple(np.unique(codes[keep], return_inverse=True)[1] for codes in self.clusters)
        return CovarianceType(self.name, clusters, self.use_correction, self.df_correction)

    def ways(self) -> list[tuple[float, Units]]:
        """The clusterings whose covariances add, with signs (Cameron, Gelbach and Miller 2011)."""
        ways = [(1.0, codes) for codes in self.clusters]
        if len(ways) == 2:
            both = self.clusters[0] * (self.clusters[1].max() + 1) + self.clusters[1]
            ways.append((-1.0, np.unique(both, return_inverse=True)[1]))
        return [(sign, Units(int(codes.max()) + 1, codes)) for sign, codes in ways]

    @property
    def n_clusters(self) -> int:
        return min(int(codes.max()) + 1 for codes in self.clusters)


def linear_covariance(
    fit: LinearFit, kind: CovarianceType, redundancy: Floats | None
) -> Covariance:
    """`redundancy` is 1 − leverage, which HC2 and HC3 need for independent, uncoupled rows."""
    if kind.name == "nonrobust":
        return Covariance(fit.cov_root(), fit.df_resid)
    n, k = len(fit.q), fit.free_per_response
    resid = fit.wresid if fit.coupling is None else decorrelate(fit.wresid, fit.coupling.root)
    per_df = 1 / (n - k) if n > k else np.nan
    df = fit.df_resid
    if kind.name == "cluster":
        core = np.zeros((resid.shape[1] * fit.q.shape[1],) * 2)
        for sign, groups in kind.ways():
            sums = np.hstack([groups.total(fit.q * column[:, None]) for column in resid.T])
            factor = groups.count / (groups.count - 1) if groups.count > 1 else np.nan
            core += sign * sums.T @ sums * (factor * (n - 1) * per_df if kind.use_correction else 1)
        core *= 1.0 if kind.n_clusters > 1 else np.nan
        df = kind.n_clusters - 1 if kind.df_correction else df
    else:
        if kind.name in ("HC2", "HC3"):
            resid = _inflate(fit, resid, -0.5 if kind.name == "HC2" else -1.0, redundancy)
        core = _meat(fit.q, resid) * (n * per_df if kind.name == "HC1" else 1.0)
    return Covariance(fit.cov_root(scaled=False), df, core)


def jackknife_covariance(changes: Floats, df: int) -> Covariance:
    n = len(changes)
    root = linalg.qr(changes - changes.mean(axis=0), mode="raw")[1].T
    return Covariance(root * np.sqrt((n - 1) / n), df)


def _meat(q: Floats, resid: Floats) -> Floats:
    width = q.shape[1] * resid.shape[1]
    total = np.zeros((width, width))
    for part in batches(len(q), width):
        scores = (resid[part, :, None] * q[part, None, :]).reshape(-1, width)
        total += scores.T @ scores
    return total


def _inflate(fit: LinearFit, resid: Floats, power: float, redundancy: Floats | None) -> Floats:
    """Residuals times a power of I − H, where each row's H is responses × responses if coupled."""
    if redundancy is not None:
        return np.asarray(resid * np.where(redundancy > 0, redundancy, np.nan)[:, None] ** power)
    left = 1 - np.einsum("ij,ij->i", fit.q, fit.q)
    blocks = left[:, None, None] * np.eye(resid.shape[1])
    if fit.coupling is not None:
        for normal in fit.coupling.normals:
            reach = fit.q @ normal.T
            blocks += reach[:, :, None] * reach[:, None, :]
    values, vectors = np.linalg.eigh(blocks)
    factors = np.where(values > 1e-12, values, np.nan) ** power
    return np.asarray(np.einsum("nij,nj,nlj,nl->ni", vectors, factors, vectors, resid))
