"""A conclusion that `overturn` can be asked about."""

from abc import ABC, abstractmethod
from typing import Any

from influmodels._types import Ints
from influmodels.engine.overturn.conclusion import Conclusion


class Question(ABC):
    """Its checks, values and words. `after` arguments are refits, as `Fitted`."""

    @property
    def target(self) -> int | None:
        """The one parameter that must stay estimable, if the others need not."""
        return None

    @abstractmethod
    def conclusion(self) -> Conclusion:
        """What the search works on."""

    @abstractmethod
    def fit_of(self, refit: Conclusion, keep: Ints) -> Any: ...

    @abstractmethod
    def statistics(self, after: Any) -> tuple[float, float]:
        """The estimate and the p-value."""

    @abstractmethod
    def effect(self) -> str:
        """What a reversing deletion does, as a verb phrase."""

    @abstractmethod
    def contrast(self, after: Any) -> str: ...

    @abstractmethod
    def axis(self, after: Any) -> tuple[str, float]:
        """The name of the value that decided, and its threshold."""

    @abstractmethod
    def tracked(self, partway: Any, after: Any) -> float:
        """That value in a fit on the way to `after`."""

    @abstractmethod
    def notes(self) -> list[str]: ...
