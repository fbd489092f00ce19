"""Wald tests of linear hypotheses, and the multivariate tests' sums of squares."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import linalg

from influmodels._errors import InflumodelsError
from influmodels._types import Floats
from influmodels.algebra import affine
from influmodels.algebra.covariance import Covariance

_ROUNDING = 1e-13


class Untestable(InflumodelsError):
    """The model's constraints already decide the hypothesis."""


def two_sided_p(statistic: Floats, df: float | None) -> Floats:
    """Of a t statistic, or of a normal one where df is None."""
    tail = (
        scipy.special.ndtr(-np.abs(statistic))
        if df is None
        else scipy.special.stdtr(df, -np.abs(statistic))
    )
    return np.asarray(2 * tail)


def critical_value(alpha: float, df: float | None) -> float:
    tail = alpha / 2
    if df is None:
        return float(-scipy.special.ndtri(tail))
    # Older SciPy gives eight digits. A round trip through the tail shows the error.
    rough = float(scipy.special.stdtrit(df, tail))
    error = float(scipy.special.stdtrit(df, scipy.special.stdtr(df, rough))) - rough
    return error - rough if abs(error) < 1e-6 * abs(rough) else -rough


def contrast_root(lines: Floats, root: Floats) -> Floats:
    """lines @ root, with exact zeros for combinations that the constraints hold fixed."""
    product = lines @ root
    gross = np.abs(lines) @ np.linalg.norm(root, axis=1)
    product[np.linalg.norm(product, axis=1) <= _ROUNDING * gross] = 0.0
    return np.asarray(product)


@dataclass(frozen=True)
class Departure:
    """The shortest move of the whitened estimate that satisfies a hypothesis: axes @ steps."""

    axes: Floats  # orthonormal; their number is the hypothesis's degrees of freedom
    steps: Floats


def departure(lines: Floats, constant: Floats, estimate: Floats, root: Floats) -> Departure:
    """For lines @ estimate = constant, where the estimate's columns move by root @ u."""
    product, effect = contrast_root(lines, root), lines @ estimate - constant
    size = np.abs(lines) @ np.abs(estimate) + np.abs(constant)
    norms = np.linalg.norm(product, axis=1, keepdims=True)
    live = norms[:, 0] > 0
    contradicts = (np.abs(effect[~live]) > 1e-9 * size[~live]).any()
    axes, steps = np.empty((root.shape[1], 0)), np.empty((0, effect.shape[1]))
    if live.any():
        left, values, right = linalg.svd(product[live] / norms[live], full_matrices=False)
        rank = int((values > _ROUNDING).sum())
        scaled = effect[live] / norms[live]
        inside = left[:, :rank].T @ scaled
        misfit = np.abs(scaled - left[:, :rank] @ inside)
        contradicts |= (misfit > 1e-9 * (size[live] / norms[live]).max(axis=0)).any()
        axes, steps = right[:rank].T, inside / values[:rank, None]
    if contradicts:
        raise Untestable("The hypothesis contradicts itself or the model's constraints.")
    return Departure(axes, steps)


def wald(lines: Floats, constant: Floats, params: Floats, cov: Covariance) -> tuple[float, int]:
    """The χ² form of the statistic and its degrees of freedom."""
    if not (np.isfinite(cov.root).all() and cov.root.any()):
        raise InflumodelsError("The fit is exact, so there is no error variance to test against.")
    if cov.involves_undefined(lines).any():
        raise InflumodelsError("The hypothesis involves a coefficient that has no standard error.")
    move = departure(lines, constant[:, None], np.nan_to_num(params)[:, None], cov.root)
    steps = move.steps[:, 0]
    if not len(steps):
        raise Untestable("The model's constraints already impose this hypothesis.")
    if cov.core is None:
        return float(steps @ steps), len(steps)
    core = move.axes.T @ cov.core @ move.axes
    with np.errstate(all="ignore"):
        spread = np.sqrt(np.diag(core))
        core = core / np.outer(spread, spread)
    if not (np.isfinite(core).all() and np.linalg.eigvalsh(core)[0] > 1e-12):
        raise InflumodelsError(
            f"The robust covariance of these {len(steps)} restrictions is singular, so they "
            "cannot be tested jointly. There may be too few clusters."
        )
    return float(steps / spread @ np.linalg.solve(core, steps / spread)), len(steps)


def split_bilinear(matrix: Floats, constant: Floats, m: int) -> tuple[Floats, Floats, Floats]:
    """Write R vec(B) = q as G B H = C."""
    solutions = affine.solve(matrix, constant, "The hypothesis's equations")
    blocks = matrix.reshape(len(matrix), m, -1)
    g = _independent(blocks.reshape(-1, blocks.shape[2]))
    h = _independent(np.swapaxes(blocks, 1, 2).reshape(-1, m)).T
    if len(g) * h.shape[1] != len(solutions.bound):
        raise InflumodelsError(
            "mv_test needs a hypothesis of the form G B H = C: the same combinations of terms "
            "for each combination of responses. Use wald_test for any other."
        )
    return g, h, g @ solutions.origin.reshape(m, -1).T @ h


def _independent(lines: Floats) -> Floats:
    """Independent lines with the same span."""
    solved = affine.solve(lines, np.zeros(len(lines)))
    basis = np.zeros((len(solved.bound), lines.shape[1]))
    basis[:, solved.bound], basis[:, solved.free] = np.eye(len(basis)), -solved.slopes
    return basis
