"""Terms, their limits, and formulas that mean something else elsewhere."""

import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import influmodels as im
from influmodels.data.expansion import expand

RNG = np.random.default_rng(5)
DATA = pd.DataFrame(RNG.normal(size=(30, 3)), columns=list("yxz")).assign(
    id=np.arange(30) % 5, p=np.arange(30) % 2 == 0, q=np.arange(30) % 3 == 0
)
SUMS = st.recursive(
    st.sampled_from("abcde"),
    lambda parts: st.one_of(
        st.tuples(parts, st.sampled_from("++-*:/"), parts).map(" ".join),
        st.tuples(parts, st.sampled_from(["", "**2", "**3"])).map(lambda p: "({}){}".format(*p)),
    ),
    max_leaves=12,
)


@given(SUMS, st.sampled_from(["", " - 1", " + 0", " + 0 + 1", " - 0"]))
def test_expansion_is_patsys(right, end):
    theirs = patsy.ModelDesc.from_formula(right + end).rhs_termlist
    expected = [[factor.code for factor in term.factors] for term in theirs]
    assert expand(right + end, lambda base, power: None) == expected


def test_long_sums_in_formulas_constraints_and_hypotheses():
    names = [f"v{j}" for j in range(600)]
    data = pd.DataFrame(RNG.normal(size=(620, 600)), columns=names).assign(y=np.arange(620.0))
    total = " + ".join(names)
    res = im.gls(f"y ~ {total}", data, constraints=f"{total} = 1").fit()
    assert res.params[names].sum() == pytest.approx(1)
    assert res.t_test(" - ".join(names)).effect == pytest.approx(2 * res.params["v0"] - 1)
    assert res.wald_test(", ".join(f"{name} = 0" for name in names[1:])).df_num == 599
    assert im.mvols(f"{total} ~ y", data).endog_names == names
    for wrong in (f"y ~ {total} +", f"y ~ ({total}", total, f"y ~ {total} + 2"):
        with pytest.raises(im.InflumodelsError) as refusal:
            im.gls(wrong, data)
        assert len(str(refusal.value)) < 400
    with pytest.raises(im.InflumodelsError) as refusal:
        res.t_test(f"{total} * v1")
    assert len(str(refusal.value)) < 400


LETTERS = "abcdefghijklmnopqrstuvwxz"


@pytest.mark.parametrize(
    "right",
    [
        f"({'+'.join(LETTERS)})**12",
        "*".join(LETTERS),
        ".^999999999",
        "({0})**14:({0})**14".format("+".join(LETTERS[:14])),
        ":".join(f"C({letter})" for letter in LETTERS),
    ],
)
def test_endless_expansions_are_refused(right):
    data = pd.DataFrame(RNG.integers(0, 2, (30, 26)), columns=[*LETTERS, "y"])
    with pytest.raises(im.InflumodelsError, match="the limit"):
        im.gls(f"y ~ {right}", data)


@pytest.mark.parametrize(
    "right",
    ["x + (1 | id)", "x + (1 + x | id)", "(0 + x || id)", "x | id", "x + (1 | p)", "(x | p)",
     "x + (1 | id/p)", "x | 0 | (z ~ p)", "x + (id | 1)"],
)  # fmt: skip
def test_another_packages_bar_is_refused(right):
    with pytest.raises(im.InflumodelsError, match=r"minque\(random=.*feols"):
        im.gls(f"y ~ {right}", DATA)


def test_the_bar_keeps_its_meaning_on_truth_values_and_inside_functions():
    assert_allclose(im.gls("y ~ p | q", DATA).exog[:, 1], DATA.p | DATA.q)
    assert_allclose(im.gls("y ~ I(1 | id)", DATA).exog[:, 1], 1 | DATA.id)


@pytest.mark.parametrize("right", ["x + x**2", "x * x", "x + x:x", "(x)**2"])
def test_a_power_that_does_nothing_warns(right):
    with pytest.warns(im.InflumodelsWarning, match=r"write I\(x\*\*2\)"):
        assert im.gls(f"y ~ {right}", DATA).exog_names == ["Intercept", "x"]
