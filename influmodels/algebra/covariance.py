"""A covariance of estimates, the kind that the user asked for, and the sums behind some kinds."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.units import Units

HETEROSKEDASTIC = ("HC0", "HC1", "HC2", "HC3")
JACKKNIFED = ("cluster-crv3", "cluster-jk")
CLUSTERED = ("cluster", *JACKKNIFED)


@dataclass(frozen=True)
class Covariance:
    """root @ core @ root'. The root carries the design's conditioning, so tests keep digits."""

    root: Floats
    df: float  # of t and F tests
    core: Floats | None = None  # None is the identity
    undefined: Bools | None = None  # estimates that have no variance; their roots mean nothing

    def matrix(self) -> Floats:
        product = self._through_core(self.root) @ self.root.T
        if self.undefined is not None:
            product[self.undefined] = np.nan
        return np.asarray((product + product.T) / 2)

    def variances(self, lines: Floats | None = None) -> Floats:
        """Of each estimate, or of each line's combination of them."""
        root = self.root if lines is None else lines @ self.root
        variances = np.asarray(np.einsum("ij,ij->i", self._through_core(root), root))
        if self.undefined is not None:
            variances[self.undefined if lines is None else self.involves_undefined(lines)] = np.nan
        return variances

    def involves_undefined(self, lines: Floats) -> Bools:
        if self.undefined is None:
            return np.zeros(len(lines), dtype=bool)
        return np.asarray(lines[:, self.undefined].any(axis=1))

    def _through_core(self, root: Floats) -> Floats:
        return root if self.core is None else root @ self.core


@dataclass(frozen=True)
class CovarianceType:
    """A covariance as the user asked for it."""

    name: str = "nonrobust"
    clusters: tuple[Ints, ...] = ()  # each row's cluster, in one or two ways
    use_correction: bool = True
    df_correction: bool = True
    lag_weights: tuple[float, ...] = ()  # HAC: of lags 0, 1, …

    def take(self, keep: Ints) -> "CovarianceType":
        clusters = tuple(np.unique(codes[keep], return_inverse=True)[1] for codes in self.clusters)
        return replace(self, clusters=clusters)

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


def cluster_jackknife(changes: Floats, kind: CovarianceType, root: Floats, df: float) -> Covariance:
    """From `changes`, clusters × parameters, as each cluster is left out (MacKinnon et al. 2023).

    The columns of `root` span the moves of the estimates, and `df` are those of the residuals.
    A parameter that some cluster's deletion leaves inestimable has no variance.
    """
    count = len(changes)
    undefined = np.asarray(np.isnan(changes).any(axis=0) | (count < 2))
    norms = np.linalg.norm(root, axis=1)
    core = np.zeros((root.shape[1],) * 2)
    if (known := ~undefined & (norms > 0)).any():
        lines = changes[:, known] / norms[known]
        if kind.name == "cluster-jk":
            lines -= lines.mean(axis=0)
        moves = linalg.lstsq(root[known] / norms[known, None], lines.T, cond=1e-14)[0]
        core = moves @ moves.T * ((count - 1) / count if kind.use_correction else 1.0)
    df = count - 1 if kind.df_correction else df
    return Covariance(root, df, core, undefined if undefined.any() else None)


def lagged_sums(scores: Floats, lag_weights: tuple[float, ...]) -> Floats:
    """Each row's weighted sum of its neighbours' scores. scores' times this is the HAC sum."""
    from scipy.ndimage import correlate1d
    from scipy.signal import fftconvolve

    weights = np.array(lag_weights[: len(scores)])
    window = np.concatenate([weights[:0:-1], weights])
    if len(window) > 200:
        return np.asarray(fftconvolve(scores, window[:, None], mode="same", axes=0))
    return np.asarray(correlate1d(scores, window, axis=0, mode="constant"))
