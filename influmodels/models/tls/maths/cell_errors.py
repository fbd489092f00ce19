"""Ω, the covariance of the errors of a row [x y]."""

from dataclasses import dataclass

import numpy as np

from influmodels._types import Floats, Ints


@dataclass(frozen=True)
class CellErrors:
    """One Ω for all rows or, with a leading axis, for each. Predictors' errors are independent."""

    variances: Floats  # of [x y], zero where exact
    covariances: Floats | None = None  # of each predictor's error with the response's

    def take(self, rows: Ints | slice) -> "CellErrors":
        if self.variances.ndim == 1:
            return self
        cross = self.covariances
        return CellErrors(self.variances[rows], None if cross is None else cross[rows])

    def over(self, weights: Floats) -> "CellErrors":
        """Each row's Ω divided by its weight."""
        cross, weights = self.covariances, weights[:, None]
        return CellErrors(self.variances / weights, None if cross is None else cross / weights)

    def times(self, plane: Floats) -> Floats:
        """Ωv. Leading axes broadcast."""
        product = self.variances * plane
        if self.covariances is not None:
            product[..., :-1] += self.covariances * plane[..., -1:]
            product[..., -1] += (self.covariances * plane[..., :-1]).sum(axis=-1)
        return product

    def along(self, planes: Floats) -> Floats:
        """v'Ωv for every plane (first axis, if several) and every row (last axis, if several)."""
        spread = planes**2 @ self.variances.T
        if self.covariances is not None:
            spread += 2 * (planes[..., :-1] * planes[..., -1:]) @ self.covariances.T
        return np.asarray(spread)

    def total(self, weights: Floats) -> Floats:
        """The rows' Σ wΩ as a matrix, for each line of `weights`."""
        total = (weights @ self.variances)[..., None] * np.eye(self.variances.shape[-1])
        if self.covariances is not None:
            total[..., :-1, -1] = total[..., -1, :-1] = weights @ self.covariances
        return np.asarray(total)

    def colour(self, white: Floats) -> Floats:
        """Errors with this covariance, from independent standard normal ones."""
        sd = np.sqrt(self.variances)
        errors = sd * white
        if self.covariances is not None:
            shared = self.covariances / np.where(sd[..., :-1] > 0, sd[..., :-1], 1.0)
            own = np.maximum(self.variances[..., -1] - (shared**2).sum(axis=-1), 0.0)
            errors[:, -1] = (shared * white[:, :-1]).sum(axis=1) + np.sqrt(own) * white[:, -1]
        return np.asarray(errors)


def normal(beta: Floats) -> Floats:
    """v = (β, −1), for which the plane is z'v = 0."""
    return np.concatenate([beta, -np.ones((*beta.shape[:-1], 1))], axis=-1)
