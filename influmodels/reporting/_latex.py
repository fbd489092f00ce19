"""A summary as LaTeX that needs only booktabs."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import zip_longest

from influmodels.reporting._cells import Column, Sheet
from influmodels.reporting.labels import display_width

# A tabular neither wraps nor breaks, so it is cut to what fits a page of the article class.
_PAGE_CHARACTERS, _PAGE_ROWS, _LONG_CELL = 76, 40, 50
_PARAGRAPH = r"p{0.55\linewidth}"


def _pairs(characters: str, commands: str, form: str) -> dict[str, str]:
    return {c: form.format(name) for c, name in zip(characters, commands.split(), strict=True)}


_SYMBOLS = {
    **{char: f"\\{char}" for char in "{}$&%#_"},
    # Braces keep these from being read as an argument of the \\ or \item before them.
    **{char: f"{{{char}}}" for char in "[]*"},
    **_pairs(
        "\\^~<>|`–—‘’“”…°§£€©ßæÆøØœŒłŁı",
        "textbackslash textasciicircum textasciitilde textless textgreater textbar textasciigrave"
        " textendash textemdash textquoteleft textquoteright textquotedblleft textquotedblright"
        " dots textdegree S pounds texteuro copyright ss ae AE o O oe OE l L i",
        "\\{}{{}}",
    ),
    **_pairs(
        "αβγδεϵζηθϑικλμµνξπρσςτυφϕχψωΓΔΘΛΞΠΣΥΦΨΩ≤≥≠≈±×÷·∞√→←∑∂∈",
        "alpha beta gamma delta varepsilon epsilon zeta eta theta vartheta iota kappa lambda mu mu"
        " nu xi pi rho sigma varsigma tau upsilon varphi phi chi psi omega Gamma Delta Theta Lambda"
        " Xi Pi Sigma Upsilon Phi Psi Omega leq geq neq approx pm times div cdot infty surd"
        " rightarrow leftarrow sum partial in",
        "\\ensuremath{{\\{}}}",
    ),
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    "−": r"\ensuremath{-}",
    "′": r"\ensuremath{'}",
    "⁄": "/",
    '"': r"\texttt{\char34}",
}
_ACCENTS = _pairs(
    "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
    "` ' ^ ~ = u . \" r H v d c",
    "\\{}",
)


def render(sheet: Sheet) -> str:
    parts = [_centred([rf"\textbf{{{escape(sheet.title)}}}"])] if sheet.title else []
    if sheet.facts:
        parts.append(_centred(_facts(sheet)))
    parts += [rf"\noindent {escape(finding)}" for finding in sheet.findings]
    for grid in sheet.grids:
        title = [rf"{escape(grid.title)}\par\nopagebreak\smallskip"] if grid.title else []
        pieces = [
            _piece(block, start)
            for block in grid.blocks(_PAGE_CHARACTERS, gap=3)
            for start in range(0, max(len(block[0].cells), 1), _PAGE_ROWS)
        ] or [["(none)"]]
        parts += [_centred(piece) for piece in [title + pieces[0], *pieces[1:]]]
    parts += [rf"{{\footnotesize\noindent {escape(note)}\par}}" for note in sheet.notes]
    return "\n\n".join(parts) + "\n"


def escape(text: str) -> str:
    """Text that pdflatex sets as it reads, with no font or encoding package."""
    escaped = "".join(map(_character, unicodedata.normalize("NFC", text)))
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # doubled, these are ligatures


def _character(char: str) -> str:
    if char in _SYMBOLS:
        return _SYMBOLS[char]
    if char.isascii():
        return char
    plain = unicodedata.normalize("NFKD", char)
    if plain != char:
        for tag, command in (("<super>", "textsuperscript"), ("<sub>", "textsubscript")):
            if unicodedata.decomposition(char).startswith(tag):
                return rf"\{command}{{{escape(plain)}}}"
        if (
            len(plain) == 2
            and plain[1] in _ACCENTS
            and (plain[0].isascii() or plain[0] in _SYMBOLS)
        ):
            return f"{_ACCENTS[plain[1]]}{{{_character(plain[0])}}}"
        if all(part.isascii() or part in _SYMBOLS for part in plain):
            return "".join(map(_character, plain))
    return f"{{[}}U+{ord(char):04X}{{]}}"


def _centred(lines: list[str]) -> str:
    return "\n".join([r"\begin{center}", *lines, r"\end{center}"])


def _tabular(sides: str, head: Iterable[Iterable[str]], body: Iterable[Iterable[str]]) -> list[str]:
    def lines(rows: Iterable[Iterable[str]]) -> list[str]:
        # booktabs' rules would read an opening parenthesis as their own argument.
        return [re.sub(r"^\s*\(", "{(}", " & ".join(row)) + r" \\" for row in rows]

    top = lines(head)
    return [
        rf"{{\small\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        *([*top, r"\midrule"] if top else []),
        *lines(body),
        r"\bottomrule",
        r"\end{tabular}}",
    ]


def _facts(sheet: Sheet) -> list[str]:
    halves = sheet.fact_halves
    widths = [
        max(map(display_width, texts)) for half in halves for texts in zip(*half, strict=True)
    ]
    if sum(widths) + 3 * len(widths) > _PAGE_CHARACTERS:
        halves = [sheet.facts]
    rows = [
        [escape(text) for fact in row for text in fact]
        for row in zip_longest(*halves, fillvalue=("", ""))
    ]
    long = any(display_width(value) > _LONG_CELL for _, value in sheet.facts)
    return _tabular(("l" + (_PARAGRAPH if long else "r")) * len(halves), [], rows)


def _piece(block: list[Column], start: int) -> list[str]:
    heads = [[escape(text) for text in column.head] for column in block]
    cells = [
        [_cell(text, column.numeric) for text in column.cells[start : start + _PAGE_ROWS]]
        for column in block
    ]
    body = list(zip(*cells, strict=True)) or [("(none)",)]
    sides = "".join(
        _PARAGRAPH if column.width > _LONG_CELL else "r" if column.numeric else "l"
        for column in block
    )
    return _tabular(sides, zip(*heads, strict=True), body)


def _cell(text: str, numeric: bool) -> str:
    return f"$-${escape(text[1:])}" if numeric and text.startswith("-") else escape(text)
