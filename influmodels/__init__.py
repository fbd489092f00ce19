"""Find the observations, alone or together, that a fitted model rests on.

Only the names in `__all__`, and the attributes of what they return, are public.
"""

from . import datasets
from ._errors import InflumodelsError, InflumodelsWarning
from .data.constraints import Constraint
from .data.files import read_table
from .models.from_statsmodels import influence
from .models.linear import GLS, MVOLS
from .models.pca import PCA
from .models.pfa import PFA
from .models.tls import TLS

__version__ = "1.0.0"

gls = GLS.from_formula
mvols = MVOLS.from_formula
pca = PCA.from_formula
pfa = PFA.from_formula
tls = TLS.from_formula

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
