from collections import ChainMap

import numpy as np
from cases import DATA, Case
from models.feols.panels import formula, with_dummies

import influmodels as im

# Crossed with the firms, and large enough that no test's deletion leaves a singleton.
LEVELS = {"wave": np.arange(len(DATA)) % 2, "site": np.arange(len(DATA)) // 8}
WEIGHTS = DATA.w.to_numpy()  # they tell the rows apart, whatever a test does to the labels


def levels_of(data):
    places = np.argsort(WEIGHTS)[np.searchsorted(np.sort(WEIGHTS), data["w"])]
    return {name: codes[places] for name, codes in LEVELS.items()}


def with_levels(data):
    return data.assign(**levels_of(data))


def absorbed_case(name, *model, weights=None):
    def reference(data, w):
        columns = ChainMap(levels_of(data), data)
        return with_dummies(columns, w * (np.asarray(data["w"]) if weights else 1), *model)

    def fit(data):
        return im.feols(formula(*model), with_levels(data), weights=weights).fit()

    return Case(name, fit, reference, "a", linear=True, new_rows=with_levels)


CASES = [
    absorbed_case("feols", ["a", "b"], ["site", "wave"], weights="w"),
    absorbed_case("feols-iv", ["b"], ["site", "wave"], ["a"], ["z", "v1"]),
]
