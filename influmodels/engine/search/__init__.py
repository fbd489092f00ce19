"""The search for the sets of units that score highest."""

from influmodels.engine.search.objective import LinearForm, Objective, Ranking
from influmodels.engine.search.strategy import best_sets

__all__ = ["LinearForm", "Objective", "Ranking", "best_sets"]
