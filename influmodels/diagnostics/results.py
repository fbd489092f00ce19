"""The small result objects of the influence methods."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class Deletion:
    """A fit without some rows.

    Attributes
    ----------
    params, change : Series or DataFrame
        The estimates without the rows, and the full fit's minus those.
    distance : float
        How far the fit moved, as in `Influence.summary_frame`.
    results
        The refitted results.
    """

    params: Any
    change: Any
    distance: float
    results: Any = field(repr=False)


@dataclass(frozen=True, eq=False)
class LocalInfluence:
    """How the fit answers small changes of the rows' weights.

    Attributes
    ----------
    gradient : DataFrame
        Rows × flat parameters: the derivative of each estimate in each weight.
    direction : Series
        The unit change of the weights, h*, that moves the fit most.
    sensitivity : float
        The squared size of that move, in the metric.
    """

    gradient: pd.DataFrame = field(repr=False)
    direction: pd.Series
    sensitivity: float


@dataclass(frozen=True, eq=False)
class Curvature:
    """The directions in which one estimate bends most as the rows' weights change.

    Attributes
    ----------
    values : ndarray
        The signed normal curvatures, the largest in size first.
    directions : DataFrame
        Rows × directions, in unit columns.
    """

    values: Any
    directions: pd.DataFrame
