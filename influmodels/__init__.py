"""Find the observations, alone or together, that a fitted model rests on."""

from ._errors import InflumodelsError, InflumodelsWarning

__version__ = "1.0.0"

__all__ = ["InflumodelsError", "InflumodelsWarning"]
