"""Units, numbers and lists as they stand in a sentence."""

import numpy as np
import pandas as pd

from influmodels.reporting.labels import label_text

_NAMED = 15


def labels_text(labels: pd.Index, word: str = "and") -> str:
    """'7', '9 and 7', or the first ten 'and 20 others'."""
    shown = len(labels) if len(labels) <= _NAMED else 10
    texts = [label_text(label) for label in labels[:shown]]
    if labels.nlevels > 1:
        texts = [f"({text})" for text in texts]
    if len(labels) > shown:
        texts.append(f"{len(labels) - shown:,} others")
    return joined(texts, word)


def named(noun: str, labels: pd.Index, word: str = "and") -> str:
    return f"{noun}{'s' * (len(labels) > 1 and word == 'and')} {labels_text(labels, word)}"


def joined(items: list[str], word: str = "and") -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} {word} {items[-1]}"


def sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def amount(size: float) -> str:
    """To two digits or so."""
    return f"{size:#.2g}" if size < 9.9 else f"{size:,.0f}" if size < 1e9 else f"{size:.1e}"


def from_to(before: float, after: float) -> str:
    """With enough digits to show the change, as for a height that moves by a millimetre."""
    digits = int(np.clip(np.log10(abs(before) / (abs(before - after) or np.inf) + 1) + 2.5, 3, 12))
    return f"from {number(before, digits)} to {number(after, digits)}"


def number(value: float, digits: int = 4) -> str:
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def p_text(pvalue: float, alpha: float) -> str:
    """With enough digits to lie on its own side of `alpha`."""
    if pvalue < min(0.001, alpha):
        return "p < 0.001"
    digits = next(
        (d for d in range(2, 17) if (float(f"{pvalue:.{d}g}") < alpha) == (pvalue < alpha)), 2
    )
    return f"p = {pvalue:.{digits}g}"
