"""Least squares and two-stage least squares on columns that are free of the effects."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from influmodels._errors import InflumodelsError, counted, listing, marked
from influmodels._limits import require_memory
from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.basis import EPS, column_norms, constant_column, typical_row
from influmodels.models.feols.maths.corrections import Corrections, Counts
from influmodels.models.feols.maths.effects import Effects
from influmodels.models.feols.maths.levels import renumbered


@dataclass(frozen=True)
class AbsorbedProblem:
    x: Floats
    y: Floats
    terms: Sequence[str]
    weights: Floats | None
    factors: tuple[Ints, ...]  # each row's level; the numbering may have gaps
    endogenous: Bools  # by column of x
    instruments: Floats  # the excluded ones
    instrument_names: Sequence[str]
    rule: Corrections = field(default_factory=Corrections)
    scale: None = None

    @cached_property
    def constant(self) -> int | None:
        """The column of the intercept, which only a model without effects has."""
        column = None if self.factors else constant_column(self.x)
        return None if column is None or self.endogenous[column] else column

    def take(self, keep: Ints) -> "AbsorbedProblem":
        return replace(
            self,
            x=self.x[keep],
            y=self.y[keep],
            weights=None if self.weights is None else self.weights[keep],
            factors=tuple(codes[keep] for codes in self.factors),
            instruments=self.instruments[keep],
        )


@dataclass(frozen=True)
class Design:
    """The weighted regressors, free of the effects, are (q + v) @ from_coef.

    q is an orthonormal basis of the second stage, and the first k columns of `z`, which is one of
    all the instruments. v = first_resid @ loadings is orthogonal to z, and zero in least squares.
    """

    effects: Effects | None
    z: Floats
    first_resid: Floats  # n × endogenous regressors
    loadings: Floats
    to_coef: Floats  # K × k
    from_coef: Floats  # k × K
    redundant: Bools  # columns that the effects and the earlier columns span
    inestimable: Bools  # those, and the columns that they depend on
    idle_instruments: Bools

    @property
    def q(self) -> Floats:
        return self.z[:, : len(self.from_coef)]

    @property
    def instrumented(self) -> bool:
        return bool(self.first_resid.shape[1])


@dataclass(frozen=True)
class AbsorbedFit:
    problem: AbsorbedProblem
    design: Design
    coef: Floats  # one solution of many if some are inestimable
    wresid: Floats
    within_squares: float  # of the response

    @cached_property
    def counts(self) -> Counts:
        return self.counts_on(np.ones((len(self.wresid), 1), bool), np.zeros(1, np.intp))

    def counts_on(self, present: Bools, lost_rank: Ints) -> Counts:
        effects = self.design.effects
        factors, rank = (effects.factors, effects.rank) if effects else ((), 0)
        k = len(self.design.from_coef)
        return Counts(self.problem.rule, factors, present, k, rank - lost_rank)

    @cached_property
    def df_resid(self) -> int:
        return int(self.counts.df_resid[0])

    @cached_property
    def rss(self) -> float:
        return float(self.wresid @ self.wresid)

    @property
    def scale(self) -> float:
        return self.rss / self.df_resid if self.df_resid > 0 else np.nan

    @cached_property
    def is_exact(self) -> bool:
        weights = self.problem.weights
        size = np.linalg.norm(self.problem.y * (1.0 if weights is None else np.sqrt(weights)))
        return self.df_resid < 1 or bool(np.sqrt(self.rss) <= 32 * EPS * size)


def fit_absorbed(problem: AbsorbedProblem) -> AbsorbedFit:
    return solve(problem, factor_design(problem))


def solve(problem: AbsorbedProblem, design: Design) -> AbsorbedFit:
    """The fit of the problem's response on a design that is already factored."""
    y, centre = _prepared(problem, problem.y[:, None])
    resid = y[:, 0] if design.effects is None else design.effects.remove(y)[:, 0]
    within_squares, move = float(resid @ resid), np.zeros(len(design.from_coef))
    for _ in range(2):  # the second pass clears what rounding left of the regressors
        step = design.q.T @ resid
        resid = resid - design.q @ step
        if design.instrumented:
            resid -= design.first_resid @ (design.loadings @ step)
        move += step
    coef = design.to_coef @ move
    if (constant := problem.constant) is not None:
        coef[constant] += centre[0] / problem.x[0, constant]
    return AbsorbedFit(problem, design, coef, resid, within_squares)


def factor_design(problem: AbsorbedProblem) -> Design:
    """Raises if no coefficient is estimable, or if the instruments do not identify them."""
    x, (n, width) = problem.x, problem.x.shape
    excluded = problem.instruments.shape[1]
    require_memory(40 * n * (width + excluded), f"A design of {n:,} rows and {width:,} columns", "")
    if not n:
        raise InflumodelsError("No rows are left.")
    factors = [renumbered(codes) for codes in problem.factors]
    effects = Effects(factors, problem.weights) if factors else None
    columns = np.hstack([x, problem.instruments]) if excluded else x
    columns, centre = _prepared(problem, columns, problem.constant)
    sizes = column_norms(columns)
    total = n if problem.weights is None else problem.weights.sum()
    rounding = 16 * EPS * np.abs(centre) * np.sqrt(total)
    rounding += (1e-8 if effects and not effects.direct else 1e-11 if effects else 1e-13) * sizes
    basis, r = linalg.qr(
        columns if effects is None else effects.remove(columns),
        mode="economic",
        overwrite_a=True,
        check_finite=False,
    )
    exogenous, endogenous = np.flatnonzero(~problem.endogenous), np.flatnonzero(problem.endogenous)
    kept, inestimable = _independent(r, np.r_[exogenous, endogenous], rounding)
    inestimable, redundant = inestimable[:width], ~np.isin(np.arange(width), kept)
    if inestimable.all() and not len(kept):
        raise InflumodelsError(
            f"The effects absorb {listing(problem.terms)}: nothing is left to fit."
        )
    inner, endogenous = kept[np.isin(kept, exogenous)], kept[np.isin(kept, endogenous)]
    used = _independent(r, np.r_[inner, width + np.arange(excluded)], rounding)[0]
    idle = ~np.isin(width + np.arange(excluded), used)
    used = used if len(endogenous) else inner
    span = linalg.qr(r[:, used], mode="economic")[0]
    projected = span @ (span.T @ r) if len(endogenous) else r
    if len(_independent(projected, kept, rounding)[0]) < len(kept):
        raise _unidentified(problem, endogenous, idle)
    turn, triangle = linalg.qr(span.T @ r[:, kept])
    inverse = linalg.lapack.dtrtri(triangle[: len(kept)])[0]
    to_coef, from_coef = np.zeros((width, len(kept))), np.zeros((len(kept), width))
    to_coef[kept], from_coef[:, kept] = inverse, triangle[: len(kept)]
    if (constant := problem.constant) is not None:
        lift = centre[:width] / x[0, constant]
        to_coef[constant] -= lift @ to_coef
        from_coef += np.outer(from_coef[:, constant], lift)
        inestimable[constant] = _moves_constant(r[:, :width], kept, redundant, constant, lift)
    unexplained = basis @ (r - projected)[:, endogenous]
    z, loadings = basis @ (span @ turn), inverse[len(inner) :]
    return Design(
        effects, z, unexplained, loadings, to_coef, from_coef, redundant, inestimable, idle
    )


def _prepared(
    problem: AbsorbedProblem, columns: Floats, constant: int | None = None
) -> tuple[Floats, Floats]:
    """Weighted, and centred if the model spans a constant, so that origins cost no digits."""
    centre = np.zeros(columns.shape[1])
    if problem.factors or problem.constant is not None:
        centre = typical_row(columns)
        if constant is not None:
            centre[constant] = 0.0
    centred = np.subtract(columns, centre, order="C")
    if problem.weights is not None:
        centred *= np.sqrt(problem.weights)[:, None]
    return centred, centre


def _independent(r: Floats, order: Ints, rounding: Floats) -> tuple[Ints, Bools]:
    """The columns, in this order, that add to those before them; and those in a dependence."""
    kept: list[int] = []
    involved = np.zeros(r.shape[1], dtype=bool)
    axes, inverse = np.zeros((len(r), len(order))), np.zeros((len(order), len(order)))
    for column in order:
        count, rest = len(kept), r[:, column]
        along = np.zeros(count)
        for _ in range(2):
            step = axes[:, :count].T @ rest
            rest, along = rest - axes[:, :count] @ step, along + step
        weights = inverse[:count, :count] @ along
        noise, length = rounding[column] + np.abs(weights) @ rounding[kept], np.linalg.norm(rest)
        if length > noise:
            axes[:, count], inverse[: count + 1, count] = rest / length, np.r_[-weights, 1] / length
            kept.append(column)
        else:
            involved[column] = True
            involved[kept] |= np.abs(weights) > 10 * noise * column_norms(inverse[:count].T)
    return np.array(kept, dtype=np.intp), involved


def _moves_constant(r: Floats, kept: Ints, redundant: Bools, constant: int, lift: Floats) -> bool:
    """Whether a dependence among the centred columns involves the constant, once uncentred."""
    if not redundant.any() or redundant[constant]:
        return bool(redundant[constant])
    null = np.zeros((len(lift), int(redundant.sum())))
    null[redundant], null[kept] = (
        -np.eye(null.shape[1]),
        linalg.lstsq(r[:, kept], r[:, redundant])[0],
    )
    gross = np.abs(lift) @ np.abs(null) + column_norms(r[:, redundant]) / np.linalg.norm(
        r[:, constant]
    )
    return bool((np.abs(null[constant] - lift @ null) > 1e-9 * gross).any())


def _unidentified(problem: AbsorbedProblem, endogenous: Ints, idle: Bools) -> InflumodelsError:
    names = [problem.terms[j] for j in endogenous]
    wanted = f"{counted(len(names), 'endogenous regressor')} ({listing(names)})"
    if (useful := int((~idle).sum())) >= len(names):
        return InflumodelsError(f"The instruments are unrelated to {wanted}, or move them alike.")
    cause = ""
    if idle.any():
        spanned = marked(problem.instrument_names, idle)
        others = "The effects or the other columns" if problem.factors else "The other columns"
        cause = f"{others} absorb the instrument {listing(spanned)}. "
    return InflumodelsError(
        f"{cause}There are fewer instruments than endogenous regressors: {useful} for {wanted}."
    )
