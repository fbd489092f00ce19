"""Find the observations, alone or together, that a fitted model rests on.

Only the names in `__all__`, and the attributes of what they return, are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from influmodels import datasets
    from influmodels._errors import InflumodelsError, InflumodelsWarning
    from influmodels.data.constraints import Constraint
    from influmodels.data.files import read_table
    from influmodels.models.components.pca import PCA, pca
    from influmodels.models.components.pfa import PFA, pfa
    from influmodels.models.from_statsmodels import influence
    from influmodels.models.linear.model import GLS, MVOLS, gls, mvols
    from influmodels.models.tls import TLS, tls

__version__ = "1.0.0"

__all__ = [
    "GLS",
    "MVOLS",
    "PCA",
    "PFA",
    "TLS",
    "Constraint",
    "InflumodelsError",
    "InflumodelsWarning",
    "datasets",
    "gls",
    "influence",
    "mvols",
    "pca",
    "pfa",
    "read_table",
    "tls",
]

# Loaded on first use, so that a script, a worker or `--help` pays only for what it needs.
_HOMES = {
    "_errors": ("InflumodelsError", "InflumodelsWarning"),
    "data.constraints": ("Constraint",),
    "data.files": ("read_table",),
    "models.components.pca": ("PCA", "pca"),
    "models.components.pfa": ("PFA", "pfa"),
    "models.from_statsmodels": ("influence",),
    "models.linear.model": ("GLS", "MVOLS", "gls", "mvols"),
    "models.tls": ("TLS", "tls"),
}

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name == "datasets":
            return import_module(f"{__name__}.datasets")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
