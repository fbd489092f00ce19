"""The search for the fewest units whose deletion overturns a conclusion."""

from influmodels.engine.overturn.conclusion import Conclusion
from influmodels.engine.overturn.strategy import OverturningSet, fewest_units

__all__ = ["Conclusion", "OverturningSet", "fewest_units"]
