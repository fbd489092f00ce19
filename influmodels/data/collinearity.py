"""Collinearity with a factor, told by its terms rather than by its many columns."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, listing
from influmodels.algebra.basis import Unidentified
from influmodels.data.encoder import Term
from influmodels.data.sample import Sample


@contextmanager
def collinearity_by_term(sample: Sample) -> Iterator[None]:
    """Reword the refusal of a fit whose collinear columns include a factor's."""
    try:
        yield
    except Unidentified as error:
        raise InflumodelsError(_reworded(sample, set(error.names)) or str(error)) from None


def factor_variable(name: str) -> str:
    """The g of C(g) or factor(g)."""
    found = re.fullmatch(r"(?:C|factor|as\.factor)\(([^(),]+)(?:,[^:]*)?\)", name)
    return found[1] if found else name


def _reworded(sample: Sample, loose: set[str]) -> str | None:
    terms = [term for term in sample.terms if loose.intersection(sample.x_names[term.columns])]
    factors = [term for term in terms if term.factors and all(term.factors.values())]
    numbers = [term for term in terms if term.factors and not any(term.factors.values())]
    for factor in factors:
        if fixed := [term.name for term in numbers if _constant_within(sample, term, factor)]:
            names = ", ".join(fixed[:8]) + (", …" if len(fixed) > 8 else "")
            return (
                f"{names} {'is' if len(fixed) == 1 else 'are'} constant within "
                f"{factor_variable(factor.name)}, and so collinear with its effects: the data do "
                f"not determine both. Drop {names} or {factor.name}, or add a constraint."
            )
    if len(loose) <= 12 or not any(any(term.factors.values()) for term in terms):
        return None
    return (
        f"The data do not determine the terms {listing([term.name for term in terms], 12)}: "
        "their columns are collinear. Drop a term, or add a constraint."
    )


def _constant_within(sample: Sample, term: Term, factor: Term) -> bool:
    # An interaction's cells are told apart by its own columns with those of its margins.
    margins = [t for t in sample.terms if t.factors.keys() <= factor.factors.keys()]
    coding = pd.DataFrame(np.hstack([sample.x[:, t.columns] for t in margins]) + 0.0)
    cells = pd.util.hash_pandas_object(coding, index=False).to_numpy()
    values = pd.DataFrame(sample.x[:, term.columns])
    spread = (values - values.groupby(cells).transform("first")).abs().max()
    return bool((spread <= 1e-12 * values.abs().max()).all() and values.nunique().max() > 1)
