"""A covariance of estimates, the kind that the user asked for, and the jackknife's."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from influmodels._types import Floats, Ints
from influmodels.algebra.units import Units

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
        root = self.root if lines is None else lines @ self.root
        return np.asarray(np.einsum("ij,ij->i", self._through_core(root), root))

    def _through_core(self, root: Floats) -> Floats:
        return root if self.core is None else root @ self.core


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


def jackknife_covariance(changes: Floats, df: int) -> Covariance:
    n = len(changes)
    root = linalg.qr(changes - changes.mean(axis=0), mode="raw")[1].T
    return Covariance(root * np.sqrt((n - 1) / n), df)
