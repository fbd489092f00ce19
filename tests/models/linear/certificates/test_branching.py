"""Bounds by cases against enumeration, and bounds on larger data against the sets found."""

import numpy as np
import pandas as pd
import pytest
from models.linear.certificates.awkward import awkward

import influmodels as im
from influmodels.engine.overturn import strategy
from influmodels.engine.overturn.conclusion import Request


def with_and_without_enumeration(influence, what, monkeypatch):
    enumerated = influence.overturn("x", what)
    with monkeypatch.context() as patch:
        patch.setattr(strategy, "_PROOF_WORK", 0)
        branched = influence.overturn("x", what)
        patch.setattr(strategy, "_BRANCHING_WORK", 0)
        return enumerated, branched, influence.overturn("x", what)


@pytest.mark.parametrize(
    ("kind", "seed", "what", "groups"),
    [
        ("tiny levels", 3, "sign", None),
        ("plain", 3, "significance", None),
        ("plain", 3, "sign", "unit"),
    ],
)
def test_cases_raise_the_bound_up_to_the_minimum(kind, seed, what, groups, monkeypatch):
    frame, formula = awkward(kind, seed, 20)
    influence = im.gls(formula, frame, weights="w").fit().influence(groups=groups)
    enumerated, branched, plain = with_and_without_enumeration(influence, what, monkeypatch)
    assert enumerated.exact and plain.lower_bound < branched.lower_bound <= enumerated.size


def test_rows_of_leverage_near_one_do_not_block_the_bound():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(500, 5)), columns=list("xuvwy"))
    frame["y"] += 0.3 * frame.x
    frame.loc[0, "u"] = frame.loc[1, "v"] = frame.loc[2, "w"] = 1e4
    found = im.gls("y ~ x + u + v + w", frame).fit().influence().overturn("x", effort=0.1)
    assert found.lower_bound > 0.6 * found.size > 15


def uncapped(fit, what, groups=None, name="x", effort=0.3):
    """The set found, and a bound that was not told of it."""
    influence = fit.influence(groups=groups)
    units = influence._analysis.units
    found = influence.overturn(name, what, effort=effort / 10)
    conclusion = fit._fitted.question(name, what, 0.05).conclusion()
    most = min(2 * (found.size or units.count), units.count - 1)
    return found.size, conclusion.certify(Request(units, most, effort)).least


@pytest.mark.parametrize(
    ("what", "cov_type", "groups", "share"),
    [
        ("sign", "nonrobust", None, 0.9),
        ("significance", "nonrobust", None, 0.9),
        ("opposite", "nonrobust", None, 0.8),
        ("significance", "HC1", None, 0.5),
        ("sign", "nonrobust", "firm", 0.7),
    ],
)
def test_on_many_rows_the_bound_is_just_under_the_set(what, cov_type, groups, share):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(3000, 3)), columns=list("xzy"))
    frame = frame.assign(y=frame.y + 0.1 * frame.x, firm=np.arange(3000) // 10)
    size, bound = uncapped(im.gls("y ~ x + z", frame).fit(cov_type=cov_type), what, groups)
    assert share * size <= bound <= size
