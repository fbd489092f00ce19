"""Rows that were taken for something other than data, and the `skip` that settles each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from influmodels._errors import listing, warn

_MOST_LISTED = 60


@dataclass
class Omissions:
    """Collects the guesses: `skip` turns them all off, so its advice has to cover them all."""

    unit: str
    # Lines with too few fields, which no setting can keep.
    unfit: set[int] = field(default_factory=set)
    _left_out: list[tuple[set[int], str]] = field(default_factory=list)
    _kept: list[tuple[set[int], str]] = field(default_factory=list)

    def leave_out(self, lines: Iterable[int], shown: Sequence[str], what: str) -> None:
        numbers = set(lines)
        verb = "was" if len(numbers) == 1 else "were"
        message = f"{self._named(numbers, shown)} {verb} taken for {what} and left out."
        self._left_out.append((numbers, message))

    def doubt(self, lines: Iterable[int], shown: Sequence[str], what: str) -> None:
        numbers = set(lines)
        verb = "was" if len(numbers) == 1 else "were"
        self._kept.append(
            (numbers, f"{self._named(numbers, shown)} {verb} kept, but may be {what}.")
        )

    def skip(self, more: Iterable[int] = (), less: Iterable[int] = ()) -> str:
        """The value of `skip` that repeats the guesses so far, with these changes."""
        lines = set(more).union(*(numbers for numbers, _ in self._left_out)).difference(less)
        return str(sorted(lines)) if len(lines) <= _MOST_LISTED else f"the {self.unit}s to omit"

    def announce(self, given: frozenset[int] | None) -> None:
        """Warn of each guess."""
        for lines, message in self._left_out:
            advice = f"Set skip to {self.skip(given or ())} to confirm"
            if lines <= self.unfit:
                warn(f"{message} {advice}.")
            else:
                warn(f"{message} {advice}, or to {self.skip(less=lines)} to keep {_them(lines)}.")
        for lines, message in self._kept:
            warn(
                f"{message} Set skip to {self.skip(lines)} to leave {_them(lines)} out, or to "
                f"{self.skip()} to confirm."
            )

    def _named(self, lines: set[int], shown: Sequence[str]) -> str:
        plural = "" if len(lines) == 1 else "s"
        cells = listing([cell[:40] for cell in dict.fromkeys(shown) if cell], 4)
        return f"{self.unit.capitalize()}{plural} {listing(sorted(lines))} ({cells})"


def _them(lines: set[int]) -> str:
    return "it" if len(lines) == 1 else "them"
