"""Labels as readable text, for tables, plots and pages alike."""

import datetime
import re
import unicodedata

import numpy as np
import pandas as pd

# Controls, lone surrogates, non-characters, and the marks that reverse the text after them.
_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_BREAKS = re.compile(r"[\t\n\r\u2028\u2029]+")


def label_with_breaks(label: object) -> str:
    """A label as text, never rounded. A tuple reads '3, 5', and a control character '\\x1b'."""
    if isinstance(label, tuple | list):
        return ", ".join(
            f"({label_with_breaks(part)})" if isinstance(part, tuple) else label_with_breaks(part)
            for part in label
        )
    if isinstance(label, np.datetime64):
        label = pd.Timestamp(label)
    text = "" if label is None else str(label)
    if isinstance(label, datetime.datetime):
        text = text.removesuffix(" 00:00:00")
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def label_text(label: object) -> str:
    """A label as one line of text."""
    return _BREAKS.sub(" ", label_with_breaks(label))


def sentence_text(sentence: str) -> str:
    """A sentence as one line, with single spaces."""
    return re.sub(" +", " ", label_text(sentence)).strip()


def display_width(text: str) -> int:
    """How many columns of a terminal the text fills."""
    if text.isascii():
        return len(text)
    return sum(
        2 if unicodedata.east_asian_width(char) in "WF" else 1
        for char in text
        if not unicodedata.combining(char)
    )
