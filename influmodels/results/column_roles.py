"""Which columns of a design are measurements, and which are its structure."""

import numpy as np

from influmodels._types import Bools, Floats
from influmodels.algebra.basis import constant_column
from influmodels.data.sample import Sample
from influmodels.engine.suspects.remote import Columns


def column_roles(sample: Sample) -> Columns:
    constant = constant_column(sample.x)
    structural = np.arange(sample.x.shape[1]) == constant
    for term in sample.terms:
        structural[term.columns] |= any(term.factors.values())
    pairs = zip(structural, sample.x.T, strict=True)
    two_valued = np.array([not skip and _has_two_values(column) for skip, column in pairs])
    return Columns(sample.x, structural, two_valued, constant)


def many_levels(sample: Sample, most: int = 10) -> Bools:
    """The columns of terms whose factors have over `most` levels."""
    many, intercept = np.zeros(sample.x.shape[1], dtype=bool), constant_column(sample.x) is not None
    for term in sample.terms:
        columns = sample.x[:, term.columns]
        if any(term.factors.values()) and columns.shape[1] >= most:
            # There is one level more than columns, unless none is the reference.
            every_level = not intercept and columns.any(axis=1).all()
            many[term.columns] = columns.shape[1] + (not every_level) > most
    return many


def _has_two_values(column: Floats) -> bool:
    if len(np.unique(column[:100])) > 2:
        return False
    return bool(((column == column.min()) | (column == column.max())).all())
