"""On every model, labels stay with their rows and results survive copying."""

import pickle

import numpy as np
import pytest
from cases import DATA, flat
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import influmodels as im

pytestmark = pytest.mark.filterwarnings("ignore:.*(swaps components|Heywood)")


def test_shuffled_and_incomplete_rows(case):
    messy = DATA.sample(frac=1, random_state=0)
    messy.loc[["r3", "r9"], ["a", "v1"]] = np.nan
    before = messy.copy()
    results, clean = case.fit(messy), case.fit(DATA.drop(["r3", "r9"]))
    found, expected = results.influence(), clean.influence()
    assert list(found.changes().index) == [r for r in messy.index if r not in ("r3", "r9")]
    assert_frame_equal(found.changes(), expected.changes(), check_like=True, atol=1e-9)
    assert_frame_equal(found.summary_frame(), expected.summary_frame(), check_like=True)
    assert set(found.subsets(2, 1)["rows"][0]) == set(expected.subsets(2, 1)["rows"][0])
    assert ("Dropped as missing", 2) in results.summary().facts
    assert_frame_equal(messy, before)


def test_duplicate_labels(smooth_case):
    influence = smooth_case.fit(DATA.rename(index={"r1": "r0"})).influence()
    assert_allclose(influence.changes(), smooth_case.results.influence().changes())
    with pytest.raises(im.InflumodelsError, match="positions="):
        influence.delete(["r0"])
    assert_allclose(
        flat(influence.delete(positions=[1]).params), smooth_case.without([1]), atol=1e-8
    )


def test_multi_index_labels(smooth_case):
    influence = smooth_case.fit(DATA.set_index("firm", append=True)).influence()
    label = ("r4", DATA.loc["r4", "firm"])
    for rows in (label, [label]):
        assert_allclose(flat(influence.delete(rows).params), smooth_case.without([4]), atol=1e-8)
    grouped = influence.results.influence(groups="firm").summary_frame()
    assert list(grouped.index) == list(DATA["firm"].unique())


def test_pickling(case):
    results, influence = pickle.loads(pickle.dumps((case.results, case.results.influence())))
    assert_frame_equal(influence.changes(), case.results.influence().changes())
    assert str(results.summary()) == str(case.results.summary())
    if not case.name.startswith("pfa"):
        method = "transform" if case.variables else "predict"
        new = case.new_rows(DATA)
        assert_allclose(getattr(results, method)(new[:3]), getattr(case.results, method)(new)[:3])


def test_later_edits_do_not_reach_the_fit(case):
    data = DATA.copy()
    results = case.fit(data)
    data.loc[:, :] = 0
    influence = results.influence(groups="firm")
    for returned in (results.params, influence.changes()):
        returned.iloc[0] = 99.0
    assert_frame_equal(influence.changes(), case.results.influence(groups="firm").changes())
    assert_allclose(flat(results.params), case.full, atol=1e-9)
