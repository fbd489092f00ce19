"""Levelling networks: published adjustments, and lines that cannot be tested or told apart."""

import numpy as np
import pytest
from models.linear.outliers.dense import levelling
from numpy.testing import assert_allclose

import influmodels as im

LOOP = [("A", "B", 1), ("B", "C", 2), ("C", "A", -2.97), ("C", "D", 0.5)]
FREE_DATUM = f"`1` + `3` + `5` = {68.927 + 63.193 + 44.324}"


def check_published(name, datum, heights, errors, sigma0, df):
    lines = im.datasets.load(name)
    fit = levelling(lines, datum, None)
    assert_allclose(fit.params, heights, rtol=0, atol=5e-5)
    assert_allclose(1000 * fit.bse, errors, rtol=0, atol=5e-3)
    known = levelling(lines, datum)
    test = known.global_test()
    assert test.df == df
    assert_allclose(np.sqrt([fit.scale, test.statistic / df]), sigma0, rtol=1e-4)
    assert_allclose(known.outlier_test()["redundancy"].sum(), df)
    return known


def test_ghilani():
    heights, errors = [437.596, 448.1087, 453.4685, 444.9436], [0, 2.30, 2.64, 1.76]
    fit = check_published("levelling_ghilani", {"A": 437.596}, heights, errors, 0.65118, 3)
    assert "does not reject" in str(fit.global_test())
    assert fit.snoop().rows == []


@pytest.mark.parametrize(
    ("datum", "heights", "errors"),
    [
        (
            {6: 67.228},
            [68.9235, 60.7153, 63.1938, 56.2838, 44.3226, 67.228],
            [3.12, 2.60, 1.97, 2.63, 2.30, 0],
        ),
        (
            FREE_DATUM,
            [68.9249, 60.7167, 63.1952, 56.2852, 44.3240, 67.2294],
            [1.75, 1.65, 1.13, 1.94, 1.60, 2.00],
        ),
    ],
)
def test_niemeier(datum, heights, errors):
    fit = check_published("levelling_niemeier", datum, heights, errors, 3.394, 4)
    sizes = fit.outlier_test()["student_resid"].abs()
    assert (sizes.idxmax(), round(sizes.max(), 2)) == (2, 6.13)
    found = fit.snoop()
    assert (found.rows, found.inseparable) == ([2], [])
    assert "rejects the model" in str(fit.global_test())


def test_a_loop_and_a_spur():
    fit = levelling(LOOP, {"A": 0})
    with pytest.warns(im.InflumodelsWarning, match="Row 3 has redundancy 0"):
        frame = fit.outlier_test()
    assert_allclose(frame["redundancy"], [1 / 3, 1 / 3, 1 / 3, 0])
    assert_allclose(frame["student_resid"], [*[30 / np.sqrt(3)] * 3, np.nan])
    assert_allclose(frame["bonf(p)"], 3 * frame["unadj_p"])
    found = fit.snoop()
    assert (found.rows, found.inseparable, found.results) == ([], [(0, 1, 2)], fit)
    assert "too little redundancy" in str(found)
    with pytest.raises(im.InflumodelsError, match="Suspect 3 cannot be tested"):
        fit.suspect_test([0, 3])
    with pytest.raises(im.InflumodelsError, match="Suspects 0, 2 cannot be tested together"):
        fit.suspect_test([0, 2])
    with pytest.raises(im.InflumodelsError, match=r"Suspect 3 cannot.*0, 1, 2 cannot"):
        fit.suspect_test([0, 1, 2, 3])
    alone = fit.suspect_test(1)
    assert_allclose(alone.frame.iloc[0, :2].astype(float), [0.03, 0.001 * np.sqrt(3)])
    with pytest.raises(im.InflumodelsError, match="no redundancy"):
        alone.results.global_test()
    assert alone.results.snoop().rows == []


def test_one_loop_cannot_also_give_the_scale():
    fit = levelling(LOOP[:3], {"A": 0}, None)
    with pytest.warns(im.InflumodelsWarning, match="too little redundancy"):
        assert fit.outlier_test()["unadj_p"].isna().all()
    with pytest.raises(im.InflumodelsError, match="too little redundancy"):
        fit.suspect_test(0)
    assert "too little redundancy" in str(fit.snoop())


@pytest.mark.parametrize("blunder", [0.05, 1e7])
def test_snooping_goes_on_past_an_inseparable_set(blunder):
    lines = [(a, b, 0.0) for a in "ABCDE" for b in "ABCDE" if a < b]
    lines += [("A", "P", blunder), ("P", "Q", 0), ("Q", "B", 0), ("C", "R", 0.01), ("R", "D", 0)]
    lines[6] = ("B", "E", 0.02)
    found = levelling(lines, {"A": 0}).snoop()
    assert (found.rows, found.inseparable) == ([6], [(10, 11, 12), (13, 14)])
    assert found.results.nobs == len(lines) - 1


def test_a_line_between_fixed_points_can_use_up_the_redundancy():
    found = levelling([("A", "B", 1.1), ("B", "C", 1)], {"A": 0, "B": 1}).snoop()
    assert (found.rows, found.results.df_resid) == ([0], 0)


def test_nearly_inseparable_lines_get_a_note():
    lines = im.datasets.load("levelling_niemeier")
    lines.loc[len(lines)] = [1, 4, -12.64, 0.02]
    lines.loc[0, "dh"] += 0.5
    assert "may be in the latter" in " ".join(str(levelling(lines, {6: 67.228}).snoop()).split())
