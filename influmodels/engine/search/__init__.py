"""The search for the sets of units that score highest."""

from .objective import LinearForm, Objective, Ranking
from .strategy import best_sets

__all__ = ["LinearForm", "Objective", "Ranking", "best_sets"]
