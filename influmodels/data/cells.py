"""Empty cells and nested factors: the columns that they leave without a coefficient."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, permutations, product
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from influmodels._errors import InflumodelsError, listing, show
from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.aliased import aliased_columns
from influmodels.algebra.estimable import is_estimable
from influmodels.data.constraints import parse
from influmodels.data.encoder import Term

# A factor's level in each row, by the factor's name; None where that is not known.
Levels = Callable[[str], pd.Categorical | None]


@dataclass(frozen=True)
class Aliasing:
    """How the fitted columns stand to the formula's full design."""

    kept: Ints
    null: Floats  # full columns × left out: each of those less its combination of the kept
    terms: Sequence[Term]  # of the full design
    note: str

    def kept_terms(self) -> list[Term]:
        spans = (np.searchsorted(self.kept, [t.columns.start, t.columns.stop]) for t in self.terms)
        return [
            replace(term, columns=slice(*span.tolist()))
            for term, span in zip(self.terms, spans, strict=True)
        ]

    def to_kept(self) -> Floats:
        """Kept × full: the full design is the fitted one times this."""
        mapping = np.zeros((len(self.kept), len(self.null)))
        mapping[np.arange(len(self.kept)), self.kept] = 1.0
        mapping[:, np.delete(np.arange(len(self.null)), self.kept)] = -self.null[self.kept]
        return mapping

    def undetermined(self, design: Floats) -> Bools:
        """The complete rows of a full design whose mean the data do not give."""
        return np.asarray(~is_estimable(design, self.null) & ~np.isnan(design).any(axis=1))

    def settled_by(self, constraints: Any, names: list[str], responses: list[str]) -> bool:
        """Whether the constraints are meant for the full design, rather than its kept columns."""
        lines: list[Floats] = []
        for columns in (names, [names[j] for j in self.kept]):
            try:
                lines.append(parse(constraints, columns, responses, "The constraint")[0])
            except InflumodelsError:
                return bool(lines)
        moved = lines[0] @ np.kron(np.eye(len(responses)), self.null)
        return bool(np.linalg.matrix_rank(moved) == moved.shape[1])

    def hypothesis(self, names: Sequence[str]) -> Floats:
        """Lines on the kept coefficients which say that the model can do without these terms."""
        tested = np.zeros(len(self.null), dtype=bool)
        for term in self.terms:
            tested[term.columns] = term.name in names
        own = tested[self.kept]
        # The other terms' columns that were left out can stand in for part of these.
        stand_ins = self.to_kept()[np.ix_(own, ~tested)]
        stand_ins = stand_ins[:, stand_ins.any(axis=0)]
        lines = np.eye(len(own))[own]
        if not stand_ins.size:
            return lines
        return np.asarray(linalg.null_space(stand_ins.T, rcond=1e-10).T @ lines)


def find_aliasing(
    x: Floats, names: Sequence[str], terms: Sequence[Term], levels: Levels
) -> Aliasing | None:
    """None if no column is lost, or only for another reason than the layout of the factors."""
    families = defaultdict(list)  # terms that multiply the same numbers
    for term in terms:
        families[frozenset(name for name, kind in term.factors.items() if not kind)].append(term)
    causes: list[str] = []
    left_out: dict[int, Floats] = {}
    for numbers, family in families.items():
        factors = list(dict.fromkeys(name for term in family for name in _categorical(term)))
        if not factors or any(name.startswith("incidence(") for name in numbers):
            continue
        columns = np.hstack([np.arange(len(names))[term.columns] for term in family])
        spaced = x[:: max(1, len(x) // (40 * len(columns) + 1))]
        if 4 * len(spaced) < len(x) and not len(aliased_columns(spaced[:, columns])[0]):
            continue  # what a few rows determine, all do
        if len(factors) == 1 and ((only := levels(factors[0])) is None or _all_occur(only)):
            continue
        dependent, combinations = aliased_columns(x[:, columns])
        lost = columns[dependent]
        hit = [t for t in family if ((t.columns.start <= lost) & (lost < t.columns.stop)).any()]
        found = [_cause(term, factors, levels) for term in hit]
        if not all(found):
            continue
        causes += found
        for column, combination in zip(lost, combinations.T, strict=True):
            left_out[column] = null = np.zeros(len(names))
            null[columns], null[column] = -combination, 1.0
    if not left_out:
        return None
    order = sorted(left_out)
    cause = "; ".join(islice(dict.fromkeys(causes), 3))
    note = (
        f"In these data {cause}. So, as in R, there is no coefficient for "
        f"{listing([names[j] for j in order], 4)}; the related ones depend on that choice."
    )
    null = np.column_stack([left_out[j] for j in order])
    return Aliasing(np.delete(np.arange(len(names)), order), null, terms, note)


def _categorical(term: Term) -> list[str]:
    return [name for name, kind in term.factors.items() if kind]


def _all_occur(factor: pd.Categorical) -> bool:
    return len(pd.unique(factor.codes)) == len(factor.categories)


def _cause(term: Term, factors: list[str], levels: Levels) -> str:
    """Why the term loses columns; empty if neither nesting nor an empty cell explains it."""
    own = _categorical(term)
    known = {name: found for name in factors if (found := levels(name)) is not None}
    if not known.keys() >= set(own):
        return f"{term.name} has empty cells" if len(own) > 1 else ""
    nestings = list(_nestings(known, own))
    for inner, outer in nestings:
        if inner in own and outer in own:
            return f"{inner} is nested in {outer}"
    if own and (empty := _empty_cells({name: known[name] for name in own})):
        return empty
    return "{} is nested in {}".format(*nestings[0]) if nestings else ""


def _nestings(known: dict[str, pd.Categorical], own: list[str]) -> Iterator[tuple[str, str]]:
    for inner, outer in permutations(known, 2):
        fine, coarse = known[inner].codes.astype(np.int64), known[outer].codes
        if inner in own or outer in own:
            cells = len(pd.unique(fine * len(known[outer].categories) + coarse))
            if cells == len(pd.unique(fine)) > len(pd.unique(coarse)) > 1:
                yield inner, outer


def _empty_cells(factors: dict[str, pd.Categorical]) -> str:
    seen = set(zip(*(factor.codes.tolist() for factor in factors.values()), strict=True))
    sizes = [len(factor.categories) for factor in factors.values()]
    empty = (cell for cell in product(*map(range, sizes)) if cell not in seen)
    shown = [
        ", ".join(
            f"{name} = {show(factor.categories[j])}"
            for (name, factor), j in zip(factors.items(), cell, strict=True)
        )
        for cell in islice(empty, 3)
    ]
    if len(shown) <= 1:
        return f"the cell ({shown[0]}) is empty" if shown else ""
    more = prod(sizes) - len(seen) - len(shown)
    return f"the cells ({'), ('.join(shown)}){f' and {more:,} more' if more else ''} are empty"
