"""A frame that can also be printed in a paper."""

from typing import Any

import pandas as pd

from influmodels.reporting.summary import Summary


class Findings(pd.DataFrame):  # type: ignore[misc]
    """A DataFrame with a `summary()`. Whatever is derived from it is a plain DataFrame."""

    _metadata = ["_summary"]  # noqa: RUF012 (pandas' own convention)
    _summary: Summary

    def summary(self) -> Summary:
        """The table with its findings and notes. It converts to text, HTML, LaTeX and CSV."""
        return self._summary

    def to_latex(self, *args: Any, **options: Any) -> Any:
        """As for any DataFrame, but with text escaped, so that it compiles."""
        if not args and not options:
            return Summary("", tables=self._summary.tables).as_latex()
        return super().to_latex(*args, **{"escape": True, **options})


def with_summary(frame: pd.DataFrame, summary: Summary) -> Findings:
    found = Findings(frame)
    object.__setattr__(found, "_summary", summary)
    return found
