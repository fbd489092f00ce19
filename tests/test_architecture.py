"""The shape that `lint-imports` cannot state: no cycles, and a model needs no edit elsewhere."""

import graphlib
import pickle
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import grimp
import numpy as np
import pytest
from cases import DATA

from influmodels.data import sample as samples
from influmodels.diagnostics.fitted import Fitted
from influmodels.engine.moments import MomentEstimator
from influmodels.engine.protocol import Deleted, cancels, flagged
from influmodels.reporting.summary import Summary, Table
from influmodels.results.base import Model, Results


def test_no_import_cycle_even_inside_functions_or_under_type_checking():
    graph = grimp.build_graph("influmodels", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert "influmodels.diagnostics.plots" in imports["influmodels.diagnostics.influence"]
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)


@dataclass(frozen=True)
class MeanProblem:
    y: np.ndarray
    w: np.ndarray

    def take(self, keep):
        return MeanProblem(self.y[keep], self.w[keep])


class MeanEstimator(MomentEstimator):
    min_rows = 1

    def __init__(self, problem):
        self.problem, self.n = problem, len(problem.y)
        self.params = np.array([np.average(problem.y, weights=problem.w)])
        root = np.sqrt(problem.w / problem.w.sum())
        self.rows = np.column_stack([root, root * (problem.y - self.params)])
        self.error = np.linalg.norm(self.rows[:, 1]) / np.sqrt(max(self.n - 1, 1))

    def functional(self, moments):
        return (moments[1:, :1] * moments[:1, :1] ** -1.0)[0, :] + self.params

    def downdate(self, rows, with_change):
        root, resid = np.moveaxis(self.rows[rows], 2, 0)
        change = (root * resid).sum(axis=1) / (1 - (root**2).sum(axis=1))
        status = flagged(cancels(root[:, :, None]))
        return Deleted((change / self.error) ** 2, status, change[:, None])

    def refit(self, keep):
        return MeanEstimator(self.problem.take(keep))

    def simulate(self, rng):
        w = self.problem.w
        return MeanEstimator(MeanProblem(rng.normal(self.params, w**-0.5), w))

    def metric_root(self, change):
        return change / self.error


class FittedMean(Fitted):
    @cached_property
    def names(self):
        return ["mean"]


class MeanResults(Results):
    def summary(self):
        return Summary(self._fitted.heading(), tables=[Table(self.params.to_frame("estimate"))])


class Mean(Model):
    _title = "Weighted mean"

    def __init__(self, column, data, weights):
        self._sample = samples.from_formula(column, data, weights, None, "drop", one_sided=True)
        self._problem = MeanProblem(self._sample.x[:, 0], self._sample.weights)

    def fit(self):
        return FittedMean(*self._state(MeanResults), MeanEstimator(self._problem)).results()


def test_a_model_defined_outside_the_package_gets_the_diagnostics(tmp_path):
    data = DATA.assign(y=DATA.y.mask(DATA.index == "r7", 90.0))
    results = Mean("y", data, "w").fit()
    influence = results.influence()

    def change(rows):
        rest = data.drop(list(rows))
        return results.params["mean"] - np.average(rest.y, weights=rest.w)

    squares = np.array([change([row]) for row in data.index]) ** 2
    distance = influence.summary_frame()["distance"]
    np.testing.assert_allclose(distance / distance.sum(), squares / squares.sum())
    worst = max(combinations(data.index, 2), key=lambda pair: abs(change(pair)))
    assert influence.subsets(2)["rows"][0] == worst
    deleted = pickle.loads(pickle.dumps(influence.delete(list(worst))))
    assert deleted.change["mean"] == pytest.approx(change(worst))
    assert deleted.results.model.fit().nobs == len(data) - 2
    assert "r7" in influence.summary().findings[0]
    page = results.report(tmp_path / "mean.html").read_text("utf-8")
    assert "Weighted mean" in page
    assert "r7" in page
