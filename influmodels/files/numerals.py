"""How numbers and missing values are spelt in a cell."""

import re
from collections.abc import Iterable
from functools import cache
from string import ascii_letters

# Missing wherever they stand.
NEVER_LABELS = frozenset({"", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NULL", "#NULL!"})
# The kinds of missing value that Stata and SAS tell apart.
TAGGED = frozenset(f".{letter}" for letter in ascii_letters + "_")
# Missing among numbers only: NA is also Namibia, and None a treatment.
MISSING = NEVER_LABELS | {
    *("NA", "na", "N.A.", "n.a.", "NAN", "-nan", "None", "null", "missing", "Missing", "\\N"),
    *("#NV", ".", "..", "...", "…", "-", "--", "–", "—", "?", ":"),
    *TAGGED,
}

YEAR = re.compile("(1[89]|2[01])[0-9]{2}")
CURRENCIES = "$€£¥₹"
_CURRENCY = re.compile(rf"^([-+(]?) ?[{CURRENCIES}] ?| ?[{CURRENCIES}](?=\)?$)")
# Not NFKC, which would turn 10² into 102.
_LOOKALIKES = str.maketrans(
    "０１２３４５６７８９．，＋－−–\xa0\u202f\u2009’", "0123456789.,+---   '"
)
_BARE = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
_IN_BRACKETS, _MINUS_BEHIND = re.compile(r"\([0-9.,].*\)$"), re.compile("[0-9.,].*-$")


def simplified(cell: str) -> str:
    """The cell in ASCII digits with any sign in front, and without a currency symbol."""
    if not cell.isascii():
        cell = cell.translate(_LOOKALIKES)
    elif cell[:1].isdigit() and cell[-1].isdigit():
        return cell
    cell = _CURRENCY.sub(r"\1", cell, count=1)
    if _IN_BRACKETS.match(cell):
        return f"-{cell[1:-1]}"
    if _MINUS_BEHIND.match(cell):
        return f"-{cell[:-1]}"
    return cell


@cache
def numeral(decimal: str, thousands: str | None = None) -> re.Pattern[str]:
    """Matches a simplified number with this decimal mark, and any fitting thousands mark."""
    marks = ", '" if decimal == "." else ". '"
    whole = ["[0-9]+"]
    for mark in marks if thousands is None else thousands.replace(decimal, ""):
        whole.append(rf"[1-9][0-9]{{0,2}}(?:{re.escape(mark)}[0-9]{{3}})+")
        if mark == ",":
            whole.append("[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}")  # Lakhs and crores.
    point = re.escape(decimal)
    digits = rf"(?:{'|'.join(whole)})(?:{point}[0-9]*)?|{point}[0-9]+"
    return re.compile(rf"[-+]?(?:(?:{digits})(?:[eE][-+]?[0-9]+)?|(?ai:inf|infinity))")


def plain(number: str, decimal: str) -> str:
    """A simplified number as Python spells it."""
    number = number.replace(" ", "").replace("'", "")
    return number.replace(",", "") if decimal == "." else number.replace(".", "").replace(",", ".")


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    if _BARE.fullmatch(cell):
        return True
    if cell[:1].isalpha() and cell[0] not in "iI":
        return False
    cell = simplified(cell)
    return bool(numeral(".").fullmatch(cell) or numeral(",").fullmatch(cell))


def is_word(cell: str) -> bool:
    """Whether the cell is neither a number nor missing."""
    return cell not in MISSING and not is_number(cell)


def pattern_of(cell: str) -> str:
    """What labels such as S1 and S12, or two dates, have in common."""
    return re.sub("[0-9]+", "9", cell)


def mostly_numbers(cells: Iterable[object]) -> bool:
    """Whether at least half of the cells that are not missing are numbers."""
    present = [cell for cell in cells if cell not in MISSING]
    votes = [0, 0]
    for cell in present:
        votes[not isinstance(cell, str) or is_number(cell)] += 1
        if 2 * max(votes) > len(present):
            break
    return votes[True] >= votes[False]
