"""The search for the fewest units whose deletion reverses a conclusion."""

from influmodels.engine.overturn.conclusion import Conclusion
from influmodels.engine.overturn.strategy import Reversal, fewest_units

__all__ = ["Conclusion", "Reversal", "fewest_units"]
