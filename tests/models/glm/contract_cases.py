import numpy as np
from cases import Case, design
from scipy import special

import influmodels as im


def scoring(x, y, w, mean, slope, variance):
    """Plain reweighted least squares, to the last digit."""
    beta = np.linalg.lstsq(x, np.log(y + 1), rcond=None)[0] * (y.max() > 1)
    for _ in range(500):
        eta = x @ beta
        weights = w * slope(eta) / variance(mean(eta))
        step = np.linalg.solve((x.T * weights * slope(eta)) @ x, x.T @ (weights * (y - mean(eta))))
        beta = beta + step
        if np.abs(step).max() < 2e-15:
            break
    return beta


def generalised_case(name, response, of_data, functions, **options):
    def reference(data, w):
        w = w * data.w.to_numpy() if "weights" in options else w
        return scoring(design(data), of_data(data).to_numpy(), w, *functions)

    def fit(data):
        return im.glm(f"{response} ~ a + b", data, **options).fit()

    return Case(name, fit, reference, "a", linear=True)


PROBIT = special.ndtr, lambda z: np.exp(-z * z / 2) / np.sqrt(2 * np.pi), lambda m: m * (1 - m)
CASES = [
    generalised_case(
        "glm-probit", "sy", lambda d: d.sy, PROBIT, family="binomial", link="probit", weights="w"
    ),
    generalised_case(
        "glm-gamma", "w", lambda d: d.w, (np.exp, np.exp, np.square), family="gamma", link="log"
    ),
]
