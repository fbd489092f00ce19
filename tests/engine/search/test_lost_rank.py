"""Proofs among sets that empty a factor's level, against scoring every set."""

from math import comb
from unittest.mock import patch

import numpy as np
import pytest
from engine.search.problems import (
    all_sets,
    among,
    assert_same_as_enumeration,
    counting,
    objective_of,
    panel,
    search,
)

import influmodels as im
from influmodels.engine.search import strategy, tree
from influmodels.engine.search.leaders import Leaders
from influmodels.engine.search.screening import RowScreen

pytestmark = pytest.mark.usefixtures("always_branch")

MODELS = {
    "weights": lambda d: im.gls("y ~ x + f", d, weights="w"),
    "no constant": lambda d: im.gls("y ~ 0 + f + x", d),
    "sum coding": lambda d: im.gls("y ~ C(f, Sum) + x", d),
    "mvols": lambda d: im.mvols("y + v ~ x + f", d),
    "two factors": lambda d: im.gls("y ~ x + f + g", d),
    "the factor alone": lambda d: im.gls("y ~ f", d),
    "constrained": lambda d: im.gls("y ~ x + f", d, constraints="f[T.1] = f[T.2]"),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("sizes", [(1, 2, 1, 3, 8), (2, 1, 1, 1, 9), (8, 1, 2, 2, 1)])
def test_equals_enumeration_from_the_highest_valid_threshold(name, sizes):
    for seed, (target, wide) in enumerate([(None, 400), (None, 5), (-1, 400), (1, 5)]):
        model = MODELS[name](panel(sizes, seed))
        objective = objective_of(model, target and target % len(model.exog_names))
        size = 3 + (seed == 0)
        scores = objective.score(all_sets(objective.n_units, size))
        start = Leaders(size, 4, np.sort(scores[~np.isnan(scores)])[-4] * (1 - 1e-9))
        with (
            patch.object(tree, "_WIDE", wide),
            patch.object(strategy, "explore", return_value=start),
        ):
            assert_same_as_enumeration(search(objective, size, top=4), objective, size, 4)


@pytest.mark.parametrize("target", [None, 2])
@pytest.mark.parametrize("sizes", [(100, 1, 1, 100, 1), (1, 1, 2, 100, 100)])
def test_the_screen_keeps_the_rows_of_leading_and_undefined_sets(sizes, target):
    objective = objective_of(MODELS["weights"](panel(sizes)), target)
    pairs = all_sets(objective.n_units, 2)
    scores = objective.score(pairs)
    threshold = -np.sort(-scores)[9]
    survivors = RowScreen(objective.linear).survivors(2, 10, threshold)
    assert np.isin(pairs[~(scores < threshold)], survivors).all()
    assert sizes[0] == 1 or target or len(survivors) < 150


def test_a_search_among_some_rows_asks_the_model_about_the_right_ones():
    data = panel((1, 2, 1, 3, 20))
    rows = np.union1d(np.flatnonzero(data.f != 4), np.arange(12, 22))
    objective = among(objective_of(MODELS["mvols"](data)), rows)
    assert_same_as_enumeration(search(objective, 4), objective, 4, 10)


@pytest.mark.parametrize("sizes", [(1, 30, 30, 2, 3), (30, 30, *[1] * 20)])
def test_few_sets_are_scored(sizes):
    objective, batches = counting(objective_of(MODELS["mvols"](panel(sizes))))
    assert search(objective, 5).exact.all()
    assert sum(map(len, batches)) < comb(objective.n_units, 5) / 300
