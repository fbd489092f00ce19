"""Separation is named and never a large number; bad input is named too."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from models.glm.families import make_data
from numpy.testing import assert_allclose

import influmodels as im

DATA = make_data()
OVERLAP = pd.DataFrame({"x": [1, 2, 3, 4, 5, 6, 7, 8.0], "y": [0, 0, 1, 0, 0, 1, 1, 1]})


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "cauchit"])
def test_separation_names_its_columns(link):
    data = DATA.assign(sure=1 * (DATA.a + DATA.b > 0), event=DATA.event * (DATA.site != 4))
    with pytest.raises(im.InflumodelsError, match="separated: 'a', 'b' predict"):
        im.glm("sure ~ a + b", data, family="binomial", link=link).fit()
    with pytest.raises(
        im.InflumodelsError, match=r"separated: 'I\(site == 4\)\[T.True\]' predicts"
    ):
        im.glm("event ~ a + I(site == 4) + b", data, family="binomial", link=link).fit()


def test_a_level_without_counts_is_separated():
    data = DATA.assign(count=DATA["count"] * (DATA.site != 4))
    with pytest.raises(im.InflumodelsError, match=r"separated: 'C\(site\)\[T.4\]'"):
        im.glm("count ~ a + C(site)", data, family="poisson").fit()


@pytest.mark.parametrize("link", ["logit", "probit", "cauchit"])
def test_a_deletion_that_separates(link):
    influence = im.glm("y ~ x", OVERLAP, family="binomial", link=link).fit().influence()
    with pytest.warns(im.InflumodelsWarning, match="Without row 2 the outcomes are separated"):
        frame = influence.summary_frame()
    assert list(frame.index[frame["distance"].isna()]) == [2]
    assert "row 2 the outcomes are separated" in str(influence.summary())
    with pytest.raises(im.InflumodelsError, match=r"no fit without row 3, 4.*separated"):
        influence.delete([3, 4])


def test_a_deletion_that_separates_one_level_or_empties_it():
    data = DATA.assign(g=np.where(DATA.index < 4, "rare", "usual"), lone=DATA.index == 9)
    data.loc[:3, "event"] = [1, 0, 0, 0]
    influence = im.glm("event ~ a + g", data, family="binomial").fit().influence()
    with pytest.warns(im.InflumodelsWarning, match="Without row 0 the outcomes are separated"):
        assert influence.changes().loc[0].isna().all()
    with pytest.warns(im.InflumodelsWarning, match="cannot be estimated"):
        after = influence.delete([0, 1, 2, 3]).params
    assert after["a"] == pytest.approx(
        im.glm("event ~ a", data[4:], family="binomial").fit().params["a"]
    )
    counts = im.glm("count ~ a + lone", data, family="poisson").fit().influence()
    with pytest.warns(im.InflumodelsWarning, match="cannot be estimated"):
        assert_allclose(counts.changes().loc[9, ["Intercept", "a"]], 0, atol=1e-9)


def test_a_row_predicted_beyond_rounding_is_no_separation():
    data = pd.concat([OVERLAP, pd.DataFrame({"x": [1e4], "y": [1]})], ignore_index=True)
    for link in ("logit", "probit", "cloglog"):
        far, near = (
            im.glm("y ~ x", d, family="binomial", link=link).fit() for d in (data, OVERLAP)
        )
        assert_allclose(far.bse, near.bse)
        assert far.resid_pearson[8] == pytest.approx(0, abs=1e-100)


@pytest.mark.parametrize("what", ["sign", "significance"])
@pytest.mark.filterwarnings("ignore:.*were left out")
def test_overturn_equals_enumeration(what):
    data = make_data(13, seed=4)

    def stands(rows):
        try:
            fit = im.glm("event ~ a", data.drop(list(rows)), family="binomial").fit()
        except im.InflumodelsError:
            return None
        return fit.params["a"] > 0 if what == "sign" else fit.pvalues["a"] < 0.3

    influence = im.glm("event ~ a", data, family="binomial").fit().influence()
    found = influence.overturn("a", what, alpha=0.3)
    assert found.exact
    assert stands(found.rows) == (not stands(()))
    smaller = (rows for size in range(found.size) for rows in combinations(range(13), size))
    assert {stands(rows) for rows in smaller} <= {stands(()), None}


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("count ~ a", {"family": "binomial"}, "'count' is .* in row 0, but the Binomial"),
        ("a ~ b", {"family": "poisson"}, "in row 1, but the Poisson family"),
        ("claim ~ b", {"family": "gamma"}, "is 0 in row .*positive"),
        ("C(site) ~ a", {"family": "binomial"}, "two levels|one value per row"),
        ("hits + misses ~ a", {"family": "binomial"}, "cbind"),
        ("cbind(hits, misses) ~ a", {"family": "poisson"}, "one response"),
        ("event ~ a", {"family": "logit"}, "family must be one of"),
        ("event ~ a", {"link": "probit"}, "family='binomial'"),
        ("event ~ a", {"family": "binomial", "link": "probbit"}, "Did you mean 'probit'"),
        ("event ~ a", {"family": "binomial", "exposure": "time"}, "needs the log link"),
        ("count ~ a", {"family": "poisson", "exposure": "a"}, "exposure must be positive"),
        ("I(0 * event) ~ a", {"family": "binomial"}, "Every response is 0"),
        (
            "I(a > -1) ~ b + a:w",
            {"family": "binomial", "link": "log"},
            "does not converge|separated",
        ),
        ("event ~ a + I(2 * a)", {"family": "binomial"}, "collinear"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(im.InflumodelsError, match=message):
        im.glm(formula, DATA, **options).fit()


def test_forms_of_a_binomial_response():
    expected = im.glm("event ~ a", DATA, family="binomial").fit().params
    ordered = pd.Categorical(DATA.event.map({0: "z", 1: "a"}), ["z", "a"])
    for event in (DATA.event == 1, ordered, DATA.event.map({0: "no", 1: "yes"})):
        found = im.glm("event ~ a", DATA.assign(event=event), family="binomial").fit()
        assert_allclose(found.params, expected)
    data = DATA.assign(n=DATA.hits + DATA.misses)
    data.loc[3, ["hits", "misses", "n"]] = 0
    counted = im.glm("cbind(hits, n - hits) ~ a", data, family="binomial").fit()
    shares = im.glm("I(hits / n) ~ a", data.drop(3), family="binomial", weights="n").fit()
    assert_allclose(counted.bse, shares.bse)
    assert ("Zero weight", 1) in counted.summary().facts


def test_offsets_and_exposures_agree_and_gaps_drop_the_row():
    data = DATA.assign(time=DATA.time.where(DATA.index != 7))
    exposed = im.glm("count ~ a", data, family="poisson", exposure="time").fit()
    in_formula = im.glm("count ~ a + offset(log(time))", data, family="poisson").fit()
    as_array = im.glm("count ~ a", data, family="poisson", offset=np.log(data.time)).fit()
    assert ("Dropped as missing", 1) in exposed.summary().facts
    assert_allclose(in_formula.predict(DATA), exposed.predict(DATA))
    assert_allclose(as_array.predict(DATA, offset=np.log(DATA.time)), exposed.predict(DATA))
    assert_allclose(exposed.predict(DATA, exposure=1) * DATA.time, exposed.predict(DATA))
    with pytest.raises(im.InflumodelsError, match="pass offset="):
        as_array.predict(DATA)


def test_overdispersion_is_announced():
    results = im.glm("I(count * 9) ~ a", DATA, family="poisson").fit()
    assert "times as much as the Poisson family allows" in results.summary().findings[0]
