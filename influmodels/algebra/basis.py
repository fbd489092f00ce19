"""The factorisation behind every regression: an orthonormal basis of the whitened design.

Columns are centred where the design has a constant, and the rank is judged column by column
against rounding, so neither units nor origins matter. An ill-conditioned design is
orthogonalised a second time from a product formed in compensated arithmetic, which also refines
the coefficients wherever their conditioning calls for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from influmodels._errors import InflumodelsError, counted, listing
from influmodels._limits import batches, require_memory
from influmodels._types import Floats, Ints
from influmodels.algebra.compensated import product, two_product, two_sum
from influmodels.algebra.noise import RowNoise

EPS = float(np.finfo(float).eps)
_ILL_CONDITIONED = 1e4
_REFINED_PRODUCTS = 2e9  # of a second orthogonalisation; this many take about a second


class RankDeficient(Exception):
    """The columns of `null` combine the design's columns to nothing; the rest have zeros."""

    def __init__(self, null: Floats, sizes: Floats) -> None:
        super().__init__(null, sizes)
        self.null, self.sizes = null, sizes


class Unidentified(InflumodelsError):
    """The data do not determine the coefficients in `names`."""

    names: Sequence[str] = ()


@dataclass(frozen=True)
class Basis:
    """whiten(x) = q @ from_coef, and to_coef is the inverse of from_coef."""

    x: Floats
    noise: RowNoise
    q: Floats
    to_coef: Floats
    from_coef: Floats
    logdet: float  # of from_coef
    constant: int | None
    condition: float  # of the centred columns, scaled alike

    def regress(self, y: Floats) -> tuple[Floats, Floats]:
        """The coefficients of y's columns, and their whitened residuals."""
        coef = np.zeros((self.x.shape[1], y.shape[1]))
        centre = np.zeros(y.shape[1])
        if self.constant is not None:
            centre = typical_row(y)
            coef[self.constant] = centre / self.x[0, self.constant]
        step, resid = self._project(y - centre)
        coef += step
        misfit = column_norms(resid)
        # Residuals far smaller than the fit, as beside a huge outlier, are mostly rounding.
        rough = column_norms(self.from_coef @ step) > 1e5 * misfit
        if self.condition > 100:
            # Large residuals leak into the coefficients with the square of the condition.
            leak = EPS * (self.condition * misfit + column_norms(self.from_coef @ step))
            rough |= (np.outer(column_norms(self.to_coef.T), leak) > 1e-12 * np.abs(coef)).any(0)
        for j in np.flatnonzero(rough):
            coef[:, [j]], resid[:, [j]] = self._refined(y[:, [j]], coef[:, [j]])
        return coef, resid

    def _refined(self, y: Floats, coef: Floats) -> tuple[Floats, Floats]:
        """One step on residuals that have all their digits (Björck 1967)."""
        fitted, remainder = product(self.x, coef)
        high, low = two_sum(y, -fitted)
        high, low = two_sum(high, low - remainder)
        step, resid = self._project(high.copy())
        raw = np.linalg.norm(self.to_coef * column_norms(self.from_coef)[:, None])
        if self.noise.correlated or raw > 1e11:
            return coef + step, resid
        # q is only nearly orthogonal to the exact residuals, so ask the design itself.
        if (weights := self.noise.weights) is not None:
            high, error = two_product(high, weights[:, None])
            low = error + low * weights[:, None]
        value, remainder = product(self.x.T, high)
        gradient = value + (remainder + self.x.T @ low)
        return coef + self.to_coef @ (self.to_coef.T @ gradient), resid

    def _project(self, y: Floats) -> tuple[Floats, Floats]:
        whitened = self.noise.whiten(y)
        inside = self.q.T @ whitened
        whitened -= (inside.T @ self.q.T).T
        return self.to_coef @ inside, whitened


def orthogonalise(x: Floats, noise: RowNoise) -> Basis:
    """Factor the design. Raises RankDeficient if its columns are dependent."""
    n, k = x.shape
    if not k:
        return Basis(x, noise, x, np.eye(0), np.eye(0), 0.0, None, 1.0)
    require_memory(
        8 * k * (2 * n + 5 * k), f"A design of {n:,} rows and {k:,} columns", "Use fewer columns."
    )
    constant = constant_column(x)
    shift = np.zeros(k)
    if constant is not None:
        shift = typical_row(x)
        shift[constant] = 0.0
    q, r = _qr(noise.whiten(np.subtract(x, shift, order="F")))
    r = np.vstack([r, np.zeros((k - len(r), k))])
    lift = shift / x[0, constant] if constant is not None else shift

    def uncentred(factor: Floats) -> Floats:
        return factor if constant is None else factor + np.outer(factor[:, constant], lift)

    def on_raw_columns(coef: Floats) -> Floats:
        if constant is not None:
            coef[constant] -= lift @ coef
        return coef

    norms, raw_norms = column_norms(r), column_norms(uncentred(r))
    # What rounding can do to each column: in the factorisation, and in storing the data.
    rounding = 4 * EPS * (np.sqrt(n) * norms + raw_norms)
    rounding[rounding == 0] = 1.0
    inverse, singular = linalg.lapack.dtrtri(r)
    with np.errstate(all="ignore"):
        suspect = singular or not np.linalg.norm(inverse * rounding[:, None]) < 1
    if suspect:
        _, values, directions = linalg.svd(r / rounding, check_finite=False)
        if singular or values[-1] < 1:
            null = directions[values <= max(1.0, values[-1])].T / rounding[:, None]
            sizes = np.where(norms > 0, norms, np.where(raw_norms > 0, raw_norms, 1.0))[:, None]
            negligible = 1e-5 * np.abs(null * sizes).max(axis=0) / sizes
            null = on_raw_columns(np.where(np.abs(null) > negligible, null, 0.0))
            raise RankDeficient(np.where(np.abs(null) > negligible, null, 0.0), sizes[:, 0])
    logdet = np.log(np.abs(np.diag(r))).sum()
    condition = float(np.linalg.norm(inverse * norms[:, None]))
    if condition > _ILL_CONDITIONED and n * k * k <= _REFINED_PRODUCTS:
        for part in batches(n, 16 * k):
            centred, error = two_sum(x[part], -shift)
            q[part] = product(centred, inverse)[0] + error @ inverse
        q, correction = _qr(noise.whiten(q))
        inverse, r = inverse @ linalg.lapack.dtrtri(correction)[0], correction @ r
        logdet += np.log(np.abs(np.diag(correction))).sum()
    return Basis(x, noise, q, on_raw_columns(inverse), uncentred(r), logdet, constant, condition)


def full_rank_basis(x: Floats, noise: RowNoise, names: Sequence[str]) -> Basis:
    try:
        return orthogonalise(x, noise)
    except RankDeficient as deficient:
        raise unidentified(deficient.null, names) from None


def unidentified(null: Floats, names: Sequence[str]) -> InflumodelsError:
    """The error for coefficients that can move along the columns of `null`."""
    loose = [name for name, moves in zip(names, null, strict=True) if moves.any()]
    error = Unidentified(
        f"The data do not determine {listing(loose, 12)}: "
        + ("its column is zero. " if len(loose) == 1 else "their columns are collinear. ")
        + "Drop a column, or add a constraint (in a network, fix a point in each piece)."
    )
    error.names = loose
    return error


def too_few_rows(n: int, free: float) -> InflumodelsError:
    return InflumodelsError(
        f"Too few rows: {counted(n, 'row')} cannot determine {free:g} free coefficients "
        "and the error variance."
    )


def constant_column(x: Floats) -> int | None:
    for j in np.flatnonzero((x[0] != 0) & (x[0] == x[-1]) & (x[0] == x[len(x) // 2])):
        if (x[:, j] == x[0, j]).all():
            return int(j)
    return None


def spans_constant(q: Floats, noise: RowNoise) -> bool:
    """Whether a constant, or dummies that add up to one, lie in the span of q."""
    ones = noise.whiten(np.ones((len(q), 1)))
    return bool(np.linalg.norm(ones - q @ (q.T @ ones)) < 1e-11 * np.linalg.norm(ones))


def typical_row(values: Floats) -> Floats:
    """A centre that no outlier drags away, so that subtracting it keeps the others' digits."""
    spaced = np.sort(values[:: max(1, len(values) // 101)], axis=0)
    return np.array(spaced[len(spaced) // 2])


def column_norms(values: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("ij,ij->j", values, values)))


def largest_positive(columns: Floats) -> Floats:
    """The columns, each signed so that its largest entry (the first, if tied) is positive."""
    size = np.abs(columns)
    leading = np.argmax(size >= size.max(axis=0) * (1 - 1e-9), axis=0)
    return np.asarray(columns * np.where(columns[leading, np.arange(len(leading))] < 0, -1.0, 1.0))


def to_correlation(covariance: Floats) -> Floats:
    """Scaled to a unit diagonal; leading axes are batches."""
    sd = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    return np.asarray(covariance / sd[..., :, None] / sd[..., None, :])


def _qr(columns: Floats) -> tuple[Floats, Floats]:
    """Householder QR that takes over the array."""
    q, r = linalg.qr(columns, mode="economic", overwrite_a=True, check_finite=False)
    return q, r


def rows_of(matrix: Floats, keep: Ints) -> Floats:
    """matrix[keep] in the matrix's own order, which for a tall one is several times faster."""
    by_columns = matrix.flags.f_contiguous and keep.dtype != bool
    return np.asarray(matrix.T.take(keep, axis=1).T if by_columns else matrix[keep])
