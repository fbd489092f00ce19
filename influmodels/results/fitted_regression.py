"""The state that the regressions share: covariance, tests, and conclusions to overturn."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from influmodels._checks import probability
from influmodels._errors import InflumodelsError, listing, marked, show, warn
from influmodels._types import Floats, Ints
from influmodels.algebra.basis import EPS, column_norms, constant_column
from influmodels.algebra.covariance import JACKKNIFED, Covariance, CovarianceType
from influmodels.algebra.hypotheses import critical_value
from influmodels.data import constraints
from influmodels.diagnostics.fitted import Fitted
from influmodels.diagnostics.question import Question
from influmodels.engine.overturn.coefficient import Claim, CoefficientConclusion
from influmodels.engine.overturn.conclusion import Certificate, Request
from influmodels.engine.overturn.screen import Screen
from influmodels.engine.suspects.remote import Columns
from influmodels.reporting.summary import Table
from influmodels.results.coefficient_question import CoefficientQuestion
from influmodels.results.column_roles import column_roles, many_levels
from influmodels.results.hypothesis_tests import ContrastTest


@dataclass(frozen=True, eq=False)
class FittedRegression(Fitted):
    """Its `problem` has a `scale`, which is None unless known."""

    kind: CovarianceType
    asked_t: bool | None  # the user's `use_t`
    multivariate: bool = False

    @cached_property
    @abstractmethod
    def covariance(self) -> Covariance: ...

    @abstractmethod
    def free_moves(self) -> Floats:
        """Flat parameters × d: its columns span the moves that the constraints allow."""

    @abstractmethod
    def screen(self, target: int, tested: bool) -> Screen:
        """For `overturn`: one coefficient, and if `tested` its variance, after deletions."""

    def certify(self, screen: Screen, claim: Claim, request: Request) -> Certificate:
        """What can be proven about the claim without trying sets."""
        return Certificate()

    @cached_property
    def names(self) -> list[str]:
        return constraints.flat_labels(self.sample.x_names, self._responses)

    @cached_property
    def errors(self) -> Floats:
        return roots(self.covariance.variances())

    @property
    def use_t(self) -> bool:
        if self.asked_t is None:
            return self.kind.name == "nonrobust" and self.problem.scale is None
        return self.asked_t

    @property
    def test_df(self) -> float | None:
        return self.covariance.df if self.use_t else None

    @property
    def coef(self) -> Floats:
        return self.estimator.params.reshape(len(self.sample.y_names), -1).T

    def check_errors(self, leverages: Callable[[], Floats]) -> None:
        """Refuse a covariance that does not exist, at the fit rather than at first use."""
        if self.kind.name in ("HC2", "HC3") and np.isnan(self.errors).all():
            rows = self.sample.labels[leverages() > 1 - 1e-12]
            raise InflumodelsError(
                f"{self.kind.name} divides by 1 − leverage, and row {listing(rows)} has leverage "
                "one. Use HC1, or leave the row out."
            )
        if self.kind.name in JACKKNIFED and np.isnan(self.errors).any():
            names = [self.names[j] for j in np.flatnonzero(np.isnan(self.errors))]
            warn(
                f"{listing(names, 4)} cannot be estimated without some cluster, so the jackknife "
                "gives no standard error for it (NaN)."
            )
        if self.kind.name == "cluster" and np.isnan(self.errors).any():
            names = [self.names[j] for j in np.flatnonzero(np.isnan(self.errors))]
            warn(f"Clustering gives {listing(names)} a negative variance, so no standard error.")

    def covariance_facts(self) -> list[tuple[str, object]]:
        counts = " and ".join(str(codes.max() + 1) for codes in self.kind.clusters)
        return [("Covariance type", self.kind.name), *[("Clusters", counts)] * bool(counts)]

    def covariance_notes(self) -> list[str]:
        if self.kind.clusters and self.kind.n_clusters < 30:
            return ["With fewer than about 30 clusters, clustered errors tend to be too small."]
        return []

    def own_tests(self) -> ContrastTest:
        params = self.estimator.params
        with np.errstate(divide="ignore", invalid="ignore"):
            statistic = params / self.errors
        if not self.errors.all():
            statistic[~self.free_moves().any(axis=1)] = np.nan
        return ContrastTest(params, self.errors, statistic, self.test_df)

    def mean_at(self, design: Floats) -> Floats:
        return design @ self.coef

    def predict(self, new: Any) -> Any:
        design, labels = self.design_at(new)
        return self.by_row(self.mean_at(design) + self.sample.offset_at(new), labels)

    def fitted_values(self) -> Floats:
        return np.asarray(self.sample.x @ self.coef + self.sample.offset_at())

    def residuals(self) -> Floats:
        return np.asarray(self.sample.y - self.fitted_values())

    def hypothesis(self, spec: Any) -> tuple[Floats, Floats]:
        return constraints.parse(spec, self.sample.x_names, self._responses, "The hypothesis")

    def design_at(self, new: Any) -> tuple[Floats, pd.Index]:
        return (self.sample.x, self.sample.labels) if new is None else self.sample.encode(new)

    def by_row(self, values: Floats, labels: pd.Index) -> Any:
        if self.multivariate:
            return pd.DataFrame(values, index=labels, columns=self.sample.y_names, copy=True)
        return pd.Series(values[:, 0], index=labels, copy=True)

    def shape(self, flat: Floats) -> Any:
        if not self.multivariate:
            return super().shape(flat)
        return self.by_row(flat.reshape(len(self.sample.y_names), -1).T, self.sample.x_names)

    def coefficient_tables(self, alpha: float) -> list[Table]:
        frame = self.own_tests().summary_frame(probability("alpha", alpha))
        terms, formats = self.sample.x_names, {"t": ".3f", "z": ".3f"}
        return [
            Table(
                frame.iloc[j * len(terms) : (j + 1) * len(terms)].set_axis(terms),
                f"Response {response}",
                formats,
            )
            for j, response in enumerate(self.sample.y_names)
        ]

    def on_rows(self, keep: Ints, estimator: Any) -> Self:
        return replace(super().on_rows(keep, estimator), kind=self.kind.take(keep))

    def influence_notes(self) -> list[str]:
        if self.kind.name == "nonrobust":
            return []
        return [f"The distance uses the model's own covariance, not the {self.kind.name} one."]

    def change_sizes(self, change: Floats) -> tuple[Floats, str]:
        kind = "" if self.kind.name == "nonrobust" else f"{self.kind.name} "
        sizes = np.abs(change) / np.where(self.errors > 0, self.errors, np.inf)
        return sizes, f"{kind}standard errors"

    def tests(self) -> tuple[Floats, Floats]:
        try:
            return self.errors, np.atleast_1d(self.own_tests().pvalue)
        except InflumodelsError:  # a jackknife that lacks one of its fits
            return np.full(len(self.names), np.nan), np.full(len(self.names), np.nan)

    def margin_of_error(self, target: int) -> float:
        error = self.error(target)
        return error if np.isnan(error) else error * critical_value(0.05, self.test_df)

    def is_free(self, target: int) -> bool:
        return bool(self.free_moves()[target].any())

    def column_roles(self) -> Columns:
        return column_roles(self.sample)

    def minor_names(self) -> set[str]:
        many = np.tile(many_levels(self.sample), len(self.sample.y_names))
        return {*marked(self.names, many), *marked(self.sample.x_names, many)}

    def usual_targets(self) -> Ints:
        """All but the constant and the dummies of large factors, unless that leaves none."""
        minor = many_levels(self.sample)
        wanted = ~minor & (np.arange(len(minor)) != constant_column(self.sample.x))
        wanted = wanted if wanted.any() else minor if minor.any() else ~minor
        return np.flatnonzero(np.tile(wanted, len(self.sample.y_names)))

    def main_targets(self) -> Ints:
        """Without the dummies of years or regions, if that leaves any."""
        usual = self.usual_targets()
        main = usual[~np.tile(many_levels(self.sample, 3), len(self.sample.y_names))[usual]]
        return main if len(main) else usual

    def fitted_response(self) -> pd.Series:
        name = f"fitted {self.sample.y_names[0]}"
        return pd.Series(self.fitted_values()[:, 0], index=self.sample.labels, name=name)

    def error(self, target: int) -> float:
        if self.kind.clusters and self.kind.n_clusters < 2:
            return np.nan
        try:
            return float(self.errors[target])
        except InflumodelsError:  # a jackknife that lacks one of its fits
            return np.nan

    def storage_error(self, target: int) -> float:
        response, term = divmod(target, self.sample.x.shape[1])
        columns = column_norms(self.sample.x)
        if not columns[term]:
            return 0.0
        # Large terms that cancel, and constants in constraints, round as much as a large response.
        size = np.linalg.norm(self.sample.y[:, response])
        size += np.nansum(columns * np.abs(self.coef[:, response]))
        return float(16 * EPS * size / columns[term])

    def question(self, target: Any, what: str | None, alpha: float, value: float = 0.0) -> Question:
        if what == "n_retained":
            raise InflumodelsError(
                "what='n_retained' is for pca. A regression takes 'sign', 'significance' or "
                "'opposite'."
            )
        column = self._only_slope() if target is None else self.target(target)
        name = show(self.names[column])
        if np.isnan(self.estimator.params[column]):
            raise InflumodelsError(f"{name} is not estimable from the rows of this fit.")
        if not self.free_moves()[column].any():
            raise InflumodelsError(f"The constraints fix {name}, so no deletion can change it.")
        side = float(np.sign(self.estimator.params[column] - value))
        claim = Claim(column, side, alpha, value=value)
        now = CoefficientConclusion(self, claim)
        at_value = abs(now.excess) <= now.rounding
        if what != "significance" and at_value:
            level = f"{value:g}: it is on neither side" if value else "zero: it has no sign to flip"
            raise InflumodelsError(f"The estimate of {name} is {level}.")
        if what in ("significance", "opposite"):
            if np.isnan(now.pvalue) or (at_value and now.has_no_error):
                raise InflumodelsError(
                    f"{name} has no p-value here, so no significance to reverse."
                )
            opposite = what == "opposite"
            claim = replace(
                claim, significant=now.pvalue < alpha and not opposite, opposite=opposite
            )
        return CoefficientQuestion(self, claim, self.names[column], self.kind.name)

    @property
    def _responses(self) -> list[str] | None:
        return self.sample.y_names if self.multivariate else None

    def _only_slope(self) -> int:
        width, constant = self.sample.x.shape[1], constant_column(self.sample.x)
        slopes = [j for j in range(len(self.names)) if j % width != constant]
        if len(slopes) != 1:
            raise InflumodelsError(f"A target is needed: one of {listing(self.names)}.")
        return slopes[0]


def roots(variances: Floats) -> Floats:
    """Two-way clustering can give a negative variance, which has no standard error."""
    return np.sqrt(np.where(variances >= 0, variances, np.nan))
