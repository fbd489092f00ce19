"""Whether some combination of the columns predicts part of the outcomes perfectly.

It does if it is zero on the rows that must be fitted at a finite η, has each other row's own sign
or zero, and is not zero everywhere (Albert and Anderson 1984). That is a linear programme.
"""

import numpy as np
from scipy import sparse

from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.basis import constant_column, typical_row


def separating_columns(x: Floats, escapes: Ints) -> Bools | None:
    """The columns of a short such combination. None if there is none."""
    from scipy.optimize import linprog

    if not escapes.any():
        return None
    costs, centre = np.ones(x.shape[1]), np.zeros(x.shape[1])
    if (constant := constant_column(x)) is not None:
        centre = typical_row(x)
        centre[constant], costs[constant] = 0.0, 1e-3
    columns = x - centre
    columns /= np.maximum(np.abs(columns).mean(axis=0), 1e-300)
    lines = np.unique(np.column_stack([columns, escapes]), axis=0)
    free = lines[:, -1] != 0
    signed = lines[free, :-1] * lines[free, -1:]
    upper = sparse.csr_array(-signed)
    equal = sparse.csr_array(np.vstack([lines[~free, :-1], signed.sum(axis=0)]))
    totals = np.zeros(equal.shape[0])
    totals[-1] = len(signed)
    found = linprog(
        np.tile(costs, 2),
        A_ub=sparse.hstack([upper, -upper]),
        b_ub=np.zeros(len(signed)),
        A_eq=sparse.hstack([equal, -equal]),
        b_eq=totals,
    )
    if found.status != 0:
        return None
    direction = found.x[: len(costs)] - found.x[len(costs) :]
    used = np.abs(direction) > 1e-7 * np.abs(direction).max()
    if constant is not None and used.sum() > 1:
        used[constant] = False
    return np.asarray(used)
