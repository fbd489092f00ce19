"""R's functions for the columns of a formula."""

from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError
from influmodels.data.columns import numeric


def offset(values: Any) -> pd.Series:
    """A term whose coefficient is 1."""
    if np.ndim(values) != 1:
        raise InflumodelsError("offset() takes one number for each row.")
    return numeric(pd.Series(values), "offset()")
