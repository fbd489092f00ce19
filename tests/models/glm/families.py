"""Data for every family and link, and statsmodels' fit of them."""

import warnings
from copy import deepcopy

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from statsmodels.genmod import families
from statsmodels.genmod.families import links

import influmodels as im


def make_data(n=60, seed=0):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, n))
    eta, time, trials = 0.6 * a - 0.4 * b, rng.uniform(1, 3, n), rng.integers(3, 12, n)
    chance, mean = 1 / (1 + np.exp(-eta)), np.exp(1.5 + eta / 3)
    hits = rng.binomial(trials, chance)
    return pd.DataFrame(
        {
            **{"a": a, "b": b, "time": time, "hits": hits, "misses": trials - hits},
            "event": 1.0 * (rng.random(n) < chance),
            "count": rng.poisson(mean * time),
            "amount": rng.gamma(8, mean / 8),
            "claim": rng.gamma(rng.poisson(mean / 3), 1.0),
            "w": rng.uniform(0.5, 2, n),
            "shift": rng.normal(size=n) / 4,
            "site": rng.permutation(n) % 12,
        }
    )


with warnings.catch_warnings(action="ignore"):
    MODELS = {
        "logit": ("event", families.Binomial(), {"offset": "shift"}),
        "probit": ("event", families.Binomial(links.Probit()), {"weights": "w"}),
        "cloglog": ("event", families.Binomial(links.CLogLog()), {}),
        "loglog": ("event", families.Binomial(links.LogLog()), {}),
        "cauchit": ("event", families.Binomial(links.Cauchy()), {}),
        "counted": ("cbind(hits, misses)", families.Binomial(), {}),
        "counted-probit": ("cbind(hits, misses)", families.Binomial(links.Probit()), {}),
        "poisson": ("count", families.Poisson(), {"exposure": "time", "weights": "w"}),
        "poisson-sqrt": ("count", families.Poisson(links.Sqrt()), {}),
        "gamma": ("amount", families.Gamma(), {"weights": "w"}),
        "gamma-log": ("amount", families.Gamma(links.Log()), {"offset": "shift"}),
        "gamma-identity": ("amount", families.Gamma(links.Identity()), {}),
        "gaussian": ("amount", families.Gaussian(), {"weights": "w"}),
        "gaussian-log": ("amount", families.Gaussian(links.Log()), {}),
        "inverse-gaussian": ("amount", families.InverseGaussian(links.Log()), {}),
        "negative-binomial": ("count", families.NegativeBinomial(alpha=0.3), {}),
        "tweedie": ("claim", families.Tweedie(var_power=1.5), {}),
    }


def ours(name, data):
    response, family, options = MODELS[name]
    return im.glm(f"{response} ~ a + b", data, family=family, **options)


def theirs(name, data, **fit):
    response, family, options = MODELS[name]
    columns = {key.replace("weights", "var_weights"): data[value] for key, value in options.items()}
    response = "hits + misses" if "cbind" in response else response
    with warnings.catch_warnings(action="ignore"):
        model = smf.glm(f"{response} ~ a + b", data, family=deepcopy(family), **columns)
        return model.fit(atol=1e-12, rtol=0, tol_criterion="params", maxiter=200, **fit)
