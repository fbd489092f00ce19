"""`overturn` on 100,000 rows against the fit, and its heuristic against enumeration."""

import numpy as np
import pandas as pd
from harness import regression_data, report, seconds

import influmodels as im
from influmodels.engine.overturn import strategy
from influmodels.engine.overturn.state import SearchState

QUESTIONS = [("sign", "nonrobust"), *(("significance", c) for c in ("nonrobust", "HC1", "HC3"))]


def with_t_value(frame, formula, t):
    """The data with x1's effect set to `t` standard errors."""
    fit = im.gls(formula, frame).fit()
    return frame.assign(y1=frame.y1 + (t * fit.bse["x1"] - fit.params["x1"]) * frame.x1)


def one_shot_size(fit, what):
    """The shortest reversing prefix of the rows ranked once by influence, found by bisection."""
    influence = fit.influence()
    ranking = np.argsort(-influence.local("x1").gradient["x1"].to_numpy())
    short, enough = 0, fit.nobs // 2
    while enough - short > 1:
        size = (short + enough) // 2
        after = influence.delete(positions=ranking[:size]).results
        if after.params["x1"] < 0 or (what == "significance" and after.pvalues["x1"] >= 0.05):
            enough = size
        else:
            short = size
    return enough


def at_scale(heavy, t):
    frame, formula = regression_data(100_000, 20, heavy=heavy)
    model = im.gls(formula, with_t_value(frame, formula, t))
    # The strictest yardstick: the solve alone, without the formula or any covariance.
    fit_seconds = seconds(model.fit, 5)
    for what, cov_type in QUESTIONS:
        fit, found = model.fit(cov_type=cov_type), []

        def search(fit=fit, what=what, found=found):
            found.append(fit.influence().overturn("x1", what))

        ratio = seconds(search, 2) / fit_seconds
        name = f"{'t(3)' if heavy else 'Gaussian'}, t = {t}, {what}, {cov_type}"
        report(name, ratio, "x the fit", at_most=50)
        print(
            f"    {found[0].size:,} rows, at least {found[0].lower_bound:,}; "
            f"ranking once takes {one_shot_size(fit, what):,}"
        )
        if heavy and t == 30 and what == "sign":
            report("    its bound", found[0].lower_bound, "rows", at_least=572)


def small_fit(seed):
    """A seeded problem of 16 to 28 rows: a fit, a target and a question."""
    rng = np.random.default_rng(seed)
    n, k = rng.integers(16, 29), rng.integers(1, 5)
    draws = rng.standard_t(3 if seed % 2 else 100, (n, k + 1))
    draws[:, -1] += rng.uniform(0, 0.8) * draws[:, 0]
    if seed % 3 == 0:  # a masked cluster
        draws[:3] = 4 * rng.standard_normal(k + 1) + 0.1 * rng.standard_normal((3, k + 1))
    names = [f"x{j + 1}" for j in range(k)]
    frame, formula = pd.DataFrame(draws, columns=[*names, "y"]), f"y ~ {' + '.join(names)}"
    case = seed % 7
    if case == 6:
        return im.pca(".", frame).fit(), None, "n_retained"
    if case == 5:
        return im.tls(formula, frame, sd=dict.fromkeys(names, 0.3)).fit(), "x1", "significance"
    if case == 4:
        clusters = {"groups": np.arange(n) // 3}
        return (
            im.gls(formula, frame).fit(cov_type="cluster", cov_kwds=clusters),
            "x1",
            "significance",
        )
    what, cov_type = QUESTIONS[case]
    return im.gls(formula, frame).fit(cov_type=cov_type), "x1", what


def heuristic_alone(problems=350):
    hits = []
    for seed in range(problems):
        fit, target, what = small_fit(seed)
        analysis = fit.influence()._analysis
        conclusion = analysis.fitted.question(target, what, 0.05).conclusion()
        state = SearchState(conclusion, analysis.units)
        routes = strategy.promising_routes(state)
        strategy.first_descent(state, routes)
        strategy.explore(state, routes)
        reached = state.limit
        strategy.enumerate_smaller(state)
        if state.settled:
            hits.append(state.limit == reached)
    name = f"heuristic alone equals the minimum, of {len(hits)} enumerated"
    report(name, 100 * np.mean(hits), "%")


def main():
    for heavy in (False, True):
        for t in (2.2, 30):
            at_scale(heavy, t)
    heuristic_alone()


if __name__ == "__main__":
    main()
