"""The bounds with which `overturn` searches a fit of `feols`."""

from influmodels.algebra.units import Units
from influmodels.engine.overturn.coefficient import Claim
from influmodels.models.feols.maths.screen import AbsorbedScreen


def size_bound(screen: AbsorbedScreen, claim: Claim, units: Units, use_t: bool) -> int:
    """Enumeration alone raises it."""
    return 1
