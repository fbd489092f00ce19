"""The errors of a linear model's predictions."""

from typing import Any

import numpy as np

from influmodels.algebra.covariance import Covariance
from influmodels.models.linear.fitted import FittedLinear
from influmodels.results.prediction import Prediction, own_variances


def predict_with_errors(fitted: FittedLinear, new: Any, weights: Any) -> Prediction:
    design, labels = fitted.design_at(new)
    fit, cov = fitted.fit, fitted.covariance
    blocks = np.split(cov.root, fit.coef.shape[1])
    of_mean = np.column_stack([Covariance(b, cov.df, cov.core).variances(design) for b in blocks])
    own = own_variances(fitted.sample, fit.problem.noise, new, labels, weights)
    of_observation = of_mean + np.outer(own, (fit.response_root**2).sum(axis=1))
    mean = fitted.mean_at(design) + fitted.sample.offset_at(new)
    errors = (np.where(np.isnan(mean), np.nan, np.sqrt(v)) for v in (of_mean, of_observation))
    first, second = (fitted.by_row(error, labels) for error in errors)
    return Prediction(fitted.by_row(mean, labels), first, second, fitted.test_df)
