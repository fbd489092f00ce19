"""What stands out, in the words that one would put in a paper."""

import numpy as np
import pandas as pd

from influmodels._errors import counted
from influmodels._types import Floats, Ints
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.comparison import Comparison
from influmodels.diagnostics.deciders import possible_deciders, strongest
from influmodels.diagnostics.descriptions import described
from influmodels.diagnostics.suspects import Line
from influmodels.diagnostics.wording import amount, joined, named, sentence
from influmodels.engine.protocol import Status
from influmodels.engine.search.selection import smallest

_FURTHER_LINES = 3
# A pair is called masked if it moves the fit this many times as far as its rows' own moves add to.
_MASKED = 1.5

_Decider = tuple[Ints, str]  # a unit, and what it alone decides


class Verdict:
    """`asked` tells whether the user chose the `targets`."""

    def __init__(self, analysis: Analysis, targets: Ints, asked: bool) -> None:
        self.analysis, self.fitted, self.noun = analysis, analysis.fitted, analysis.noun
        self.targets, self.asked, self.suspects = targets, asked, analysis.suspects(0.05)
        self.spoken = targets if asked else self.fitted.main_targets()
        # Each further sentence costs a refit, so large data hear of fewer.
        self.room = _FURTHER_LINES if self.fitted.sample.x.size < 2e6 else 0
        self.lines = self._in_order()

    def findings(self, distances: Floats, status: Ints, pairs: pd.DataFrame) -> list[str]:
        """`pairs` are the leading ones, if they were searched."""
        failures, masked = self.analysis.failure_notes(status), self._masked_pairs(distances, pairs)
        leader = self._leader(distances)
        decider = self._decider(distances, leader)
        but = self._reservation(decider, distances, masked)
        first = self.comparison(self.lines[0].suspect.units) if self.lines else None
        calm = not self.lines or (first is not None and first.is_slight)
        if not self.lines:
            how = ", alone or in a cluster" if self.suspects.sought_clusters else " on its own"
            findings = [f"No {self.noun} stands out at the 5% level{how}{but and ', but '}{but}."]
        else:
            opening = self._opening(self.lines[0], first)
            findings = [f"{opening}; but {but}." if calm and but else f"{opening}."]
        if calm and decider is not None:  # which the opening has named
            findings.append(self.consequence(decider[0], 1, by_name=True))
        if self.lines:
            findings.append(
                self.consequence(self.lines[0].suspect.units, by_name=calm and bool(but))
            )
            findings += self._other_lines()
        findings += self._unflagged(leader, decider, distances, calm)
        findings += [self._of_pair(pair, distances) for pair in masked[: 1 + calm]]
        if not self.lines and (status == Status.UNBOUNDED).any():
            findings = [*failures, findings[0].replace("No", "Otherwise no", 1), *findings[1:]]
        elif not (self.lines and np.isnan(self.lines[0].distance)):
            findings += failures
        if calm and self.fitted.tests() is not None:
            findings.append(
                f"A few ordinary {self.noun}s may still overturn a conclusion: see fragility()."
            )
        return findings

    def comparison(self, units: Ints, targets: Ints | None = None) -> Comparison | None:
        after = self.suspects.without(units)
        if after is None:
            return None
        if targets is not None:
            return Comparison(self.fitted, after, targets)
        # A dummy is heard of only if it is lost or moves much, and the main coefficients do not.
        main, every = (Comparison(self.fitted, after, each) for each in (self.spoken, self.targets))
        return every if main.is_slight and (every.largest >= 1 or every.lost.any()) else main

    def focus(self) -> Ints:
        """The targets, those that the leading units move most coming first."""
        units = (
            self.lines[0].suspect.units
            if self.lines
            else self._leader(self.analysis.singles.distance)
        )
        compared = self.comparison(units) if len(units) and not self.asked else None
        return self.spoken if compared is None else compared.targets[compared.order]

    def consequence(self, units: Ints, most: int = 3, by_name: bool = False) -> str:
        pronoun = self._named(units) if by_name else "it" if len(units) == 1 else "them"
        if (compared := self.comparison(units)) is None:
            return f"Without {pronoun} the other {self.noun}s give no estimate."
        return f"Without {pronoun}, {compared.clauses(5 if self.asked else most, self.asked)}."

    def _in_order(self) -> list[Line]:
        """By effect, which understates rows that carry a coefficient; then by the targets."""

        def weight(line: Line) -> float:
            if line.suspect.reason != "leverage":
                return float(np.nan_to_num(line.effect))
            return float(np.fmax(line.effect, 1.0))

        def on_targets(line: Line) -> float:
            compared = self.comparison(line.suspect.units)
            return np.inf if compared is None or compared.lost.any() else compared.largest

        lines, few = sorted(self.suspects.lines, key=weight, reverse=True), 2 * self.room
        if self.asked:
            lines[:few] = sorted(lines[:few], key=on_targets, reverse=True)
        return lines

    def _opening(self, line: Line, compared: Comparison | None) -> str:
        text, one = described(self.analysis, line), len(line.suspect.units) == 1
        decided = "whether there is an estimate" if compared is None else compared.verdict()
        subject = "it" if one else "they"
        if line.suspect.rows is not None:  # the rows were named last
            subject = f"the group{'s' * (not one)}"
        if decided:
            return f"{text}: {subject} decide{'s' * one} {decided}"
        if compared is not None and compared.is_slight:
            which = "the chosen coefficients" if self.asked else "the estimates"
            return f"{text}, though {subject} move{'s' * one} {which} little"
        return text

    def _other_lines(self) -> list[str]:
        least, others = 0.2 * min(self.lines[0].effect, 1), self.lines[1:]
        told = [line for line in others[: self.room] if not line.effect < least]
        findings = [
            f"{described(self.analysis, line)}. {self.consequence(line.suspect.units, 1)}"
            for line in told
        ]
        if rest := [line.suspect.units for line in others if line not in told]:
            units = np.concatenate(rest)
            few = len(units) <= _FURTHER_LINES
            more = self._named(units) if few else counted(len(units), f"other {self.noun}")
            verb, where = (
                "stands" if len(units) == 1 else "stand",
                "" if few else ": see suspects()",
            )
            findings.append(f"{sentence(more)} {verb} out too, with less effect{where}.")
        if others and (together := self.comparison(self.suspects.members)) is not None:
            count = len(self.suspects.members)
            every = "both" if count == 2 else f"all {count:,}"
            findings.append(f"Without {every} suspect {self.noun}s, {together.clauses(2)}.")
        return findings

    def _leader(self, distances: Floats) -> Ints:
        return strongest(self.analysis, self.targets) if self.asked else smallest(-distances, 1)

    def _decider(self, distances: Floats, leader: Ints) -> _Decider | None:
        """A unit that is not the first suspect, and what it alone decides."""
        first = self.lines[0].suspect.units if self.lines else ()
        if self.lines and (compared := self.comparison(np.asarray(first))) and compared.largest > 3:
            return None  # what decides this fit hardly matters, beside such a blunder
        candidates = possible_deciders(self.analysis, self.spoken, distances)
        tried = candidates[~np.isin(candidates, first)][: 1 + 2 * self.room].tolist()
        # The candidates were chosen with the errors held fixed, which the leader changes most.
        tried += [unit for unit in leader.tolist() if self.room and unit not in (*tried, *first)]
        found = {
            unit: compared
            for unit in tried
            if (compared := self.comparison(np.array([unit]), self.spoken)) and compared.verdict()
        }
        if not found:
            return None
        decided = next(iter(found.values())).decided
        alike = [unit for unit, each in found.items() if (each.decided >= decided).all()]
        named = next((unit for unit in alike if unit in leader), alike[0])
        others = f", and is not the only such {self.noun}" * (len(alike) > 1)
        return np.array([named]), found[named].verdict() + others

    def _reservation(
        self, decider: _Decider | None, distances: Floats, masked: list[pd.Series]
    ) -> str:
        """What keeps a calm verdict from reassuring."""
        if decider is not None:
            return f"{self._named(decider[0])} alone decides {decider[1]}"
        if len(large := self._beyond_cut_off(distances)[:1]) and not self.asked:
            return f"{self._named(large)} has a Cook's distance of {amount(distances[large[0]])}"
        return f"{self._named(np.array(masked[0]['positions']))} matter together" if masked else ""

    def _unflagged(
        self, leader: Ints, decider: _Decider | None, distances: Floats, calm: bool
    ) -> list[str]:
        """Of the units that matter although no test flags them."""
        findings, members = [], self.suspects.members
        if decider is not None:
            unit, members = decider[0], np.append(members, decider[0])
            subject = sentence(self._named(unit))
            if not calm:
                findings.append(
                    f"{subject} alone decides {decider[1]}. {self.consequence(unit, 1)}"
                )
        if calm and len(leader) and leader[0] not in members:
            findings.append(
                f"The most influential is {self._named(leader)}. {self.consequence(leader, 1)}"
            )
        # One alone is in the opening, unless something else is.
        large = self._beyond_cut_off(distances)
        if calm and len(large) > (decider is None and not self.asked):
            findings.append(
                f"{sentence(self._named(large))} exceed{'s' * (len(large) == 1)} Cook's "
                f"conventional cut-off of 1, with {joined(list(map(amount, distances[large])))}."
            )
        return findings

    def _beyond_cut_off(self, distances: Floats) -> Ints:
        large = np.flatnonzero(distances > 1 if self.fitted.estimator.squared_distance else [])
        large = large[~np.isin(large, self.suspects.members)]
        return np.asarray(large[smallest(-distances[large], 5)])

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
