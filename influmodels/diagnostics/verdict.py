"""What stands out, in the words that one would put in a paper."""

import numpy as np
import pandas as pd

from influmodels._errors import counted
from influmodels._types import Floats, Ints
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.comparison import Comparison
from influmodels.diagnostics.descriptions import described
from influmodels.diagnostics.suspects import Line
from influmodels.diagnostics.wording import amount, joined, named, sentence
from influmodels.engine.protocol import Status
from influmodels.engine.search.selection import smallest

_FURTHER_LINES = 3
# A pair is called masked if it moves the fit this many times as far as its rows' own moves add to.
_MASKED = 1.5
_SLIGHT = 0.5  # standard errors


class Verdict:
    """`asked` tells whether the user chose the `targets`."""

    def __init__(self, analysis: Analysis, targets: Ints, asked: bool) -> None:
        self.analysis, self.fitted, self.noun = analysis, analysis.fitted, analysis.noun
        self.targets, self.asked, self.suspects = targets, asked, analysis.suspects(0.05)
        self.spoken = targets if asked else self.fitted.main_targets()
        self.lines = self._in_order()

    def findings(self, distances: Floats, status: Ints, pairs: pd.DataFrame) -> list[str]:
        """`pairs` are the leading ones, if they were searched."""
        failures = self.analysis.failure_notes(status)
        masked = self._masked_pairs(distances, pairs)
        if not self.lines:
            findings = self._without_suspects(distances, masked)
            if (status == Status.UNBOUNDED).any():
                return [*failures, findings[0].replace("No", "Otherwise no", 1), *findings[1:]]
            return findings + failures
        first, others = self.lines[0], self.lines[1:]
        findings = self._opening(first)
        # Each costs a refit, so large data hear of fewer.
        room = _FURTHER_LINES if self.fitted.sample.x.size < 2e6 else 0
        told = [line for line in others[:room] if not line.effect < 0.2 * min(first.effect, 1)]
        findings += [self._further(line) for line in told]
        if rest := [line.suspect.units for line in others if line not in told]:
            units = np.concatenate(rest)
            few = len(units) <= _FURTHER_LINES
            more = self._named(units) if few else counted(len(units), f"other {self.noun}")
            verb, more = "stands" if len(units) == 1 else "stand", sentence(more)
            findings.append(
                f"{more} {verb} out too, with less effect{'' if few else ': see suspects()'}."
            )
        if others and (together := self.comparison(self.suspects.members)) is not None:
            count = len(self.suspects.members)
            every = "both" if count == 2 else f"all {count:,}"
            findings.append(f"Without {every} suspect {self.noun}s, {together.clauses(2)}.")
        findings += [self._of_pair(pair, distances) for pair in masked[:1]]
        return findings + (failures if not np.isnan(first.distance) else [])

    def comparison(self, units: Ints, targets: Ints | None = None) -> Comparison | None:
        after = self.suspects.without(units)
        if after is None:
            return None
        if targets is not None:
            return Comparison(self.fitted, after, targets)
        # A dummy is heard of only if it is lost or moves much, and the main coefficients do not.
        main, every = (Comparison(self.fitted, after, each) for each in (self.spoken, self.targets))
        quiet = main.largest < _SLIGHT and not main.verdict()
        return every if quiet and (every.largest >= 1 or every.lost.any()) else main

    def focus(self) -> Ints:
        """The targets, those that the leading units move most coming first."""
        leader = smallest(-self.analysis.singles.distance, 1)
        units = self.lines[0].suspect.units if self.lines else leader
        compared = self.comparison(units) if len(units) and not self.asked else None
        return self.spoken if compared is None else compared.targets[compared.order]

    def consequence(self, units: Ints, most: int = 3) -> str:
        pronoun = "it" if len(units) == 1 else "them"
        if (compared := self.comparison(units)) is None:
            return f"Without {pronoun} the other {self.noun}s give no estimate."
        return f"Without {pronoun}, {compared.clauses(5 if self.asked else most, self.asked)}."

    def _in_order(self) -> list[Line]:
        """Units without which a coefficient is lost have no effect to rank by, yet matter."""

        def weight(line: Line) -> float:
            if line.suspect.reason != "leverage":
                return float(np.nan_to_num(line.effect))
            return float(np.fmax(line.effect, 1.0))

        return sorted(self.suspects.lines, key=weight, reverse=True)

    def _opening(self, line: Line) -> list[str]:
        units = line.suspect.units
        compared, one = self.comparison(units), len(units) == 1
        decided = "whether there is an estimate" if compared is None else compared.verdict()
        outcome, slight = "", compared and compared.unit and compared.largest < _SLIGHT
        if decided:
            outcome = f": {'it decides' if one else 'they decide'} {decided}"
        elif slight and line.suspect.reason != "leverage":
            which = "the chosen coefficients" if self.asked else "the estimates"
            outcome = f", but move{'s' * one} {which} little"
        return [f"{described(self.analysis, line)}{outcome}.", self.consequence(units)]

    def _further(self, line: Line) -> str:
        return f"{described(self.analysis, line)}. {self.consequence(line.suspect.units, 1)}"

    def _without_suspects(self, distances: Floats, masked: list[pd.Series]) -> list[str]:
        """The first sentence has a "but" wherever something still decides a conclusion."""
        how = ", alone or in a cluster" if self.suspects.sought_clusters else " on its own"
        opening, but, findings = f"No {self.noun} stands out at the 5% level{how}", "", []
        leaders = smallest(-distances, 5)
        if len(leader := leaders[:1]):
            findings.append(
                f"The most influential is {self._named(leader)}. {self.consequence(leader, 1)}"
            )
            if (compared := self.comparison(leader)) and compared.verdict():
                but = f", but {self._named(leader)} alone decides {compared.verdict()}"
        if self.fitted.estimator.squared_distance and len(large := leaders[distances[leaders] > 1]):
            findings.append(
                f"{sentence(self._named(large))} exceed{'s' * (len(large) == 1)} Cook's "
                f"conventional cut-off of 1, with {joined(list(map(amount, distances[large])))}."
            )
        if masked:
            findings += [self._of_pair(pair, distances) for pair in masked[:2]]
            but = but or f", but {self._named(np.array(masked[0]['positions']))} matter together"
        return [f"{opening}{but}.", *findings]

    def _masked_pairs(self, distances: Floats, pairs: pd.DataFrame) -> list[pd.Series]:
        """The leading pairs of unremarkable units that together do far more, and much."""
        squared = self.fitted.estimator.squared_distance
        enough = 1.0 if squared else 2 * np.nanmax(distances, initial=0.0)
        found = []
        for _, pair in pairs.iterrows():
            units = np.array(pair["positions"])
            noted = np.isin(units, self.suspects.members).any() or (distances[units] > enough).any()
            if pair["masking"] >= _MASKED and pair["distance"] >= enough and not noted:
                found.append(pair)
        return found

    def _of_pair(self, pair: pd.Series, distances: Floats) -> str:
        units = np.array(pair["positions"])
        alone = joined([f"{distance:.3g}" for distance in distances[units]])
        return (
            f"{sentence(self._named(units))} are a masked pair, though no test flags them: "
            f"alone their distances are {alone}, but together {pair['distance']:.3g}. "
            + self.consequence(units, 1)
        )

    def _named(self, units: Ints) -> str:
        return named(self.noun, self.analysis.labels[units])
