"""The textbook formulas on the stacked model, with every matrix written out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

import influmodels as im

N = 14
V = np.array([[2.0, 0.9, -0.4], [0.9, 1.0, 0.1], [-0.4, 0.1, 3.0]])
# Text, and the same as lines over (Intercept, x1, x2) for each of three responses.
CONSTRAINTS = {
    "none": (None, np.zeros((0, 9))),
    "common": ("x1 = x2", np.kron(np.eye(3), [[0, 1, -1]])),
    "across": (
        "y1.x1 = y2.x1, x2 = 0",
        np.vstack([[0, 1, 0, 0, -1, 0, 0, 0, 0], np.kron(np.eye(3), [[0, 0, 1]])]),
    ),
}


@dataclass
class Dense:
    y: np.ndarray
    x: np.ndarray
    cov: np.ndarray
    lines: np.ndarray  # lines @ beta = 0
    scale: float | None

    def solve(self, freed=()):
        """Coefficients then shifts, their covariance, the sum of squares and its df."""
        moves = linalg.null_space(self.lines) if len(self.lines) else np.eye(self.x.shape[1])
        moves = linalg.block_diag(moves, np.eye(len(freed)))
        design = np.hstack([self.x, np.eye(len(self.y))[:, list(freed)]]) @ moves
        weight = np.linalg.inv(self.cov)
        inverse = np.linalg.inv(design.T @ weight @ design)
        free = inverse @ design.T @ weight @ self.y
        resid = self.y - design @ free
        rss, df = resid @ weight @ resid, len(self.y) - len(free)
        return moves @ free, moves @ inverse @ moves.T * (self.scale or rss / df), rss, df

    def student(self, cell, freed=()):
        estimate, cov, _, _ = self.solve([*freed, cell])
        return estimate[-1] / np.sqrt(cov[-1, -1])


def table(seed=0, n=N):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(n, 2)), columns=["x1", "x2"])
    errors = rng.normal(size=(n, 3)) @ np.linalg.cholesky(V).T
    frame["w"] = rng.uniform(0.5, 2, n)
    frame[["y1", "y2", "y3"]] = errors / np.sqrt(frame[["w"]].to_numpy())
    return frame


def design(frame):
    return np.column_stack([np.ones(len(frame)), frame[["x1", "x2"]]])


def univariate(frame, noise, constrained, scale):
    steps, w = np.arange(len(frame)), frame["w"].to_numpy()
    serial = 0.6 ** np.abs(steps[:, None] - steps) * np.sqrt(np.outer(w, w))
    options, cov = {
        "plain": ({}, np.eye(len(w))),
        "weights": ({"weights": "w"}, np.diag(1 / w)),
        "variances": ({"sigma": w}, np.diag(w)),
        "correlated": ({"sigma": serial}, serial),
    }[noise]
    text, lines = ("x1 = x2", [[0, 1, -1]]) if constrained else (None, [])
    fit = im.gls("y1 ~ x1 + x2", frame, constraints=text, scale=scale, **options).fit()
    return fit, Dense(frame["y1"].to_numpy(), design(frame), cov, np.array(lines), scale)


def multivariate(frame, constraints, scale, response_cov=V):
    text, lines = CONSTRAINTS[constraints]
    options = {"constraints": text, "response_cov": response_cov, "scale": scale, "weights": "w"}
    y = frame[["y1", "y2", "y3"]].to_numpy().ravel(order="F")
    stacked = np.kron(np.eye(3), design(frame)), np.kron(V, np.diag(1 / frame["w"]))
    fit = im.mvols("y1 + y2 + y3 ~ x1 + x2", frame, **options).fit()
    return fit, Dense(y, *stacked, lines, scale)


def levelling(lines, fixed, scale=1):
    if not isinstance(lines, pd.DataFrame):
        lines = pd.DataFrame(lines, columns=["start", "end", "dh"]).assign(sd=0.001)
    formula = "dh ~ incidence(start, end) - 1"
    return im.gls(formula, lines, sigma=lines["sd"] ** 2, constraints=fixed, scale=scale).fit()
