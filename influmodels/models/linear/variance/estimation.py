"""From the arguments of `minque` to its results."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from influmodels._errors import InflumodelsError, listing, warn
from influmodels._types import Bools, Floats, Ints
from influmodels.data.sample import Sample
from influmodels.models.linear.fitted import FittedLinear
from influmodels.models.linear.variance import arguments
from influmodels.models.linear.variance.maths import minque
from influmodels.models.linear.variance.maths.structure import (
    Component,
    CovarianceStructure,
    ResponseStructure,
    RowStructure,
)


@dataclass(frozen=True, eq=False)
class EstimatedVariances:
    source: FittedLinear
    structure: CovarianceStructure
    names: list[str]
    assumed: Floats
    estimate: minque.Estimate
    iterated: bool
    stated: bool  # the prior's level was given
    is_own: bool  # the prior is the fit's own covariance
    centre_doubt: str

    def doubts(self) -> list[str]:
        doubts = []
        if negative := self.named((self.estimate.theta < 0) & ~self.structure.signed):
            doubts.append(
                f"The estimated variance of {negative} is negative, as an unbiased estimate of a "
                "small variance can be. With iterate=True none goes below zero."
            )
        if not self.estimate.converged:
            doubts.append(
                "The iteration did not converge, so these are not the REML estimates. "
                "Either some rows are fitted exactly, so that the likelihood has no maximum, "
                "or the variances are too far apart in size to compute with."
            )
        return doubts

    def named(self, chosen: Bools) -> str:
        return minque.named(self.names, chosen)


def estimate_components(
    fitted: FittedLinear, components: Any, by: Any, random: Any, prior: Any, iterate: bool
) -> EstimatedVariances:
    sample = fitted.sample
    keep = arguments.labelled_rows(random, sample)
    if unlabelled := len(sample.rows) - len(keep):
        fitted = fitted.refit(keep)
        counted = replace(fitted.sample, n_missing=sample.n_missing + unlabelled)
        fitted = replace(fitted, sample=counted)
    if fitted.fit.redundancy < 1:
        raise InflumodelsError("The fit has no redundancy, so no variance can be estimated.")
    names, model = _pose(fitted, sample, keep, components, by, random)
    assumed = _assumed(model, names, prior)
    neutral = minque.point_at(model, model.neutral)
    if neutral is None or prior is not None or not iterate:
        start = minque.point_at(model, assumed)
    else:
        start = neutral
    if (reference := neutral or start) is None:
        raise _beyond_precision()
    minque.require_separable(reference, names)
    stated = prior is not None or fitted.fit.problem.scale is not None
    if iterate:
        _require_residuals(fitted)
        starts = [point for point in dict.fromkeys([neutral, start]) if point]
        found = minque.reml(starts + minque.further_starts(model))
    else:
        found = minque.one_step(start, rescale=not stated) if start else None
    if found is None:
        raise _beyond_precision()
    own = components is None and random is None and bool((assumed == 1).all())
    centre_doubt = ""
    if prior is None and not own and fitted.fit.problem.scale not in (None, 1):
        centre_doubt = (
            "The known scale does not apply to components or random intercepts, so the region is "
            "centred on a variance of 1 for each. Pass the variances you assumed as prior=."
        )
    facts = iterate, stated, own, centre_doubt
    estimated = EstimatedVariances(fitted, model, names, assumed, found, *facts)
    for doubt in estimated.doubts():
        warn(doubt)
    return estimated


def _pose(
    fitted: FittedLinear, sample: Sample, keep: Ints, components: Any, by: Any, random: Any
) -> tuple[list[str], CovarianceStructure]:
    """The arguments are over the rows of `sample`, of which `fitted` has those in `keep`."""
    fit, several = fitted.fit, fitted.multivariate
    given = [] if components is None else arguments.given_components(components, sample, several)
    if len(keep) < len(sample.rows) and not several:
        given = [(name, term[np.ix_(*[keep] * term.ndim)]) for name, term in given]
    named: list[tuple[str, Component]] = list(given)
    if not given or by is not None or random is not None:
        if several and given:
            raise InflumodelsError(
                "For mvols, components lie across responses and by= and random= across rows. "
                "Use one kind at a time, or stack the responses and use gls."
            )
        if fit.problem.estimates_response_cov:
            raise InflumodelsError(
                "This fit estimates the responses' whole covariance. Give components "
                "(responses × responses), or fit with a response_cov to use by= or random=."
            )
        if random is not None:
            named += arguments.random_intercepts(random, sample, keep)
        if by is not None or arguments.RESIDUAL not in dict(given):
            scale = fit.problem.scale or 1.0
            named += arguments.error_components(by, sample, keep, fit.problem.noise, scale)
    names = [name for name, _ in named]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InflumodelsError(f"More than one component is named {listing(repeated)}.")
    if several and given:
        return names, ResponseStructure(fit, [term for _, term in given])
    return names, RowStructure(fit, [term for _, term in named])


def _assumed(model: CovarianceStructure, names: list[str], prior: Any) -> Floats:
    """The prior. Ones for the covariances too are often singular, and then those get zero."""
    for default in (np.ones(len(names)), np.where(model.signed, 0.0, 1.0)):
        assumed = default
        if prior is not None:
            assumed = arguments.named_variances(prior, names, default, model.signed, "prior")
        if model.is_valid_prior(assumed):
            return assumed
    values = ", ".join(f"{n!r} = {value:g}" for n, value in zip(names[:8], assumed, strict=False))
    raise InflumodelsError(
        f"At the prior ({values}) the covariance is not positive definite. "
        "Every observation needs an error variance: change prior, or add a component."
    )


def _require_residuals(fitted: FittedLinear) -> None:
    fit = fitted.fit
    plain = replace(fit.problem, scale=None, response_cov=np.eye(fit.wresid.shape[1]))
    if replace(fit, problem=plain).exactly_fitted:
        raise InflumodelsError("The residuals are zero, so the likelihood has no maximum.")


def _beyond_precision() -> InflumodelsError:
    return InflumodelsError(
        "The variances in the prior are too far apart in size to compute with. "
        "Give a prior nearer to what you expect."
    )
