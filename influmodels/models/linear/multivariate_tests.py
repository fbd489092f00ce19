"""`mv_test`: the hypotheses of a formula's terms, and their table."""

from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, listing, warn
from influmodels._types import Floats
from influmodels.algebra.basis import RankDeficient, orthogonalise
from influmodels.algebra.hypotheses import Untestable, departure, split_bilinear
from influmodels.algebra.noise import RowNoise
from influmodels.data.encoder import Term
from influmodels.data.sample import Sample
from influmodels.models.linear.fitted import FittedLinear
from influmodels.models.linear.maths.fit import LinearFit
from influmodels.models.linear.maths.manova import STATISTICS, manova_statistics

_NO_TYPE_3 = "Type 3 tests need a design of full rank, with no empty cell. Use typ=2."


def multivariate_tests(fitted: FittedLinear, hypothesis: Any, typ: int) -> pd.DataFrame:
    fit, sample = fitted.fit, fitted.sample
    if fit.coupling is not None or fitted.kind.name != "nonrobust":
        cause = "constraints across responses" if fit.coupling else f"{fitted.kind.name} errors"
        raise InflumodelsError(
            f"The MANOVA statistics have no known distribution with {cause}. Use wald_test."
        )
    if fit.problem.response_cov is not None:
        warn("mv_test estimates the responses' covariance. wald_test uses your response_cov.")
    terms = [term for term in sample.terms if term.factors or typ == 3]
    named = [
        term for term in sample.terms if isinstance(hypothesis, str) and term.name == hypothesis
    ]
    if hypothesis is None or named:
        tests = _term_tests(fit, sample, named or terms or sample.terms, typ)
    else:
        matrix, constant = fitted.hypothesis(hypothesis)
        g, h, c = split_bilinear(matrix, constant, fit.coef.shape[1])
        steps = departure(g, c, fit.coef @ h, fit.to_coef).steps
        name = hypothesis if isinstance(hypothesis, str) else "hypothesis"
        tests = {name: _statistics(fit, steps, len(steps), h)} if len(steps) else {}
    if not tests:
        raise Untestable("The model's constraints already decide what was to be tested.")
    index = pd.MultiIndex.from_product([list(tests), STATISTICS], names=["term", "statistic"])
    columns = ["value", "F", "df_num", "df_den", "pvalue"]
    return pd.DataFrame(np.vstack(list(tests.values())), index=index, columns=columns)


def _term_tests(fit: LinearFit, sample: Sample, terms: list[Term], typ: int) -> dict[str, Floats]:
    effects = _sum_coded_effects(sample) if typ == 3 else np.eye(len(fit.coef))
    m = fit.coef.shape[1]

    def move(dropped: list[Term]) -> tuple[Floats, int]:
        """The shortest whitened move that takes these terms out, and its dimension."""
        lines = sample.term_lines(dropped) @ effects
        found = departure(lines, np.zeros((len(lines), m)), fit.coef, fit.to_coef)
        return found.axes @ found.steps, len(found.steps)

    tests, decided = {}, []
    for term in terms:
        above = [t for t in sample.terms if typ == 2 and set(term.factors) < set(t.factors)]
        try:
            (with_term, df), (without, df_above) = move([term, *above]), move(above)
        except Untestable:
            df = df_above = 0
        if df > df_above:
            tests[term.name] = _statistics(fit, with_term - without, df - df_above, np.eye(m))
        else:
            decided.append(term.name)
    if sample.aliasing is not None and fit.problem.constraints is None:
        cause = f"With empty cells or nesting, the other terms make up for {listing(decided)}"
        if not tests:
            raise Untestable(f"{cause}, so it has no test.")
    else:
        cause = f"The constraints already decide {listing(decided)}"
    if decided and tests:
        warn(f"{cause}, so mv_test leaves it out.")
    return tests


def _sum_coded_effects(sample: Sample) -> Floats:
    """The map from the fit's coefficients to those of the design in sum-to-zero coding."""
    if not any(any(term.factors.values()) for term in sample.terms):
        return np.eye(sample.x.shape[1])
    if sample.aliasing is not None:
        raise InflumodelsError(_NO_TYPE_3)
    if sample.encoder is None:
        raise InflumodelsError("Type 3 tests recode the factors, so fit the formula with mvols.")
    try:
        recoded = orthogonalise(sample.encoder.design(sum_to_zero=True), RowNoise())
        return recoded.regress(sample.encoder.design())[0]
    except RankDeficient:
        raise InflumodelsError(_NO_TYPE_3) from None


def _statistics(fit: LinearFit, steps: Floats, df: int, responses: Floats) -> Floats:
    resid = fit.wresid @ responses
    return manova_statistics(steps.T @ steps, resid.T @ resid, df, len(resid) - fit.q.shape[1])
