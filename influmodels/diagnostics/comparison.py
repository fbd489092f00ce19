"""A fit beside its refit without some units: in a sentence, and in a table."""

from functools import cached_property

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError
from influmodels._types import Bools, Floats, Ints
from influmodels.diagnostics.fitted import Fitted
from influmodels.diagnostics.wording import amount, from_to, joined, p_text
from influmodels.reporting.summary import Table

ALPHA = 0.05
_WIDER = 2.0
_SLIGHT = 0.5  # standard errors


class Comparison:
    """On the parameters `targets`. A change is measured in the refit's standard errors."""

    def __init__(self, before: Fitted, after: Fitted, targets: Ints) -> None:
        self.targets, self.names = targets, [before.names[j] for j in targets]
        self.old, self.new = (fit.estimator.params[targets] for fit in (before, after))
        change = before.estimator.params - after.estimator.params
        (sizes, self.unit), first_sizes = after.change_sizes(change), before.change_sizes(change)[0]
        self.sizes, self._first_sizes = sizes[targets], first_sizes[targets]
        tests = before.tests(), after.tests()
        # Before and after, the errors and the p-values.
        self.tests = None if tests[0] is None else np.array(tests)[:, :, targets]
        self.exact = self.tests is not None and _fits_exactly(after)
        if self.tests is not None:  # an error that is only rounding tests nothing
            void = self.exact | ~(self.tests[1, 0] > 1e-10 * np.abs(self.new))
            self.tests[1][:, void], self.sizes[void] = np.nan, np.nan
            self.new[self.exact & (np.abs(self.new) < 1e-12 * self.tests[0, 0])] = 0.0

    @cached_property
    def lost(self) -> Bools:
        return np.asarray(np.isnan(self.new) & ~np.isnan(self.old))

    @cached_property
    def crosses(self) -> Bools:
        """Where the significance changes."""
        if self.tests is None:
            return np.zeros(len(self.old), dtype=bool)
        old, new = self.tests[:, 1]
        return np.asarray(((old < ALPHA) != (new < ALPHA)) & ~np.isnan(old + new))

    @cached_property
    def flips(self) -> Bools:
        """Where the sign changes, and is significant on one side."""
        if self.tests is None:
            return self.crosses
        return np.asarray((self.old * self.new < 0) & (self.tests[:, 1] < ALPHA).any(axis=0))

    @cached_property
    def widening(self) -> Floats:
        """The factor on each standard error."""
        if self.tests is None:
            return np.ones(len(self.old))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(np.nan_to_num(self.tests[1, 0] / self.tests[0, 0], nan=1.0))

    @cached_property
    def order(self) -> Ints:
        """What a reader should hear first."""
        return np.lexsort((-self.weights, ~self.crosses, ~self.flips, ~self.lost))

    @cached_property
    def weights(self) -> Floats:
        """How much each changes: in its errors before or after, or by the growth of its error."""
        wider = np.where(self.widening >= _WIDER, self.widening, 0.0)
        return np.asarray(
            np.fmax(np.fmax(self.sizes, self._first_sizes if self.unit else 0.0), wider)
        )

    @property
    def largest(self) -> float:
        return float(self.weights.max(initial=0.0))

    @property
    def is_slight(self) -> bool:
        """Whether every change is known to be small beside its error."""
        known = (
            self.tests is not None
            and not np.isnan(self.tests[:, 0]).any(axis=0)[self.old != self.new].any()
        )
        return known and self.largest < _SLIGHT and not self.verdict()

    @property
    def decided(self) -> Bools:
        """Where an estimate is lost, where its sign flips, and where its test is reversed."""
        return np.array([self.lost, self.flips, self.crosses])

    def verdict(self) -> str:
        """What these units decide, as an object of that verb; empty if nothing."""
        kinds = {
            "whether {} can be estimated": self.lost,
            "the sign of {}": self.flips,
            "the significance of {}": self.crosses & ~self.flips,
        }
        parts = []
        for what, where in kinds.items():
            if names := [self.names[j] for j in self.order if where[j]]:
                more = [f"{len(names) - 2} more"] if len(names) > 3 else names[2:]
                parts.append(what.format(joined(names[:2] + more)))
        return ", and ".join(parts[:2])

    def clauses(self, most: int, every: bool = False) -> str:
        """The leading changes. Unless `every` is asked for, only the first of the minor ones."""
        major = self.lost | self.flips | self.crosses | (self.weights >= max(1, self.largest / 3))
        chosen = [j for place, j in enumerate(self.order) if not place or every or major[j]]
        text = "; ".join(map(self._clause, chosen[:most]))
        return f"the others fit exactly, and {text}" if self.exact else text

    def table(self, title: str) -> Table:
        columns: dict[tuple[str, str], Floats] = {}
        for side, (name, estimates) in enumerate((("with", self.old), ("without", self.new))):
            columns[name, "estimate"] = estimates
            if self.tests is not None:
                columns[name, "std err"], columns[name, "pvalue"] = self.tests[side]
        return Table(pd.DataFrame(columns, index=self.names), title)

    def _clause(self, j: int) -> str:
        name = self.names[j]
        name = f"the coefficient of {name}" if len(name) == 1 or name[0].isdigit() else name
        if np.isnan(self.new[j]):
            return f"{name} cannot be estimated"
        # Beside an error that has exploded, any change would look small.
        told = self.unit and self.sizes[j] > (1 if self.widening[j] >= _WIDER else 0)
        details = [f"{amount(self.sizes[j])} {self.unit}"] if told else []
        if self.widening[j] >= _WIDER:
            details.append(f"its error grows {amount(self.widening[j])}-fold")
        if self.crosses[j] and self.tests is not None:
            old, new = (p_text(pvalue, ALPHA) for pvalue in self.tests[:, 1, j])
            details.append(f"{old} becomes {new}")
        moved = f"{name} goes {from_to(self.old[j], self.new[j])}"
        return f"{moved} ({'; '.join(details)})" if details else moved


def _fits_exactly(fitted: Fitted) -> bool:
    try:
        fitted.estimator.check_distance()
    except InflumodelsError:
        return True
    return False
