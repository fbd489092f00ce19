"""Stata files. pandas reads them, so they need no extra."""

import io
from typing import Any

import pandas as pd

from influmodels._errors import InflumodelsError, warn
from influmodels.files.decoding import decode_cells
from influmodels.files.options import Options
from influmodels.files.typed import finished

_UNICODE = tuple(b"<stata_dta><header><release>%d" % release for release in range(118, 130))


def read_stata(data: bytes, options: Options) -> pd.DataFrame:
    """A variable whose values all have labels is categorical; any other keeps its numbers."""
    try:
        frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    except Exception as error:  # Damage surfaces as almost any type.
        raise InflumodelsError("it is damaged, or is not a Stata file.") from error
    labels = _value_labels(data, frame)
    if data.startswith(_UNICODE):
        options.refuse("a file of Stata 14 or later", "encoding")
        return finished(frame, options, labels, blank=True)
    # Older files declare no encoding, and pandas takes each byte for a letter.
    texts = [name for name in frame if pd.api.types.infer_dtype(frame[name]) == "string"]
    cells = [*frame, *(label for known in labels.values() for label in known.values())]
    cells += [cell for name in texts for cell in frame[name].dropna().unique()]
    right = decode_cells([cell for cell in cells if not cell.isascii()], options.encoding)
    for name in texts if right else ():
        frame[name] = frame[name].map(lambda cell: right.get(cell, cell))
    labels = {
        right.get(name, name): {code: right.get(label, label) for code, label in known.items()}
        for name, known in labels.items()
    }
    return finished(frame.rename(columns=right), options, labels, blank=True)


def _value_labels(data: bytes, codes: pd.DataFrame) -> dict[str, dict[Any, str]]:
    """pandas does not tell which set of labels a variable has, except by applying it."""
    try:
        labelled = pd.read_stata(io.BytesIO(data), order_categoricals=False)
    except Exception:  # pandas refuses a label that two values share.
        warn("The file's value labels are repeated or damaged, so its numeric codes were kept.")
        return {}
    labels = {}
    for name in labelled.select_dtypes("category"):
        first = ~codes[name].duplicated()
        pairs = zip(codes[name][first], labelled[name][first], strict=True)
        labels[name] = {code: label for code, label in pairs if isinstance(label, str)}
    return labels
