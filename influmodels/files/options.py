"""What the user has settled about a file, checked once."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral

from influmodels._errors import InflumodelsError, counted, listing, suggestion
from influmodels.files.numerals import numeral

# A tab or a space is awkward to type on a command line.
_SPELT_OUT = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "\\s+": " ",
    "comma": ",",
    "semicolon": ";",
    "point": ".",
}


@dataclass(frozen=True)
class Options:
    """The arguments of `read_table`. None means: work it out from the file."""

    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    header: int | None = None
    sheet: str | int | None = None
    na_values: frozenset[str] | None = None
    skip: frozenset[int] | None = None
    text: frozenset[str] = frozenset()

    def missing_numbers(self, decimal: str = ".") -> list[float]:
        """The numbers among `na_values`, however the file spells them (-999, -999.0)."""
        numbers = []
        for spelling in self.na_values or ():
            with suppress(ValueError):
                number = float(spelling.replace(decimal, "."))
                # Beside decimal commas 1.000 is not 1, but 9.999 may have been given as a float.
                is_grouped = decimal == "," and "." in spelling and numeral(",").fullmatch(spelling)
                if not is_grouped or spelling == str(number):
                    numbers.append(number)
        return numbers

    def check_skip(self, count: int, unit: str) -> None:
        if self.skip and max(self.skip) > count:
            raise InflumodelsError(
                f"there is no {unit} {max(self.skip)} to skip: it has {counted(count, unit)}."
            )

    def check_text(self, names: Collection[str]) -> None:
        for name in sorted(self.text.difference(names)):
            raise InflumodelsError(
                f"it has no column {name!r} to keep as text. {suggestion(name, names)}"
            )

    def refuse(self, kind: str, *names: str) -> None:
        """Refuse options that would have no effect on this kind of file."""
        for name in names:
            if getattr(self, name) is not None:
                raise InflumodelsError(f"{name} does not apply to {kind}; leave it out.")


def checked_options(
    encoding: object,
    sep: object,
    decimal: object,
    thousands: object,
    header: object,
    sheet: object,
    na_values: object,
    skip: object,
    text: object,
) -> Options:
    """Validate the arguments, and fill in the decimal mark that `thousands` implies."""
    point = _mark("decimal", decimal, (".", ","))
    group = _mark("thousands", thousands, (",", ".", " ", "'", ""))
    if point is not None and point == group:
        raise InflumodelsError(f"decimal and thousands cannot both be {point!r}.")
    lines = None if skip is None else _lines(skip)
    if lines and isinstance(header, Integral) and header in lines:
        raise InflumodelsError(f"header is {header}, so that line cannot be skipped.")
    return Options(
        encoding=_encoding(encoding),
        sep=_separator(sep),
        decimal=point or {",": ".", ".": ","}.get(group or ""),
        thousands=group,
        header=None if header is None else _whole("header", header, "a line number, or 0 for none"),
        sheet=sheet
        if sheet is None or isinstance(sheet, str)
        else _whole("sheet", sheet, "a sheet's name or its number, counted from 1"),
        na_values=_spellings(na_values),
        skip=lines,
        text=_names(text),
    )


def _encoding(value: object) -> str | None:
    if value is None:
        return None
    try:
        "a".encode(str(value))
    except (LookupError, ValueError):
        raise InflumodelsError(
            f"encoding must name a text encoding, such as 'utf-8' or 'cp1252', not {value!r}."
        ) from None
    return str(value)


def _mark(name: str, value: object, allowed: tuple[str, ...]) -> str | None:
    if value is None:
        return None
    if isinstance(value, str) and (mark := _SPELT_OUT.get(value, value)) in allowed:
        return mark
    raise InflumodelsError(f"{name} must be one of {listing(allowed)}, not {value!r}.")


def _separator(value: object) -> str | None:
    if value is None:
        return None
    sep = _SPELT_OUT.get(value, value) if isinstance(value, str) else ""
    if len(sep) == 1 and sep.isascii() and not sep.isalnum() and sep not in '"\r\n\0':
        return sep
    raise InflumodelsError(f"sep must be one punctuation mark, 'tab' or 'space', not {value!r}.")


def _whole(name: str, value: object, meaning: str) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0:
        return int(value)
    raise InflumodelsError(f"{name} must be {meaning}, not {value!r}.")


def _spellings(value: object) -> frozenset[str] | None:
    if value is None:
        return None
    items = list(value) if isinstance(value, list | tuple | set | frozenset) else [value]
    if not all(isinstance(item, str | int | float) for item in items):
        raise InflumodelsError(
            f"na_values must be a text, a number or a list of them, not {value!r}."
        )
    return frozenset(str(item).strip() for item in items)


def _items(value: object) -> list[object]:
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes | dict)
    return list(value) if several else [value]  # type: ignore[call-overload]


def _lines(value: object) -> frozenset[int]:
    meaning = "a line number or a list of them, counted from 1"
    lines = frozenset(_whole("skip", item, meaning) for item in _items(value))
    if 0 in lines:
        raise InflumodelsError(f"skip must be {meaning}, not 0.")
    return lines


def _names(value: object) -> frozenset[str]:
    names = [] if value is None else _items(value)
    if not all(isinstance(name, str | Integral) and not isinstance(name, bool) for name in names):
        raise InflumodelsError(f"text must be a column's name or a list of them, not {value!r}.")
    return frozenset(map(str, names))
