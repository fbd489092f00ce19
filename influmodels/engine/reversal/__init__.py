"""The search for the fewest units whose deletion reverses a conclusion."""

from influmodels.engine.reversal.conclusion import Conclusion
from influmodels.engine.reversal.strategy import Reversal, fewest_units

__all__ = ["Conclusion", "Reversal", "fewest_units"]
