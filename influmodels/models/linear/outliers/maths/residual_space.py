"""The covariance of a linear fit's residuals, entry by entry and never as a whole.

Kubáček's W is Σ⁻¹ less what the fit explains. Here it is scaled to K, whose diagonal holds the
redundancy numbers, and it keeps its Kronecker form: for cells (i, j) and (l, h)

    K = (aⱼ·aₕ)(ρᵢₗ − qᵢ·qₗ) + Σ_c (aⱼ'N_c qᵢ)(aₕ'N_c qₗ),

where aⱼ is response j's unit direction after whitening, ρ is Σ⁻¹ scaled to a unit diagonal, and
the N_c are the normals of the constraints across responses. Cells are numbered as in vec(Y).
"""

import numpy as np

from influmodels._limits import require_memory
from influmodels._types import Floats, Ints
from influmodels.algebra.basis import column_norms
from influmodels.models.linear.maths.fit import LinearFit, decorrelate, given_root


class ResidualSpace:
    """K of one fit. Where V is estimated it is that of a single response, so cells are rows."""

    def __init__(self, fit: LinearFit) -> None:
        self.noise = fit.problem.noise
        self.n = len(fit.q)
        self.q = self.noise.to_rows(fit.q)
        self.root = np.eye(1) if fit.problem.estimates_response_cov else given_root(fit.problem)
        m = len(self.root)
        whitener = decorrelate(np.eye(m), self.root).T
        self._response_precision = column_norms(whitener)
        self._row_precision = np.sqrt(self.noise.precision_diagonal(self.n))
        self.axes = whitener / self._response_precision
        self.normals = np.empty((0, m, self.q.shape[1]))
        if fit.coupling is not None:
            self.normals = fit.coupling.normals

    def spread(self) -> Floats:
        """Each cell's error s.d. given all other errors, before σ: the unit of its shift."""
        return np.outer(1 / self._response_precision, 1 / self._row_precision).ravel()

    def scores(self, resid: Floats) -> Floats:
        """From n × m residuals as the rows see them, a vector whose covariance is σ²K."""
        return np.asarray(self.axes.T @ decorrelate(resid, self.root).T).ravel()

    def diagonal(self) -> Floats:
        total = np.tile(1 - np.einsum("ij,ij->i", self.q, self.q), (len(self.axes), 1))
        for normal in self.normals:
            total += (self.axes.T @ normal @ self.q.T) ** 2
        return np.asarray(np.clip(total.ravel(), 0.0, 1.0))

    def coordinates(self, cells: Ints) -> Floats:
        """Cells × mk: each cell's part in the fit's whitened coordinates."""
        responses, rows = np.divmod(cells, self.n)
        product = self.axes.T[responses, :, None] * self.q[rows, None, :]
        return np.asarray(product).reshape(len(cells), len(self.axes) * self.q.shape[1])

    def block(self, cells: Ints) -> Floats:
        require_memory(32 * len(cells) ** 2, f"Testing {len(cells):,} suspects", "Name fewer.")
        return self._entries(cells, cells)

    def column(self, cells: Ints, cell: int) -> Floats:
        return self._entries(cells, np.array([cell]))[:, 0]

    def times(self, cells: Ints, weights: Floats) -> Floats:
        """The columns `cells` of K, combined with `weights`, in one pass over the design."""
        responses, rows = np.divmod(cells, self.n)
        weighted = self.axes[:, responses] * weights
        inside = weighted @ self.q[rows]
        normals = self._flat_normals()
        inside -= (normals @ inside.ravel() @ normals).reshape(inside.shape)
        total = -(self.axes.T @ inside) @ self.q.T
        direct = weighted.T @ self.axes
        if self.noise.correlated:
            placed = np.zeros(total.T.shape)
            np.add.at(placed, rows, direct / self._row_precision[rows, None])
            total += self.noise.to_rows(self.noise.whiten(placed)).T
        else:
            np.add.at(total.T, rows, direct)
        return np.asarray(total).ravel()

    def _entries(self, first: Ints, second: Ints) -> Floats:
        responses, rows = np.divmod(first, self.n)
        other_responses, other_rows = np.divmod(second, self.n)
        between = rows[:, None] == other_rows
        if self.noise.correlated:
            sizes = np.outer(self._row_precision[rows], self._row_precision[other_rows])
            block = self.noise.precision_blocks(np.append(rows, other_rows)[None])[0]
            between = block[: len(rows), len(rows) :] / sizes
        angles = self.axes[:, responses].T @ self.axes[:, other_responses]
        total = angles * (between - self.q[rows] @ self.q[other_rows].T)
        if len(normals := self._flat_normals()):
            total += (self.coordinates(first) @ normals.T) @ (normals @ self.coordinates(second).T)
        return np.asarray(total)

    def _flat_normals(self) -> Floats:
        return self.normals.reshape(len(self.normals), len(self.axes) * self.q.shape[1])
