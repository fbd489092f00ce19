"""The units that stand out, ranked by what they do to the fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from influmodels._errors import InflumodelsError, counted, muted
from influmodels._types import Floats, Ints
from influmodels.diagnostics.fitted import Fitted
from influmodels.engine.deletion import Deletions
from influmodels.engine.suspects.misfit import Misfit
from influmodels.engine.suspects.outliers import most_trimmed
from influmodels.engine.suspects.pulls import POOL, can_pull
from influmodels.engine.suspects.strategy import Search, Suspect

_REFITTED_FLOATS = 5e6  # in all the refits that measure effects


@dataclass(frozen=True, eq=False)
class Line:
    suspect: Suspect
    distance: float
    effect: float


class Suspects:
    """`lines` are ranked by effect, with those that have none last."""

    def __init__(self, fitted: Fitted, deletions: Deletions, alpha: float) -> None:
        self.fitted, self.deletions, self.alpha = fitted, deletions, alpha
        self.units, self._refits = deletions.units, dict[bytes, Fitted | None]()
        with muted():
            misfit = fitted.misfit()
            search = Search(misfit, self._misfit_on, fitted.column_roles(), alpha)
            found = search.by_row() if self.units.codes is None else search.by_group(self.units)
            self.unmeasured = 0
            effects, distances = self._effects(found, misfit), self._distances(found)
        order = np.lexsort((-np.nan_to_num(distances), -np.nan_to_num(effects, nan=-1.0)))
        self.lines = [Line(found[j], float(distances[j]), float(effects[j])) for j in order]
        self.deviations = self._deviations(misfit)
        self.sought_clusters = most_trimmed(misfit) > 1
        self.scope = self._scope(misfit)

    @cached_property
    def members(self) -> Ints:
        """The units of all the lines."""
        return np.unique(
            np.concatenate([np.empty(0, np.intp), *(n.suspect.units for n in self.lines)])
        )

    def without(self, units: Ints) -> Fitted | None:
        """The refit, if there is one. The last few are remembered."""
        key = np.sort(units).tobytes()
        if key not in self._refits:
            if len(self._refits) >= (4 if self.fitted.sample.x.size > 2e6 else 24):
                del self._refits[next(iter(self._refits))]
            try:
                keep = self.units.rows_without(units)
                self._refits[key] = self.fitted.refit(keep) if len(keep) else None
            except InflumodelsError:
                self._refits[key] = None
        return self._refits[key]

    def _misfit_on(self, keep: Ints) -> Misfit:
        refit = self.fitted.refit(keep)
        refit.estimator.check_distance()
        if self.units.codes is None:
            self._refits = {np.delete(np.arange(self.units.count), keep).tobytes(): refit}
        return refit.misfit()

    def _distances(self, found: list[Suspect]) -> Floats:
        sizes, distances = np.array([len(s.units) for s in found]), np.empty(len(found))
        for size in np.unique(sizes):
            sets = np.array([suspect.units for suspect in found if len(suspect.units) == size])
            distances[sizes == size] = self.deletions.evaluate(sets, exact=True).distance
        return distances

    def _effects(self, found: list[Suspect], misfit: Misfit) -> Floats:
        """In closed form where that is exact, and otherwise by refits, the largest first."""
        rough, exact = np.full(len(found), np.inf), np.zeros(len(found), dtype=bool)
        rows = [self.units.rows(suspect.units) for suspect in found]
        single = np.array([len(each) == 1 for each in rows], dtype=bool)
        if single.any():
            rough[single] = misfit.single_effects(np.concatenate([r for r in rows if len(r) == 1]))
            exact = single & ~np.isnan(rough)
        for line in np.flatnonzero(~single):
            rough[line], exact[line] = misfit.effect(rows[line])
        exact &= misfit.exact_effects
        effects = np.where(exact, rough, np.nan)
        waiting = np.flatnonzero(~exact)
        waiting = waiting[np.argsort(-np.nan_to_num(rough[waiting], nan=np.inf), kind="stable")]
        affordable = max(4, int(_REFITTED_FLOATS / (self.fitted.sample.x.size + 10_000)))
        self.unmeasured = max(0, len(waiting) - affordable)
        for line in waiting[:affordable]:
            effects[line] = self._effect_by_refit(found[line].units)
        return effects

    def _effect_by_refit(self, units: Ints) -> float:
        if (after := self.without(units)) is None:
            return np.nan
        try:
            after.estimator.check_distance()
        except InflumodelsError:  # the others fit exactly
            return np.inf
        return float(after.estimator.compare(self.fitted.estimator.params[None]).distance[0])

    def _deviations(self, misfit: Misfit) -> dict[int, float]:
        """Of the single rows at fault in the leading lines: how many s.d. from the others."""
        faulty = (
            n.suspect.units if self.units.codes is None else n.suspect.rows for n in self.lines[:8]
        )
        rows = [int(each[0]) for each in faulty if each is not None and len(each) == 1]
        if not rows or not misfit.exact_effects or misfit.m > 1:
            return {}
        squares = misfit.singles(0.5)[rows] * misfit.critical(0.5, misfit.df - 1)
        accurate = zip(rows, squares, strict=True)
        return {row: float(np.sqrt(size)) for row, size in accurate if size < 1e12 * misfit.df}

    def _scope(self, misfit: Misfit) -> list[str]:
        """What was searched, and what was not."""
        most, grouped = most_trimmed(misfit), self.units.codes is not None
        sought = ["single outliers"]
        if most > 1:
            sought.append(f"clusters of up to {counted(most, 'row')}")
        if misfit.predictors is not None:
            sought.append("rows far out in the predictors")
        if grouped:
            sought.append("groups that disagree with the others or carry a coefficient")
        elif can_pull(misfit):
            among = f" among the {POOL} rows of most leverage" * (misfit.n > POOL)
            sought.append(f"influential pairs{among}")
        listed = " and ".join(filter(None, [", ".join(sought[:-1]), sought[-1]]))
        others = (
            "sets of groups whose rows each look ordinary" if grouped else "sets of ordinary rows"
        )
        notes = [
            f"Searched: {listed}. Clean normal data raise an alarm in about {100 * self.alpha:g}% "
            "of samples; skewed data do so more often.",
            f"Not searched: {'larger ' * (most > 1)}clusters, and {others} (see subsets and "
            f"overturn).{' The search for clusters is heuristic and can miss one.' * (most > 1)}",
        ]
        if misfit.df < misfit.m + 2 and not misfit.known:
            notes.append("There are too few rows for an outlier test to find anything.")
        if self.unmeasured:
            notes.append(
                f"The effects of the last {self.unmeasured:,} lines were not measured (NaN)."
            )
        return [*notes, *self.fitted.suspect_notes(misfit)]
