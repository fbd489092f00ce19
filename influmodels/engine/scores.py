"""A model's deletions as an objective for the search."""

from dataclasses import dataclass

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.engine.deletion import ALL, Deletions, Outcomes
from influmodels.engine.search.objective import LinearForm, Objective


@dataclass(frozen=True)
class ChangeSize:
    """How far deleting a set moves the fit: the unsquared distance, or the target's change."""

    deletions: Deletions
    target: int | None

    @property
    def columns(self) -> slice:
        return slice(0) if self.target is None else slice(self.target, self.target + 1)

    def score(self, sets: Ints) -> Floats:
        return self.score_of(self.deletions.evaluate(sets, self.columns))

    def score_of(self, found: Outcomes) -> Floats:
        if self.target is not None:
            return np.abs(found.change[:, 0])
        squared = self.deletions.estimator.squared_distance
        return np.sqrt(found.distance) if squared else found.distance

    def masking(self, sets: Ints, scores: Floats) -> Floats:
        """Each set's score over the sum of its members' own."""
        members, places = np.unique(sets, return_inverse=True)
        alone = self.score(members[:, None])[places.reshape(sets.shape)].sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(scores / alone)

    def objective(self) -> Objective:
        estimator, units = self.deletions.estimator, self.deletions.units
        form = estimator.linear_form(self.target) if units.codes is None else None
        linear = None if form is None else LinearForm(*form, estimator.losses(self.target))
        return Objective(units.count, self.score, self._effects, self._features, linear)

    def _effects(self) -> Floats:
        estimator, units = self.deletions.estimator, self.deletions.units
        columns = ALL if self.target is None else self.columns
        change = np.nan_to_num(self.deletions.evaluate(units.singles(), columns).change)
        return np.nan_to_num(estimator.metric_root(change)) if self.target is None else change

    def _features(self) -> Floats:
        units = self.deletions.units
        return np.asarray(units.total(self.deletions.estimator.features()) / units.sizes[:, None])
