"""The names that a formula can use besides the data's columns."""

import builtins
import inspect
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from influmodels.data.r_functions import offset

_DEFAULTS: dict[str, Any] = {
    "np": np,
    "pd": pd,
    "offset": offset,
    **{name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "exp", "sqrt")},
    **{name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__},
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
    return _DEFAULTS.get(name, getattr(builtins, name, None) if called or name in _TYPES else None)


class PortableScope(dict[str, Any]):
    """The values that one formula uses; modules, lambdas and local functions pickle too."""

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _load, (cloudpickle.dumps(dict(self)),)


def _load(pickled: bytes) -> PortableScope:
    import cloudpickle

    return PortableScope(cloudpickle.loads(pickled))
