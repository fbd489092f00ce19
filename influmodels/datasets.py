"""The published tables that the papers and the docs use."""

import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

from influmodels._errors import InflumodelsError, suggestion

__all__ = ["describe", "load", "names"]

# A wheel carries the tables inside the package; a checkout has them beside it.
_PACKAGED = Path(__file__).parent / "_tables"
_FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parent.parent / "datasets"


def names() -> list[str]:
    """The names that `load` and `describe` take."""
    return sorted(_catalogue())


def load(name: str) -> pd.DataFrame:
    """Load a table.

    Parameters
    ----------
    name : str
        One of `names()`.

    Returns
    -------
    DataFrame
        A fresh copy, indexed by the publication's row labels where it has some.
    """
    index = _entry(name).get("index")
    return pd.read_csv(_FOLDER / f"{name}.csv", index_col=index)


def describe(name: str) -> str:
    """Say what a table holds and who published it.

    Parameters
    ----------
    name : str
        One of `names()`.
    """
    entry = _entry(name)
    return f"{name}: {entry['about']}\nSource: {entry['source']}"


def _catalogue() -> dict[str, Any]:
    return tomllib.loads((_FOLDER / "credits.toml").read_text(encoding="utf-8"))


def _entry(name: str) -> dict[str, str]:
    catalogue = _catalogue()
    if not isinstance(name, str) or name not in catalogue:
        raise InflumodelsError(f"There is no data set {name!r}. {suggestion(name, catalogue)}")
    return dict(catalogue[name])
