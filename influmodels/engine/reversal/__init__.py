"""The search for the fewest units whose deletion reverses a conclusion."""

from .conclusion import Conclusion
from .strategy import Reversal, fewest_units

__all__ = ["Conclusion", "Reversal", "fewest_units"]
