"""The family, the link and the response of a generalised linear model."""

import copy
import warnings
from typing import Any

import numpy as np
import pandas as pd

from influmodels._checks import choice
from influmodels._errors import InflumodelsError, show, suggestion
from influmodels._types import Bools, Floats
from influmodels.data.sample import Sample
from influmodels.models.glm.maths.likelihood import Likelihood, family_name, link_name

_FAMILIES = {"binomial": "Binomial", "poisson": "Poisson", "gamma": "Gamma", "gaussian": "Gaussian"}
_LINKS = {
    **{name.lower(): name for name in ("Logit", "Probit", "CLogLog", "LogLog", "Cauchy")},
    **{name.lower(): name for name in ("Log", "Identity", "Sqrt")},
    **{"cauchit": "Cauchy", "inverse": "InversePower", "inverse_squared": "InverseSquared"},
}


def read_family(family: Any, link: Any) -> Any:
    """A statsmodels family of our own, with this link if one is given."""
    from statsmodels.genmod import families

    if isinstance(family, str):
        choice("family", family.lower(), _FAMILIES)
        family = getattr(families, _FAMILIES[family.lower()])
    with warnings.catch_warnings(action="ignore"):  # of links that can leave the family's range
        if isinstance(family, type) and issubclass(family, families.Family):
            family = family()
    if not isinstance(family, families.Family):
        raise InflumodelsError(
            f"family must be a name or a statsmodels family, not {show(family)}."
        )
    family = copy.deepcopy(family)
    if family_name(family) == "Binomial":
        family.n = 1  # statsmodels leaves the trials of its last fit here
    if link is None:
        return family
    if isinstance(link, str):
        if link.lower() not in _LINKS:
            raise InflumodelsError(f"There is no link {link!r}. {suggestion(link, _LINKS)}")
        link = getattr(families.links, _LINKS[link.lower()])
    link = link() if isinstance(link, type) and issubclass(link, families.links.Link) else link
    if not isinstance(link, families.links.Link):
        raise InflumodelsError(f"link must be a name or a statsmodels link, not {show(link)}.")
    if isinstance(link, families.links.Logit) and family_name(family) != "Binomial":
        raise InflumodelsError(
            f"The {link_name(link).lower()} link is for probabilities: use family='binomial'."
        )
    vars(family)["_link"] = copy.deepcopy(link)
    return family


def read_response(sample: Sample, likelihood: Likelihood) -> tuple[Floats, Floats | None]:
    """The response, and the trials if it is a share of successes."""
    y, name = sample.y, likelihood.name

    def refuse(wrong: Bools, needs: str) -> None:
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise InflumodelsError(
                f"{sample.y_names[column]!r} is {y[row, column]:g} in row "
                f"{show(sample.labels[row])}, but the {name} family needs {needs}."
            )

    if y.shape[1] == 2 and name == "Binomial":
        refuse(y < 0, "counts of successes and failures, which are not negative")
        trials = y.sum(axis=1)
        return np.asarray(y[:, 0] / np.where(trials > 0, trials, 1.0)), trials
    if y.shape[1] != 1:
        raise InflumodelsError(
            f"glm takes one response, not {y.shape[1]}; or for a binomial "
            "cbind(successes, failures)."
        )
    if name == "Binomial":
        refuse(
            (y < 0) | (y > 1), "0 or 1, a share, a two-level factor or cbind(successes, failures)"
        )
    elif name in ("Gamma", "InverseGaussian") or getattr(likelihood.family, "var_power", 0) >= 2:
        refuse(y <= 0, "a positive response")
    elif name != "Gaussian":
        refuse(y < 0, "a response that is not negative")
    return y[:, 0], None


def shift_of(name: str, values: pd.Series) -> Floats:
    """What an offset or an exposure adds to η; NaN where it is missing."""
    wrong = np.isinf(values) | ((values <= 0) & (name == "exposure"))
    if wrong.any():
        needs = "positive and finite" if name == "exposure" else "finite"
        raise InflumodelsError(
            f"{name} must be {needs}, but in row {show(values.index[wrong][0])} it is "
            f"{values[wrong].iloc[0]:g}."
        )
    return np.asarray(np.log(values) if name == "exposure" else values)
