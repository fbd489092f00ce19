"""The order of the tests. What one finds is set aside, and the next sees a refit of the rest."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels._types import Ints
from influmodels.algebra.units import Units
from influmodels.engine.suspects.groups import carrying_groups, discordant_groups
from influmodels.engine.suspects.misfit import Misfit
from influmodels.engine.suspects.outliers import find_outliers
from influmodels.engine.suspects.pulls import can_pull, find_pull
from influmodels.engine.suspects.remote import CARRYING_SHARE, Columns, Predictors
from influmodels.engine.suspects.splitting import split

Reason = Literal["outlier", "masked", "leverage", "influential"]
# Shares of α. The outlier test has what the pulls leave, and the tests of remote rows seldom apply.
_PULLS, _REMOTE, _GROUPS = 0.25, 0.1, 0.5
_WIDEST_GROUP_TEST = 60


@dataclass(frozen=True)
class Suspect:
    units: Ints
    reason: Reason
    rows: Ints | None = None  # of groups: those of their rows that are at fault, if not all


class Search:
    """`refit` gives the misfit of the fit on some rows, or raises InflumodelsError."""

    def __init__(
        self, full: Misfit, refit: Callable[[Ints], Misfit], columns: Columns | None, alpha: float
    ) -> None:
        self.full, self.refit, self.columns, self.alpha = full, refit, columns, alpha
        self.rng = np.random.default_rng(0)
        self.rounds = int(np.clip(2e6 / (full.n * (full.k + full.m)), 1, 6))
        self.rows, self.stopped = np.arange(full.n), False
        self._stand_on(full)

    def by_row(self, with_pulls: bool = True) -> list[Suspect]:
        pulls = with_pulls and can_pull(self.full)
        alpha = self.alpha * (1 - _PULLS * pulls)
        outliers = self._outliers(alpha, self.rounds)
        remote = self._remote()
        if any(suspect.reason != "leverage" for suspect in remote):
            outliers = np.append(outliers, self._outliers(alpha, self.rounds > 1))
        found = [
            Suspect(np.sort(rows), "masked" if hidden else "outlier")
            for rows, hidden in (
                split(self.full, outliers, alpha / self.full.n) if len(outliers) else ()
            )
        ]
        found += remote
        if pulls and not self.stopped and can_pull(self.misfit):
            rows = self.rows[find_pull(self.misfit, _PULLS * self.alpha, self.rng)]
            new = len(rows) and not any(np.isin(rows, suspect.units).any() for suspect in remote)
            # A pair that matters only once the others have gone is no finding about this fit.
            if new and self.full.effect(rows)[0] * self.full.k >= 1:
                found.append(Suspect(rows, "influential"))
        return found

    def by_group(self, units: Units) -> list[Suspect]:
        """The groups that hold suspect rows, and then those that are suspect as a whole."""
        assert units.codes is not None
        alpha, self.alpha = self.alpha * _GROUPS, self.alpha * (1 - _GROUPS)
        found: list[Suspect] = []
        taken = np.zeros(units.count, dtype=bool)

        def add(groups: Ints, reason: Reason, rows: Ints | None = None) -> None:
            if len(groups := groups[~taken[groups]]):
                taken[groups] = True
                found.append(Suspect(groups, reason, rows))

        by_row = self.by_row(with_pulls=False)
        for suspect in sorted(by_row, key=lambda suspect: -len(suspect.units)):
            groups = np.unique(units.codes[suspect.units])
            for part in [groups] if 2 * len(groups) <= units.count else groups[:, None]:
                add(part, suspect.reason, suspect.units[np.isin(units.codes[suspect.units], part)])
        for round_ in range(self.rounds):
            basis = self.predictors.with_constant if self.predictors else self.misfit.plain.q
            if self.stopped or not 0 < basis.shape[1] <= _WIDEST_GROUP_TEST:
                break
            present, codes = np.unique(units.codes[self.rows], return_inverse=True)
            left = Units(len(present), codes)
            if self.predictors and not round_:
                for group in present[carrying_groups(self.predictors.own, left)]:
                    add(np.array([group]), "leverage")
            groups = discordant_groups(self.misfit, basis, left, alpha)
            for group in present[groups]:
                add(np.array([group]), "outlier")
            if not len(groups) or round_ + 1 == self.rounds or 4 * taken.sum() >= units.count:
                break
            self._set_aside(left.rows(groups))
        return found

    def _outliers(self, alpha: float, rounds: int) -> Ints:
        found = [self.rows[:0]]
        for _ in range(rounds):
            if self.stopped or 4 * len(self.rows) <= 3 * self.full.n:
                break
            narrow = (
                self.predictors.with_constant if self.predictors and self.misfit.k > 40 else None
            )
            rows = find_outliers(self.misfit, alpha, narrow, self.clusters, self.rng)
            if not len(rows):
                break
            found.append(self.rows[rows])
            self._set_aside(rows)
        return np.concatenate(found)

    def _remote(self) -> list[Suspect]:
        """Rows far out in the predictors that disagree with the others, or that carry the fit."""
        found: list[Suspect] = []
        alpha = _REMOTE * self.alpha
        while self.predictors and not self.stopped and len(found) < max(self.rounds, 2):
            level = alpha / max(len(self.clusters), 1)
            discordant = (c for c in self.clusters if self.misfit.test(c, level).pvalue <= level)
            if (cluster := next(discordant, None)) is None:
                break
            found.append(Suspect(self.rows[cluster], "masked" if len(cluster) > 1 else "outlier"))
            self._set_aside(cluster)
        if self.stopped or (predictors := self.predictors) is None:
            return found
        shares = predictors.single_shares(self.misfit.share)
        candidates = [
            (np.array([row]), shares[row]) for row in np.flatnonzero(shares >= CARRYING_SHARE)
        ]
        candidates += [(c, predictors.share_of(c)) for c in sorted(self.clusters, key=len)[::-1]]
        taken = np.zeros(len(self.rows), dtype=bool)
        for rows, share in candidates:
            carries = share >= CARRYING_SHARE and predictors.chance(share, len(rows)) <= alpha
            if carries and not taken[rows].any():
                taken[rows] = True
                found.append(Suspect(self.rows[rows], "leverage"))
        return found

    def _set_aside(self, rows: Ints) -> None:
        keep = np.delete(self.rows, rows)
        try:
            misfit = self.refit(keep)
        except InflumodelsError:  # the rest fit exactly, or not at all
            self.stopped = True
        else:
            self.rows = keep
            self._stand_on(misfit)

    def _stand_on(self, misfit: Misfit) -> None:
        self.misfit = misfit
        self.predictors: Predictors | None = None
        if misfit.predictors is not None and self.columns is not None:
            self.predictors = Predictors(*misfit.predictors, self.columns, self.rows)
        self.clusters = self.predictors.clusters(self.rng) if self.predictors else []
