"""Rows that repeat give repeated curvatures, which an iterative solver can skip."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import influmodels as im


@pytest.mark.parametrize("scheme", ["scale", "weight"])
@pytest.mark.parametrize("model", ["gls", "pca"])
def test_curvature_equals_the_dense_solvers_on_likert_data(model, scheme):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        scores = rng.normal(size=(120, 1)) + rng.normal(size=(120, 3))
        data = pd.DataFrame(np.clip(np.round(scores + 3), 1, 5), columns=list("abc"))
        res = (im.gls("a ~ b", data) if model == "gls" else im.pca(".", data)).fit()
        influence = res.influence()
        target = "b" if model == "gls" else "eigenvalue[PC1]"
        dense = influence.curvature(target, top=60, scheme=scheme).values
        for top in (2, 4, 7):
            found = influence.curvature(target, top=top, scheme=scheme)
            assert_allclose(found.values, dense[:top], atol=1e-9 * abs(dense[0]))
            assert np.linalg.matrix_rank(found.directions) == top
