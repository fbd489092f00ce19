"""The bounds as a whole, on questions that the worst set of a size only just overturns."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from engine.overturn.cases import chain
from models.linear.certificates.awkward import KINDS, awkward, kept_masks

import influmodels as im
from influmodels.engine.overturn.conclusion import Request

COVARIANCES = [
    {},
    {"cov_type": "HC1", "use_t": True},
    {"cov_type": "cluster", "cov_kwds": {"groups": "cluster"}, "use_t": True},
    {"cov_type": "HC3"},
    {"cov_type": "HAC", "cov_kwds": {"maxlags": 1, "use_correction": True}},
    {"cov_type": "cluster", "cov_kwds": {"groups": ["cluster", "unit"]}},
]


def every_deletion(fitted, target, units, size):
    """Each set's size, and the estimate, error and degrees of freedom without it."""
    kept, sizes = kept_masks(units.spread(np.arange(units.count)), size)
    screen, found = fitted.screen(target, True), np.full((3, len(kept)), np.nan)
    counts = (~kept).sum(axis=1)
    for count in np.unique(counts[(counts > 0) & (counts <= screen.n - 4)]):
        lines = np.flatnonzero(counts == count)
        for look, cost in (
            (screen.without, screen.cost),
            (screen.reconsider, screen.reconsider_cost),
        ):
            if len(lines) and cost(count) < np.inf:
                with np.errstate(all="ignore"):
                    one = look(np.nonzero(~kept[lines])[1].reshape(-1, count))
                    values = np.broadcast_arrays(one.estimate, np.sqrt(one.variance), one.df)
                found[:, lines] = np.where(one.doubtful, np.nan, values)
                lines = lines[one.doubtful]
    return sizes, *found


def tight_questions(fitted, target, units, size=3):
    """(what, alpha, value, a size that overturns it), with values and levels at the very edge."""
    sizes, estimates, errors, df = every_deletion(fitted, target, units, size)
    estimate, error = fitted.estimator.params[target], fitted.errors[target]
    for most in range(2, size + 1):
        sets = (sizes <= most) & ~np.isnan(estimates)
        if not sets.any():
            continue
        for edge in estimates[sets].min(), estimates[sets].max():
            if abs(edge - estimate) > 1e-3 * error:
                yield "sign", 0.05, edge + 1e-4 * (estimate - edge), most
        sets &= (errors > 1e-6 * error) & (df >= 1)
        if sets.any():
            level = 0.05 if most % 2 else 0.5
            critical = {d: _critical(level, d if fitted.use_t else None) for d in set(df[sets])}
            reach = np.array([critical[d] for d in df[sets]]) * errors[sets]
            now = _critical(level, fitted.test_df) * error
            # The first values to enter some set's interval, and the first to leave one.
            edge = (estimates[sets] - reach).min() + 1e-4 * error
            if edge < estimate - now and (np.abs(estimates[sets] - edge) < reach).any():
                yield "significance", level, edge, most
            edge = (estimates[sets] + reach).min() + 1e-4 * error
            if abs(edge - estimate) < now:
                yield "significance", level, edge, most
            if edge < estimate - 1e-3 * error:
                yield "opposite", level, edge, most


def _critical(level, df):
    return float(
        scipy.stats.norm.isf(level / 2) if df is None else scipy.stats.t.isf(level / 2, df)
    )


def check(fit, groups=None, name="x"):
    """The bounds found, each with the size that it must not pass."""
    analysis = fit.influence(groups=groups)._analysis
    fitted, units, found = analysis.fitted, analysis.units, []
    if np.isnan(fitted.errors[target := fitted.target(name)]):
        return found
    for what, alpha, value, most in tight_questions(fitted, target, units):
        conclusion = fitted.question(name, what, alpha, value).conclusion()
        least = conclusion.certify(Request(units, min(most + 1, units.count - 1), 0.03)).least
        assert least <= most, (what, alpha, value)
        found.append((least, most))
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_no_bound_passes_a_set_that_overturns(kind):
    found, seed = [], KINDS.index(kind)
    for groups, options in (None, COVARIANCES[0]), ("unit", COVARIANCES[1 + (seed + 1) % 5]):
        frame, formula = awkward(kind, seed + 1, 36 if groups else 26)
        found += check(im.gls(formula, frame, weights="w").fit(**options), groups)
    assert any(least > 1 for least, _ in found)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (lambda d: im.gls("y ~ x + z", d, scale=0.5), {}),
        (lambda d: im.gls("y ~ x + z + v", d, constraints="x + z = 1"), {"cov_type": "HC2"}),
        (lambda d: im.gls("y ~ x", d, sigma=chain(len(d), 0.2)), {}),
        (lambda d: im.mvols("y + v ~ x", d), COVARIANCES[2]),
        (lambda d: im.mvols("y + v ~ x", d, response_cov=[[1, 0.3], [0.3, 2]]), {}),
    ],
)
def test_nor_in_the_other_linear_models(model, options):
    fit = model(awkward("plain", 2, 34)[0]).fit(**options)
    found = check(fit, name="x" if fit.params.ndim == 1 else "y.x")
    assert any(least == most > 1 for least, most in found)


@pytest.mark.parametrize(
    ("formula", "groups", "options"),
    [
        ("y ~ x + z | f", None, {}),
        ("y ~ x | f + g", None, {"cov_type": "HC1"}),
        ("y ~ x + z | unit", "unit", {"cov_type": "cluster", "cov_kwds": {"groups": "unit"}}),
        ("y ~ z | g | x ~ v", None, {}),
    ],
)
def test_nor_with_absorbed_effects_or_an_instrument(formula, groups, options):
    frame = awkward("plain", 5, 36)[0].eval("v = v + 3 * x").assign(unit=np.arange(36) // 3)
    frame["g"] = np.arange(36) % 2
    found = check(im.feols(formula, frame, weights="w").fit(**options), groups)
    assert any(least > 1 for least, _ in found)


def test_dummies_and_absorbed_effects_get_the_same_bound():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"firm": np.arange(600) // 4, "year": np.arange(600) % 4})
    frame["x"] = rng.normal(size=600)
    frame["y"] = 0.5 * frame.x + rng.normal(size=600)
    dummies, absorbed = (
        model.fit().influence().overturn("x", effort=0.2)
        for model in (
            im.gls("y ~ x + C(firm) + C(year)", frame),
            im.feols("y ~ x | firm + year", frame),
        )
    )
    assert dummies.lower_bound == absorbed.lower_bound > absorbed.size / 3 > 4
