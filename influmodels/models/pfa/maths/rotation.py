"""Rotation of factor loadings, with R's conventions."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from influmodels._errors import InflumodelsError, show, suggestion, warn
from influmodels._types import Floats

METHODS = ("varimax", "promax", "oblimin")


@dataclass(frozen=True)
class Rotation:
    """The pattern `loadings` = unrotated @ `transform`, and the factors' `correlation`."""

    loadings: Floats
    transform: Floats
    correlation: Floats


def rotate(loadings: Floats, method: str) -> Rotation:
    """Rotate the loadings (variables × factors) of uncorrelated factors.

    Parameters
    ----------
    loadings : ndarray
        The unrotated loadings. A single factor is returned unchanged.
    method : {"varimax", "promax", "oblimin"}
        "varimax" is R's `stats::varimax`: orthogonal, with Kaiser's normalisation.
        "promax" is `stats::promax`: that varimax solution, fitted to its own fourth power.
        "oblimin" is `GPArotation::oblimin`: direct quartimin (γ = 0), not normalised.

    Returns
    -------
    Rotation
        Factors are ordered by the variance they explain, diag(correlation @ L'L), and the
        largest loading of each is positive.

    Notes
    -----
    As in R, the optimum is the local one reached from the unrotated loadings. It is found to
    about ten digits; R's default tolerances stop at two to five. Oblimin may fail to converge,
    with a warning, where the variables' scales differ by several orders of magnitude.
    """
    if method not in METHODS:
        raise InflumodelsError(f"Unknown rotation {show(method)}. {suggestion(method, METHODS)}")
    loadings = np.array(loadings, dtype=float)
    if not np.isfinite(loadings).all():
        raise InflumodelsError("Loadings that are not finite cannot be rotated.")
    count = loadings.shape[1]
    if count == 1:
        return Rotation(loadings, np.eye(1), np.eye(1))

    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    # A variable that loads on nothing has no direction; normalising would blow up its noise.
    directions = loadings / np.where(lengths > 1e-14 * lengths.max(), lengths, np.inf)
    if np.linalg.matrix_rank(directions, tol=1e-7) < count:
        raise InflumodelsError(
            f"The loadings span fewer than {count} dimensions, so they cannot be rotated. "
            "Fit fewer factors."
        )
    scaled = loadings / lengths.max()
    if method == "oblimin":
        transform = _optimum(scaled, oblique=True)
    else:
        transform = _optimum(directions, oblique=False)
    if method == "promax":
        transform = transform @ _promax(scaled @ transform)

    pattern = loadings @ transform
    explained = np.diag(_correlation(transform) @ pattern.T @ pattern)
    signs = np.sign(pattern[np.abs(pattern).argmax(axis=0), np.arange(count)])
    transform = (transform * signs)[:, np.argsort(-explained, kind="stable")]
    correlation = np.eye(count) if method == "varimax" else _correlation(transform)
    return Rotation(loadings @ transform, transform, correlation)


def _correlation(transform: Floats) -> Floats:
    inverse = np.linalg.inv(transform)
    return inverse @ inverse.T


def _promax(varimax: Floats) -> Floats:
    """Hendrickson & White (1964). The promax of statsmodels is another transformation."""
    fit = np.linalg.lstsq(varimax, varimax * np.abs(varimax) ** 3, rcond=None)[0]
    fit = fit / np.linalg.norm(fit, axis=0)
    if np.linalg.cond(fit) > 1e7:
        raise InflumodelsError(
            "Promax merges two of the factors. Use varimax, standardise, or fit fewer factors."
        )
    return np.asarray(fit * np.sqrt(np.diag(_correlation(fit))))


def _optimum(loadings: Floats, oblique: bool) -> Floats:
    """The transform to the quartimin (oblique) or varimax optimum."""
    from scipy.optimize import root
    from statsmodels.multivariate.factor_rotation import rotate_factors

    count = loadings.shape[1]
    name = "quartimin" if oblique else "varimax"

    def descend(start: Floats) -> Floats:
        with np.errstate(divide="ignore"):  # It logs the gradient's norm, which can be zero.
            return np.asarray(rotate_factors(loadings, name, T=start, tol=1e-6, max_tries=5000)[1])

    # Symmetric loadings start on a stationary point that is no optimum: step aside and go on.
    upper = np.triu(np.sin(np.arange(count**2)).reshape(count, count), 1)
    axes = descend(descend(np.eye(count)) @ expm(0.01 * (upper - upper.T)))
    rough = np.linalg.inv(axes).T

    # Descent compares values of the criterion, which settle only half the digits.
    def equations(flat: Floats) -> Floats:
        return _stationarity(loadings, flat.reshape(count, count), oblique).ravel()

    polished = root(equations, rough.ravel(), method="lm", tol=1e-14).x.reshape(count, count)
    if np.abs(equations(polished)).max() < 1e-10 and np.abs(polished - rough).max() < 0.05:
        return np.asarray(polished)
    warn(
        "The rotation did not converge: its loadings fit as well as the unrotated ones, but may "
        "not be the simplest. Standardise the variables or fit fewer factors."
    )
    return rough


def _stationarity(loadings: Floats, transform: Floats, oblique: bool) -> Floats:
    """A square matrix of conditions, all zero at an admissible stationary `transform`."""
    pattern = loadings @ transform
    squares = pattern**2
    gram = transform.T @ transform
    if oblique:
        slope = pattern.T @ (pattern * (squares.sum(axis=1, keepdims=True) - squares))
        # Each condition is made relative, so that a small factor is solved as well as a large.
        sizes = squares.sum(axis=0)
        conditions = slope @ gram / np.outer(sizes, sizes) ** 0.5
        np.fill_diagonal(conditions, np.diag(_correlation(transform)) - 1)
        return np.asarray(conditions)
    slope = pattern.T @ (pattern * (squares - squares.mean(axis=0)))
    return np.asarray(np.triu(slope - slope.T, 1) + np.tril(gram - np.eye(len(gram))))
