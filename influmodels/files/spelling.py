"""What the spelling of a column of numbers shows: strays, codes, and names such as 1.10."""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property

from influmodels.files.numerals import CURRENCIES, is_number, numeral, plain, simplified

_PLAIN = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
_PADDED = re.compile(r"0[0-9]|[0-9]+[eE][0-9]")
_NUMBERING = re.compile(r"[0-9]+(\.[1-9][0-9]{0,3})?")


class Spelling:
    """Sorts a column's text cells, or one of each shape, into numbers and strays."""

    def __init__(self, cells: Iterable[str], decimal: str, thousands: str | None) -> None:
        pattern = numeral(decimal, thousands)
        self.plain: dict[str, str] = {}
        self.strays: list[str] = []
        for cell in cells:
            if decimal == "." and _PLAIN.fullmatch(cell):
                self.plain[cell] = cell
            elif pattern.fullmatch(number := simplified(cell)):
                self.plain[cell] = plain(number, decimal)
            else:
                self.strays.append(cell)

    @cached_property
    def objection(self) -> str | None:
        """Why cells that look like numbers should not be converted."""
        if other := next(filter(is_number, self.strays), None):
            return f"{other!r} does not fit the settings of decimal and thousands"
        joined = "".join(self.plain)
        if len(symbols := [symbol for symbol in CURRENCIES if symbol in joined]) > 1:
            return f"it mixes the currencies {' and '.join(symbols)}"
        return None

    def remarks(self, name: str) -> list[str]:
        if self.objection:
            return [f"Column {name!r} was left as text: {self.objection}."]
        return [
            f"Numbers in brackets, such as {cell!r} in column {name!r}, were read as negative."
            for cell in self.plain
            if cell[0] == "("
        ][:1]

    @property
    def longest(self) -> int:
        """The most digits in a whole number."""
        return max((len(n) for n in self.plain.values() if n.lstrip("+-").isdigit()), default=0)

    @property
    def may_be_names(self) -> bool:
        return not self.strays and not any(number[0] == "-" for number in self.plain.values())

    @property
    def may_merge(self) -> bool:
        """Whether the shapes allow for two spellings of one number."""
        numbers = self.plain.values()
        if any(map(_PADDED.match, numbers)):
            return True
        places = {n: len(n.partition(".")[2]) for n in numbers if "e" not in n.lower()}
        fewest = min(places.values(), default=0)
        return any(count > fewest and n[-1] == "0" for n, count in places.items())


def are_codes(numbers: list[str]) -> bool:
    """Whether plainly spelt numbers are labels such as 007."""
    padded = any(len(number) > 1 and number[0] == "0" for number in numbers)
    return padded and all(number.isdigit() for number in numbers)


def twins(numbers: Iterable[str]) -> tuple[str, str] | None:
    """Two ways in which one number is written, such as 1.1 and 1.10."""
    seen: dict[float | int, str] = {}
    for number in numbers:
        digits = number.lstrip("+")
        digits = f"0{digits}" if digits[0] == "." else digits
        # Longer ones may differ in digits that no float holds, which makes them no names.
        if len(digits) < 16 and digits[0].isdigit():
            other = seen.setdefault(float(digits), digits)
            if other.lower() != digits.lower():
                return other, digits
    return None


def merging_columns(
    spellings: Mapping[str, Spelling],
) -> list[tuple[list[str], tuple[str, str], bool]]:
    """The columns in which numbers would merge, an example, and whether they look like names.

    Columns that share their cells, as the two ends of a network's lines do, are judged together.
    """
    cells = {name: set(s.plain.values()) for name, s in spellings.items()}
    numbered = {name for name, own in cells.items() if is_numbering(own)}
    found = []
    done: set[str] = set()
    for name, own in cells.items():
        if name in done:
            continue
        if name in numbered and any(re.search(r"\.[0-9]+0$", cell) for cell in own):
            group = [n for n in cells if n in numbered - done and _overlap(own, cells[n])]
            pooled = sorted(set().union(*(cells[other] for other in group)))
            parts = [int(cell.partition(".")[2] or 0) for cell in pooled]
            dense = len(group) > 1 or max(parts) <= 3 * len(pooled)
            if dense and (pair := twins(cell for cell in pooled if "." in cell)):
                found.append((group, pair, True))
                done.update(group)
    for name, own in cells.items():
        at_risk = name not in done and spellings[name].may_be_names and spellings[name].may_merge
        if at_risk and (pair := twins(sorted(own))):
            found.append(([name], pair, False))
    return found


def is_numbering(cells: Iterable[str]) -> bool:
    """Whether the digits after the point count from 1, as in 2.9, 2.10 and 2.11."""
    return all(map(_NUMBERING.fullmatch, cells))


def _overlap(first: set[str], second: set[str]) -> bool:
    shared = [cell for cell in first & second if "." in cell]
    return first is second or 3 * len(shared) >= max(len(first), len(second))
