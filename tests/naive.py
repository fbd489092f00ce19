"""Plain textbook fits that share no code with the package, as the tests' reference.

Each takes raw arrays and a weight per row, and returns the flat parameters.
"""

import numpy as np
from scipy import linalg, optimize


def linear(x, y, w, constraints=None, response_cov=None, sigma=None):
    """The stacked model's normal equations, bordered by the constraints."""
    y = y.reshape(len(x), -1)
    precision = np.diag(w) if sigma is None else np.linalg.inv(sigma)
    gram, moment = x.T @ precision @ x, x.T @ precision @ y
    if constraints is None:
        return np.linalg.solve(gram, moment).ravel(order="F")
    if response_cov is None:
        resid = y - x @ np.linalg.pinv(gram) @ moment
        response_cov = resid.T @ precision @ resid
    inverse = np.linalg.inv(response_cov)
    inverse = inverse / inverse[0, 0]
    lines, constant = constraints
    zeros = np.zeros((len(lines), len(lines)))
    system = np.block([[np.kron(inverse, gram), lines.T], [lines, zeros]])
    right = np.concatenate([(moment @ inverse).ravel(order="F"), constant])
    return np.linalg.solve(system, right)[: lines.shape[1]]


def tls(x, y, w, sd):
    """The least generalised eigenvalue of the moments against the error variances."""
    z = np.column_stack([x, y])
    normal = linalg.eigh(np.diag(np.square(sd, dtype=float)), z.T @ (z * w[:, None]))[1][:, -1]
    return -normal[:-1] / normal[-1]


def york(x, y, w, sd):
    """The root of the criterion's gradient, taken by complex steps."""

    def criterion(beta):
        return (w * (y - x @ beta) ** 2 / (sd[:, -1] ** 2 + sd[:, :-1] ** 2 @ beta**2)).sum()

    def gradient(beta):
        return [criterion(beta + 1e-30j * axis).imag * 1e30 for axis in np.eye(len(beta))]

    return optimize.root(gradient, tls(x, y, w, sd.mean(axis=0)), tol=1e-15).x


def scatter(x, w, standardize, ddof=1):
    n = np.count_nonzero(w)
    centred = x - w @ x / w.sum()
    cov = centred.T @ (centred * w[:, None]) / w.sum() * n / (n - ddof)
    return cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov))) if standardize else cov


def eigen(matrix, kept):
    values, vectors = np.linalg.eigh(matrix)
    vectors = vectors[:, ::-1][:, :kept]
    return values[::-1], vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), range(kept)])


def pca(matrix, kept):
    values, vectors = eigen(matrix, kept)
    return np.concatenate([values, vectors.ravel(order="F")])


def pfa(matrix, kept):
    """Plain iteration, to the last digit."""
    psi = 1 / np.diag(np.linalg.inv(matrix))
    for _ in range(20_000):
        values, vectors = np.linalg.eigh(matrix - np.diag(psi))
        previous, psi = psi, np.diag(matrix) - vectors[:, -kept:] ** 2 @ values[-kept:]
        if np.abs(psi - previous).max() < 4e-15 * matrix.max():
            break
    values, vectors = eigen(matrix - np.diag(psi), kept)
    return np.concatenate([psi, (vectors * np.sqrt(values[:kept])).ravel(order="F")])


def align(params, like, p):
    """Turn each block of loadings to point the way it does in `like`."""
    blocks, reference = params[p:].reshape(-1, p), like[p:].reshape(-1, p)
    signs = np.sign((blocks * reference).sum(axis=1, keepdims=True))
    return np.concatenate([params[:p], (blocks * signs).ravel()])
