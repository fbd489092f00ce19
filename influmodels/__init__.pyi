from . import datasets as datasets
from ._errors import InflumodelsError as InflumodelsError, InflumodelsWarning as InflumodelsWarning
from .adapters.dispatch import influence as influence
from .data.constraints import Constraint as Constraint
from .files import read_table as read_table
from .models.feols.model import FEOLS as FEOLS, feols as feols
from .models.glm.model import GLM as GLM, glm as glm
from .models.linear.model import (
    GLS as GLS,
    MVOLS as MVOLS,
    gls as gls,
    mvols as mvols,
    ols as ols,
    wls as wls,
)
from .models.pca.model import PCA as PCA, pca as pca
from .models.pfa.model import PFA as PFA, pfa as pfa
from .models.tls.model import TLS as TLS, tls as tls

__version__: str
