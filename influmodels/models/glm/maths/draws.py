"""Responses drawn from a fitted generalised linear model."""

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels._types import Floats
from influmodels.models.glm.maths.fit import GeneralisedFit


def draw_responses(fit: GeneralisedFit, rng: np.random.Generator) -> Floats:
    problem, mean = fit.problem, fit.mean
    name, family = problem.likelihood.name, problem.likelihood.family
    spread = fit.scale / fit.weighted(np.ones(len(mean)))  # the variance over the family's own
    if name == "Binomial":
        trials = trials_of(fit)
        return np.asarray(rng.binomial(trials.astype(np.int64), mean) / trials)
    if name == "NegativeBinomial":
        return np.asarray(rng.poisson(rng.gamma(1 / family.alpha, mean * family.alpha)), float)
    powers = {"Gaussian": 0, "Poisson": 1, "Gamma": 2, "InverseGaussian": 3}
    power = powers.get(name, getattr(family, "var_power", np.nan))
    if power == 0:
        return np.asarray(rng.normal(mean, np.sqrt(spread)))
    if power == 1:
        return np.asarray(rng.poisson(mean / spread) * spread)
    if power == 2:
        return np.asarray(np.maximum(rng.gamma(1 / spread, mean * spread), 1e-300))
    if power == 3:
        return np.asarray(rng.wald(mean, 1 / spread))
    if 1 < power < 2:  # a Poisson number of gamma amounts
        counts = rng.poisson(mean ** (2 - power) / (spread * (2 - power)))
        shape, size = (2 - power) / (power - 1), spread * (power - 1) * mean ** (power - 1)
        return np.asarray(rng.gamma(counts * shape, size))
    raise InflumodelsError(f"Responses cannot be drawn from this {name} family.")


def trials_of(fit: GeneralisedFit) -> Floats:
    """A binomial's trials: as given, or the weights of shares, or else one for each row."""
    problem = fit.problem
    shares = ((problem.y > 0) & (problem.y < 1)).any()
    trials = problem.own_weights if problem.trials is None and shares else problem.trials
    return np.ones(len(problem.y)) if trials is None else np.maximum(np.rint(trials), 1.0)
