"""Derivatives of any estimator that is a function of the rows' second moments."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from influmodels._limits import batches, require_memory
from influmodels._types import Floats, Ints
from influmodels.engine.jet import Jet, present
from influmodels.engine.protocol import Estimator, Hessian, Scheme, outer_sums


class MomentEstimator(Estimator):
    """An estimate θ = f(Z'Z). A subclass writes f in Jets and gets every derivative."""

    rows: Floats  # Z, weighted and well conditioned

    @abstractmethod
    def functional(self, moments: Jet) -> Jet:
        """The flat parameters as a function of the moments."""

    def scaled_part(self) -> Floats:
        """The part of each row of Z that the `scale` scheme multiplies."""
        return self.rows

    def mixture_rows(self, rows: Floats) -> Floats:
        """These rows of Z as an influence function adds them."""
        return rows

    def features(self) -> Floats:
        return self.rows

    def floats_per_set(self, size: int) -> int:
        return self._floats_per_step + size * len(self._moments)

    def gradient(self, scheme: Scheme, target: int | None = None) -> Floats:
        return self._per_row(self._slope(target), *self._pair(scheme))

    def second(self, rows: Ints) -> Floats:
        def chunk(part: slice) -> Floats:
            step = outer_sums(self.mixture_rows(self.rows[rows[part]]))
            return present(self.functional(Jet(self._moments, step, step)).ab)

        return np.vstack([chunk(part) for part in batches(len(rows), 2 * self._floats_per_step)])

    def hessian(self, target: int, scheme: Scheme) -> Hessian:
        left, right = self._pair(scheme)
        diagonal = np.zeros(self.n)
        if scheme == "scale":  # the moments are quadratic in a row's multiplier
            diagonal = self._per_row(self._slope(target), left, left)[:, 0]

        def times(vector: Floats) -> Floats:
            half = (left * vector[:, None]).T @ right

            def bend(steps: Floats) -> Floats:
                jet = Jet(self._moments, half + half.T, steps)
                return present(self.functional(jet).ab)[:, [target]]

            return self._per_row(bend, left, right)[:, 0]

        return Hessian(diagonal, lambda block: np.column_stack([times(v) for v in block.T]))

    @cached_property
    def _moments(self) -> Floats:
        width = self.rows.shape[1]
        require_memory(
            200 * width * width, f"Derivatives over {width - 1:,} columns", "Use deletion instead."
        )
        return outer_sums(self.rows)

    @property
    def _floats_per_step(self) -> int:
        return 6 * self._moments.size + 2 * len(self.params)

    def _pair(self, scheme: Scheme) -> tuple[Floats, Floats]:
        """l and r such that row u moves the moments by l r' + r l'."""
        if scheme == "scale":
            return self.scaled_part(), self.rows
        rows = self.mixture_rows(self.rows) if scheme == "mixture" else self.rows
        return rows / 2, rows

    def _slope(self, target: int | None) -> Callable[[Floats], Floats]:
        columns = slice(None) if target is None else [target]
        return lambda steps: present(self.functional(Jet(self._moments, steps)).a)[:, columns]

    def _per_row(self, linear: Callable[[Floats], Floats], left: Floats, right: Floats) -> Floats:
        """A linear map of l r' + r l' for each row, through a basis if that is shorter."""

        def directly(left: Floats, right: Floats) -> Floats:
            def chunk(part: slice) -> Floats:
                half = left[part, :, None] * right[part, None, :]
                return linear(half + np.swapaxes(half, 1, 2))

            return np.vstack([chunk(p) for p in batches(len(left), self._floats_per_step)])

        width = left.shape[1]
        if width * (width + 1) // 2 >= self.n:
            return directly(left, right)
        first, other = np.triu_indices(width)
        on_basis = directly(np.eye(width)[first], np.eye(width)[other])
        table = np.empty((width, width, on_basis.shape[1]))
        table[first, other] = table[other, first] = on_basis
        if on_basis.shape[1] == 1:
            return np.asarray(np.einsum("ij,ij->i", left @ table[:, :, 0], right))[:, None]
        result = np.empty((self.n, on_basis.shape[1]))
        for part in batches(self.n, width * width):
            products = left[part, :, None] * right[part, None, :]
            result[part] = products.reshape(-1, width * width) @ table.reshape(width * width, -1)
        return result
