"""Fits from pyfixest and linearmodels keep their estimates, errors and p-values."""

import warnings

import numpy as np
import pytest
from models.feols.panels import in_formula_order, panel
from numpy.testing import assert_allclose

import influmodels as im

pyfixest, linearmodels = map(pytest.importorskip, ("pyfixest", "linearmodels"))
pytestmark = pytest.mark.filterwarnings("ignore:.*negative variance", "ignore:The inplace keyword")

DATA = panel(1, firms=30, years=6, kept=0.55)
DATA.loc[[3, 20], "x"] = np.nan
DATA.index = DATA.index[::-1] * 10
PANEL = DATA.set_index(["firm", "year"], drop=False).rename_axis(["unit", "period"])
COMPLETE = DATA.dropna()


def quietly(fit, *args, **options):
    with warnings.catch_warnings(action="ignore"):
        return fit(*args, **options)


def check(influence, refit, estimates, errors, pvalues, gone):
    """Both the fit and a deletion from it are the other package's."""
    deleted = influence.delete(gone).results
    for ours, theirs in ((influence.results, refit(None)), (deleted, refit(gone))):
        names = ours.params.index
        assert_allclose(ours.params, estimates(theirs)[names], rtol=1e-5)
        assert_allclose(ours.bse, errors(theirs)[names], rtol=1e-5)
        assert_allclose(ours.pvalues, pvalues(theirs)[names], atol=1e-6)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + C(shift)", {"vcov": "HC3"}),
        ("y ~ x + i(shift, p) | firm + year", {"vcov": {"CRV1": "firm"}, "weights": "w"}),
        ("y ~ x + log(w) | firm + region^year", {"vcov": {"CRV1": "firm+year"}}),
        ("y ~ x | firm + region^year", {"vcov": "iid", "fixef_rm": "none"}),
        ("y ~ x | firm | p ~ z1 + z2", {"vcov": "hetero"}),
        ("y ~ x | p ~ z1", {"vcov": {"CRV1": "batch"}}),
        ("y ~ x | year", {"vcov": {"CRV3": "batch"}}),
        ("y ~ x | firm", {"vcov": "iid", "ssc": pyfixest.ssc(k_adj=False)}),
        ("y ~ x | firm", {"vcov": "hetero", "ssc": pyfixest.ssc(k_fixef="none")}),
        ("y ~ x | firm", {"vcov": {"CRV1": "firm"}, "ssc": pyfixest.ssc(k_fixef="full")}),
        ("y ~ x | firm", {"vcov": {"CRV1": "year"}, "ssc": pyfixest.ssc(False, G_adj=False)}),
        ("y ~ x", {"vcov": {"CRV1": "year+firm"}, "ssc": pyfixest.ssc(G_df="conventional")}),
    ],
)
def test_pyfixest(formula, options):
    def refit(firm):
        fit = quietly(pyfixest.feols, formula, DATA[DATA.firm != firm], **options)
        return quietly(in_formula_order, fit, options["vcov"])

    getters = (lambda fit, name=name: getattr(fit, name)() for name in ("coef", "se", "pvalue"))
    check(im.influence(refit(None), groups="firm"), refit, *getters, 4)


def test_pyfixest_keeps_its_count_of_nested_effects_even_if_wrong():
    vcov = {"CRV1": "firm"}
    fit = in_formula_order(quietly(pyfixest.feols, "y ~ x | firm + year", DATA, vcov=vcov), vcov)
    right = fit.se()["x"]
    fit._k_fe = fit._k_fe[::-1]
    assert fit.vcov(vcov).se()["x"] != pytest.approx(right)
    assert_allclose(im.influence(fit).results.bse, fit.se(), rtol=1e-5)


def test_pyfixest_rows_go_by_position():
    fit = quietly(pyfixest.feols, "y ~ x | firm + year", DATA)
    own = im.feols("y ~ x | firm + year", DATA).fit()
    found = im.influence(fit)
    assert list(DATA.index[found.changes().index]) == list(own.resid.index)
    assert "by their position" in str(found.summary())
    assert_allclose(found.results.fixef()["year"], own.fixef()["year"])
    for groups in (DATA.batch, DATA.batch.to_numpy()):
        expected = own.influence(groups="batch").changes()
        assert_allclose(im.influence(fit, groups=groups).changes(), expected)


def test_pyfixest_options_that_are_not_reproduced_are_named():
    data = COMPLETE.assign(count=COMPLETE["shift"] + 1, t=range(len(COMPLETE)))
    with pytest.warns(im.InflumodelsWarning, match="fweights"):
        im.influence(pyfixest.feols("y ~ x", data, weights="count", weights_type="fweights"))
    refused = {
        "lean=True": {"lean": True},
        "vcov='NW'": {"vcov": "NW", "vcov_kwargs": {"lag": 2, "time_id": "t"}},
    }
    for message, options in refused.items():
        with pytest.raises(im.InflumodelsError, match=message):
            im.influence(pyfixest.feols("y ~ x", data, **options))
    with pytest.raises(im.InflumodelsError, match="several fits"):
        im.influence(pyfixest.feols("y + r ~ x", data))
    with pytest.raises(im.InflumodelsError, match="pyfixest feols, not Fepois"):
        im.influence(quietly(pyfixest.fepois, "count ~ x", data))


def check_linearmodels(refit, groups):
    getters = (lambda fit, n=n: getattr(fit, n) for n in ("params", "std_errors", "pvalues"))
    check(im.influence(refit(None), groups=groups), refit, *getters, 4)


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        ("PanelOLS", "y ~ 1 + x + p + EntityEffects"),
        ("PanelOLS", "y ~ x + EntityEffects + TimeEffects"),
        ("PooledOLS", "y ~ 1 + x + p"),
    ],
)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"debiased": False},
        {"cov_type": "robust"},
        {"cov_type": "clustered", "cluster_entity": True},
        {"cov_type": "clustered", "cluster_time": True, "debiased": False},
        {
            "cov_type": "clustered",
            "cluster_entity": True,
            "cluster_time": True,
            "group_debias": True,
        },
    ],
    ids=str,
)
def test_panel_models(model, formula, options):
    def refit(firm):
        data = PANEL[PANEL.firm != firm]
        build = getattr(linearmodels, model).from_formula
        return quietly(lambda: build(formula, data, weights=data.w).fit(**options))

    check_linearmodels(refit, "unit")


@pytest.mark.parametrize("model", ["two-stage", "absorbing", "absorbing-one"])
@pytest.mark.parametrize("debiased", [False, True])
@pytest.mark.parametrize("kind", ["unadjusted", "robust", "clustered", "kernel"])
def test_instrumented_and_absorbing_models(model, debiased, kind):
    def refit(firm):
        data = COMPLETE[COMPLETE.firm != firm].assign(one=1.0)
        if model == "two-stage":
            built = linearmodels.IV2SLS.from_formula("y ~ 1 + x + [p + r ~ z1 + z2 + z3]", data)
        else:
            absorbed = data[["firm"] if model == "absorbing-one" else ["firm", "year"]]
            options = {"absorb": absorbed.astype("category"), "weights": data.w}
            built = linearmodels.iv.AbsorbingLS(data.y, data[["one", "x"]], **options)
        options = {"clustered": {"clusters": data.firm}, "kernel": {"bandwidth": 3}}.get(kind, {})
        return quietly(built.fit, cov_type=kind, debiased=debiased, **options)

    check_linearmodels(refit, COMPLETE.firm)


def test_linearmodels_keeps_labels_and_takes_groups_over_all_rows():
    shuffled = PANEL.sample(frac=1, random_state=0)
    fit = quietly(lambda: linearmodels.PanelOLS.from_formula("y ~ x + TimeEffects", shuffled).fit())
    two_stage = quietly(lambda: linearmodels.IV2SLS.from_formula("y ~ 1 + [x ~ p]", DATA).fit())
    for theirs, formula, data in (
        (fit, "y ~ x | year", shuffled),
        (two_stage, "y ~ 1 | x ~ p", DATA),
    ):
        own = im.feols(formula, data).fit()
        found = im.influence(theirs).changes()
        assert_allclose(found, own.influence().changes().loc[found.index], atol=1e-12)
        for groups in (data.batch, data.batch.to_numpy()):
            found = im.influence(theirs, groups=groups).changes().sort_index()
            assert_allclose(found, own.influence(groups="batch").changes().sort_index())


def test_linearmodels_refusals():
    data = PANEL.dropna()
    model = linearmodels.PanelOLS.from_formula("y ~ x + EntityEffects", data)
    with pytest.raises(im.InflumodelsError, match="Driscoll-Kraay"):
        im.influence(quietly(model.fit, cov_type="kernel"))
    with pytest.raises(im.InflumodelsError, match="not fitted"):
        im.influence(model)
    with pytest.raises(im.InflumodelsError, match="not RandomEffects"):
        im.influence(linearmodels.RandomEffects.from_formula("y ~ x", data).fit())
