import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from influmodels.models.linear.outliers.maths.laws import f_tail


@pytest.mark.parametrize("df_num", [1, 2, 3, 8, 41])
@pytest.mark.parametrize("df_denom", [1, 7, 500, 1_000_000])
def test_equals_scipys(df_num, df_denom):
    f = np.array([0, 1e-3, 0.5, 1, 4, 25, np.inf, np.nan])
    expected = special.fdtrc(df_num, df_denom, f)
    assert_allclose(f_tail(f * df_num / df_denom, df_num, df_denom), expected, 1e-8, 1e-140)
