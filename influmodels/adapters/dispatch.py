"""`influence`: from any supported fit to its influence object."""

from importlib import import_module
from typing import Any

from influmodels._checks import known_keywords
from influmodels._errors import InflumodelsError
from influmodels.diagnostics.influence import Influence
from influmodels.results.base import Results

# Each has a module whose `convert(fit)` gives our results, or None for a model that it lacks,
# and whose `groups_for(fit, groups)` lines the user's groups up with the rows that were kept.
_SUPPORTED = {
    "statsmodels": "OLS, WLS, GLS, MultivariateLS, GLM, Logit, Probit or Poisson",
    "pyfixest": "feols",
    "linearmodels": "PanelOLS, PooledOLS, AbsorbingLS or IV2SLS",
}


@known_keywords
def influence(fit: Any, *, groups: Any = None) -> Influence:
    """Find the rows that another package's fit rests on.

    The model is rebuilt here, and checked against the fit's own estimates, standard errors and
    degrees of freedom. Row labels, the covariance type and `use_t` carry over.

    Parameters
    ----------
    fit
        The results of any model here; of statsmodels' OLS, WLS, GLS, MultivariateLS, GLM, Logit,
        Probit or Poisson; of pyfixest's feols; or of linearmodels' PanelOLS, PooledOLS,
        AbsorbingLS or IV2SLS.
    groups : str or array_like, optional
        A column name or one label per row. Each group is then deleted or perturbed whole.
    """
    if isinstance(fit, Results):
        return fit.influence(groups=groups)
    package = type(fit).__module__.partition(".")[0]
    if package in _SUPPORTED:
        adapter = import_module(f"influmodels.adapters.from_{package}")
        results: Results | None = adapter.convert(fit)
        if results is not None:
            return results.influence(groups=adapter.groups_for(fit, groups))
    name = type(getattr(fit, "model", fit)).__name__
    packages = [package] if package in _SUPPORTED else _SUPPORTED
    known = "; ".join(f"{each} {_SUPPORTED[each]}" for each in packages)
    raise InflumodelsError(f"influence() takes a fitted {known}, not {name}.")
