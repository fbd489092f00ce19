"""Find the observations, alone or together, that a fitted model rests on.

Only the names in `__all__`, and the attributes of what they return, are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from influmodels import datasets
    from influmodels._errors import InflumodelsError, InflumodelsWarning
    from influmodels.adapters.from_statsmodels import influence
    from influmodels.data.constraints import Constraint
    from influmodels.files import read_table
    from influmodels.models.linear.model import GLS, MVOLS, gls, mvols
    from influmodels.models.pca.model import PCA, pca
    from influmodels.models.pfa.model import PFA, pfa
    from influmodels.models.tls.model import TLS, tls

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
    "files": ("read_table",),
    "models.pca.model": ("PCA", "pca"),
    "models.pfa.model": ("PFA", "pfa"),
    "adapters.from_statsmodels": ("influence",),
    "models.linear.model": ("GLS", "MVOLS", "gls", "mvols"),
    "models.tls.model": ("TLS", "tls"),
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
