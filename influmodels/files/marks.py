"""Decide whether a file's decimal mark is the point or the comma.

A cell such as 1,234 is a number either way. It is settled by any cell of the same file that is
a number one way only, such as 0,5 or 1,234.5.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

from influmodels._errors import InflumodelsError, warn
from influmodels.files.numerals import numeral, plain, simplified
from influmodels.files.options import Options


@dataclass
class Evidence:
    """Cells, each with its column's name, that prove a mark or that depend on it."""

    proofs: dict[str, tuple[str, str]] = field(default_factory=dict)
    doubts: dict[str, tuple[str, str]] = field(default_factory=dict)

    def add(self, column: str, cells: Iterable[str], thousands: str | None) -> None:
        """Weigh the cells of one column of numbers."""
        with_point, with_comma = numeral(".", thousands), numeral(",", thousands)
        for cell in cells:
            number = simplified(cell)
            if "." not in number and "," not in number:
                continue
            point, comma = with_point.fullmatch(number), with_comma.fullmatch(number)
            if point and comma:
                self.doubts.setdefault("," if "," in number else ".", (cell, column))
            elif point or comma:
                mark = "." if point else ","
                if mark not in self.proofs or ("." in number and "," in number):
                    self.proofs[mark] = cell, column


def decimal_mark(evidence: Evidence, sep: str | None, options: Options) -> str:
    """The mark that the user set, or else the one that the evidence leaves."""
    if options.decimal is not None:
        return options.decimal
    proofs, doubts = evidence.proofs, evidence.doubts
    if len(proofs) == 2:
        raise InflumodelsError(
            f"{_place(proofs['.'])} calls for a decimal point, but {_place(proofs[','])} for a "
            "decimal comma. Write them alike, or set decimal to '.' or ',' to leave the others "
            "as text."
        )
    # The separator speaks for one mark, and a lone 1,2 or 1.2 against it may be a list or a code.
    if sep in (",", ";"):
        usual, other = (".", ",") if sep == "," else (",", ".")
        if usual in doubts and other in proofs and usual not in proofs[other][0]:
            raise InflumodelsError(f"{_either(doubts[usual])} Set decimal to '.' or ','.")
    if proofs:
        return next(iter(proofs))
    if "," in doubts or (doubts and sep == ";"):
        doubt = doubts.get(",") or doubts["."]
        raise InflumodelsError(f"{_either(doubt)} Set decimal to '.' or ','.")
    if doubts and sep != ",":
        warn(f"{_either(doubts['.'])} It was read as the first; set decimal to '.' or ','.")
    return "."


def _place(found: tuple[str, str]) -> str:
    return f"{found[0]!r} in column {found[1]!r}"


def _either(found: tuple[str, str]) -> str:
    point, comma = (plain(simplified(found[0]), mark) for mark in ".,")
    return f"{_place(found)} is {point} with a decimal point, but {comma} with a decimal comma."
