"""The errors of a linear model's predictions."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from influmodels._checks import positive
from influmodels.algebra.covariance import Covariance
from influmodels.data.columns import as_frame
from influmodels.data.rowwise import non_negative, per_row
from influmodels.models.linear.fitted import FittedLinear
from influmodels.results.prediction import Prediction


def predict_with_errors(fitted: FittedLinear, new: Any, weights: Any) -> Prediction:
    design, labels = fitted.design_at(new)
    fit, cov = fitted.fit, fitted.covariance
    blocks = np.split(cov.root, fit.coef.shape[1])
    of_mean = np.column_stack([Covariance(b, cov.df, cov.core).variances(design) for b in blocks])
    noise = fit.problem.noise
    if isinstance(weights, Real):
        own = np.full(len(design), 1 / positive("weights", weights))
    elif weights is not None:
        if new is None:
            given = fitted.sample.column(weights, "weights")
        else:
            source = as_frame(new) if isinstance(weights, str) else pd.DataFrame(index=labels)
            given = per_row(weights, source, np.arange(len(design)), "weights")
        own = 1 / non_negative(given, "weights", zero=False)
    elif new is not None:
        own = np.ones(len(design))
    else:
        own = noise.variances(len(design))
    of_observation = of_mean + np.outer(own, (fit.response_root**2).sum(axis=1))
    mean, *errors = design @ fit.coef, np.sqrt(of_mean), np.sqrt(of_observation)
    first, second = (fitted.by_row(error, labels) for error in errors)
    return Prediction(fitted.by_row(mean, labels), first, second, fitted.test_df)
