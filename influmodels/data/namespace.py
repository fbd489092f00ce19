"""The names that a formula can use besides the data's columns."""

import builtins
import inspect
from collections import ChainMap
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from influmodels._errors import InflumodelsError, suggestion
from influmodels.data import bases, r_functions

ELEMENTWISE = {
    **{name: getattr(np, name) for name in ("log2", "log10", "log1p", "exp", "expm1")},
    **{name: getattr(np, name) for name in ("sqrt", "floor", "sign")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "tan2")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sinh", "cosh", "tanh")},
    "ceiling": np.ceil,
    "pmin": np.minimum,
    "pmax": np.maximum,
    "is_na": pd.isna,
    **{name: getattr(r_functions, name) for name in ("log", "ifelse", "offset", "as_character")},
}
_FUNCTIONS: dict[str, Any] = {
    **{name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__},
    **ELEMENTWISE,
    **{name: getattr(bases, name) for name in ("poly", "bs", "ns")},
    **{name: getattr(r_functions, name) for name in ("factor", "relevel", "as_numeric")},
    "as_factor": r_functions.factor,
    "mean": partial(r_functions.statistic, "mean"),
    "median": partial(r_functions.statistic, "median"),
    "sd": partial(r_functions.statistic, "std"),
    "c": r_functions.combine,
}
_VALUES: dict[str, Any] = {
    "np": np,
    "pd": pd,
    "pi": np.pi,
    "TRUE": True,
    "FALSE": False,
    "NA": np.nan,
    **{name: _FUNCTIONS[name] for name in patsy.builtins.__all__},
    **{name: _FUNCTIONS[name] for name in ("log", "log2", "log10", "log1p", "exp", "sqrt")},
}
# Other builtins count only where they are called, so that log(id) reports a missing column.
_TYPES = ("int", "float", "str", "bool", "object")


def caller_scope() -> Mapping[str, Any]:
    """The variables of the nearest caller outside this package."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] == "influmodels":
        frame = frame.f_back
    return ChainMap(dict(frame.f_locals), frame.f_globals) if frame else {}


def look_up(name: str, scope: Mapping[str, Any], called: bool) -> Any:
    """What `name` means in a formula. None if nothing."""
    # A script's own matrix C or number scale must not hide the function of that name.
    if name in scope and (callable(scope[name]) or not called):
        return scope[name]
    if called:
        return _FUNCTIONS.get(name, getattr(builtins, name, None))
    return _VALUES.get(name, getattr(builtins, name) if name in _TYPES else None)


def unknown_function(name: str) -> InflumodelsError:
    known = [known.replace("_", ".") for known in (*_FUNCTIONS, "incidence", "abs")]
    hint = suggestion(name, known)
    if name in dir(np) and callable(getattr(np, name)):
        hint = f"Did you mean 'np.{name}'?"
    elif hint.startswith("Choose"):
        hint = "It can call NumPy's, as np.name(), your own, and such as log, poly, ns and factor."
    return InflumodelsError(f"The formula calls {name!r}, which is not a known function. {hint}")


class PortableScope(dict[str, Any]):
    """The values that one formula uses; modules, lambdas and local functions pickle too."""

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _load, (cloudpickle.dumps(dict(self)),)


def _load(pickled: bytes) -> PortableScope:
    import cloudpickle

    return PortableScope(cloudpickle.loads(pickled))
