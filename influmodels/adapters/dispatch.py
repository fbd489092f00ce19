"""`influence`: from any supported fit to its influence object."""

from importlib import import_module
from typing import Any

from influmodels._checks import known_keywords
from influmodels._errors import InflumodelsError
from influmodels.adapters.statsmodels_data import groups_for
from influmodels.diagnostics.influence import Influence
from influmodels.results.base import Results

# By package: the modules whose `convert(fit)` gives our results, or None for another's model.
_ADAPTERS = {"statsmodels": ("from_statsmodels",)}


@known_keywords
def influence(fit: Any, *, groups: Any = None) -> Influence:
    """Find the rows that another package's fit rests on.

    The model is rebuilt here, and checked against the fit's own estimates, standard errors and
    degrees of freedom. Row labels, the covariance type and `use_t` carry over.

    Parameters
    ----------
    fit
        The results of statsmodels' OLS, WLS, GLS or MultivariateLS, or of any model here.
    groups : str or array_like, optional
        A column name or one label per row. Each group is then deleted or perturbed whole.
    """
    if isinstance(fit, Results):
        return fit.influence(groups=groups)
    package = type(fit).__module__.partition(".")[0]
    for module in _ADAPTERS.get(package, ()):
        results: Results | None = import_module(f"influmodels.adapters.{module}").convert(fit)
        if results is not None:
            if package == "statsmodels":
                groups = groups_for(fit, groups)
            return results.influence(groups=groups)
    name = type(getattr(fit, "model", fit)).__name__
    raise InflumodelsError(
        f"influence() takes a fitted statsmodels OLS, WLS, GLS or MultivariateLS, not {name}."
    )
