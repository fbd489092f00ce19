"""The checked arrays and labels that a model is fitted to."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from influmodels._checks import choice
from influmodels._errors import InflumodelsError, counted, listing, warn
from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.basis import rows_of
from influmodels.data import arrays
from influmodels.data.cells import Aliasing, Levels, find_aliasing
from influmodels.data.columns import as_frame, numeric
from influmodels.data.encoder import Encoder, Term
from influmodels.data.foreign import Unlabelled
from influmodels.data.formula import Formula
from influmodels.data.inputs import missing_cells, take_rows
from influmodels.data.namespace import caller_scope
from influmodels.data.rowwise import non_negative, per_row, subset_rows


@dataclass(frozen=True)
class Sample:
    """The rows of one fit. Nothing here shares memory with what the user can change."""

    x: Floats
    y: Floats  # rows × responses, with no columns for PCA and factor analysis
    weights: Floats | None
    x_names: list[str]
    y_names: list[str]
    terms: list[Term]
    labels: pd.Index
    source: pd.DataFrame  # all rows and columns as given, for arguments that name a column
    rows: Ints  # positions in `source`
    n_missing: int = 0
    n_zero_weight: int = 0
    encoder: Encoder | None = None
    offset: Floats | None = None  # the sum of the formula's offset() terms; `y` is not shifted
    aliasing: Aliasing | None = None  # if empty cells or nesting took columns out of `x`

    @property
    def y_less_offset(self) -> Floats:
        return self.y if self.offset is None else self.y - self.offset[:, None]

    @property
    def formula(self) -> str | None:
        return self.encoder.formula.text if self.encoder else None

    def take(self, keep: Ints) -> "Sample":
        return replace(
            self,
            x=rows_of(self.x, keep),
            y=self.y[keep],
            weights=None if self.weights is None else self.weights[keep],
            offset=None if self.offset is None else self.offset[keep],
            labels=self.labels[keep],
            rows=self.rows[keep],
        )

    def column(self, spec: Any, argument: str) -> pd.Series:
        """A column name, Series or array, as one value for each row of the fit."""
        return per_row(spec, self.source, self.rows, argument)

    def encode(self, new: Any) -> tuple[Floats, pd.Index]:
        """The design and the labels of new rows."""
        if self.encoder is not None:
            frame = self._new_variables(new)
            design = self._determined(self.encoder.encode(frame), frame.index)
        else:
            frame = self._new_columns(new)
            design = arrays.to_matrix(frame, self.x_names)
        arrays.refuse_infinite(design, self.x_names, frame.index)
        return design, frame.index

    def offset_at(self, new: Any = None) -> Floats:
        """The formula's offset, as a column, at new rows or the fit's own; zero if it has none."""
        if self.offset is None or self.encoder is None or not self.encoder.formula.offsets:
            return np.zeros((1, 1))
        if new is None:
            return self.offset[:, None]
        frame = self._new_variables(new)
        offset = self.encoder.encode(frame, offsets=True).sum(axis=1, keepdims=True)
        arrays.refuse_infinite(offset, ["offset"], frame.index)
        return np.asarray(offset)

    def without_aliased(self, levels: Levels, constraints: Any = None) -> "Sample":
        """Less the columns that empty cells or nesting leave undetermined, with a warning."""
        found = find_aliasing(self.x, self.x_names, self.terms, cache(levels))
        if found is None:
            return self
        names = [self.x_names[j] for j in found.kept]
        if constraints is not None and found.settled_by(constraints, self.x_names, self.y_names):
            return self
        warn(found.note)
        x = np.asfortranarray(self.x[:, found.kept])
        x.flags.writeable = False
        return replace(self, x=x, x_names=names, terms=found.kept_terms(), aliasing=found)

    def term_lines(self, terms: Sequence[Term]) -> Floats:
        """The hypothesis, as lines on one response's coefficients, that these terms are idle."""
        if self.aliasing is not None:
            return self.aliasing.hypothesis([term.name for term in terms])
        every = np.arange(len(self.x_names))
        tested = np.hstack([every[:0], *(every[term.columns] for term in terms)])
        return np.asarray(np.equal.outer(tested, every), dtype=float)

    def _determined(self, design: Floats, labels: pd.Index) -> Floats:
        if self.aliasing is None:
            return design
        if (unknown := self.aliasing.undetermined(design)).any():
            warn(f"Row {listing(labels[unknown])} lies in an empty cell: its prediction is NaN.")
            design[unknown] = np.nan
        return design[:, self.aliasing.kept]

    def _new_variables(self, new: Any) -> pd.DataFrame:
        if isinstance(new, pd.Series):
            new = new.to_frame() if new.name in self.source else new.to_frame().T
        if isinstance(new, Mapping) and not any(np.ndim(cell) for cell in new.values()):
            new = {name: [cell] for name, cell in new.items()}
        return as_frame(new, "The new data")

    def _new_columns(self, new: Any) -> pd.DataFrame:
        frame = arrays.as_table(new, "The new data")
        if np.ndim(new) == 1 and len(self.x_names) > 1:
            frame = frame.T
        if not isinstance(frame.columns, pd.RangeIndex):
            frame = frame.rename(columns=str)
            if not frame.columns.has_duplicates and set(self.x_names) <= set(frame.columns):
                return frame[self.x_names]
            if self.source.shape[1]:  # the fit has names, so position must not stand in for them
                raise InflumodelsError(f"The new data need the columns {listing(self.x_names)}.")
        if frame.shape[1] != len(self.x_names):
            raise InflumodelsError(
                f"The new data have {counted(frame.shape[1], 'column')}, "
                f"but the fit has {len(self.x_names)}: {listing(self.x_names)}."
            )
        return frame


def from_formula(
    formula: str,
    data: Any,
    weights: Any,
    subset: Any,
    missing: str,
    *,
    one_sided: bool = False,
    reserved: Collection[Any] = (),
    other_gaps: Mapping[str, Bools] | None = None,
    constraints: Any = None,
    binary: bool = False,
) -> Sample:
    """Evaluate a formula. `reserved` holds arguments that may name columns which `.` skips.

    `other_gaps` marks, over all the data's rows, where the model's other inputs are missing.
    `constraints` are the model's, which may determine what an empty cell leaves open.
    """
    source = as_frame(data)
    skipped = [name for name in (weights, subset, *reserved) if isinstance(name, str)]
    parsed = Formula(formula, source, caller_scope(), one_sided=one_sided, reserved=skipped)
    rows = _Selection(source, subset, weights, missing)
    columns = parsed.gather(source, None if subset is None else rows.kept)
    gaps = {parsed.name(key): missing_cells(column) for key, column in columns.items()}
    gaps |= {name: where[rows.kept] for name, where in (other_gaps or {}).items()}
    # A transform such as log can make gaps of its own, which only a first pass reveals.
    for first_pass in (True, False):
        keep = rows.drop(gaps)
        columns = columns if keep.all() else take_rows(columns, keep)
        encoder = Encoder(parsed, columns, rows.labels, binary)
        x, (y, y_names), x_names = encoder.design(), encoder.responses(), encoder.column_names()
        offsets, offset_names = encoder.offsets(), [parsed.name(code) for code in parsed.offsets]
        gaps = {
            **arrays.gaps_in(y, y_names),
            **arrays.gaps_in(x, x_names),
            **arrays.gaps_in(offsets, offset_names),
        }
        if not gaps:
            break
        name, where = next(iter(gaps.items()))
        if where.all() or not first_pass:
            raise InflumodelsError(f"{name!r} is undefined (NaN) in {counted(where.sum(), 'row')}.")
        if missing == "drop":
            warn(
                f"{name!r} is undefined in row {listing(rows.labels[where])}: left out as missing."
            )
    sample = rows.sample(x, y, x_names, y_names, encoder.terms(), encoder)
    arrays.check_columns(offsets, offset_names, sample.labels)
    sample = replace(sample, offset=offsets.sum(axis=1)) if offset_names else sample
    return sample.without_aliased(encoder.levels, constraints)


def from_arrays(endog: Any, exog: Any, weights: Any, subset: Any, missing: str) -> Sample:
    """Check arrays or frames. `endog` is None for PCA and factor analysis."""
    if isinstance(exog, Sample):  # from an adapter, or from a model's own `from_formula`
        return exog
    argument = "data" if endog is None else "exog"
    design = arrays.as_table(exog, argument)
    response = design.iloc[:, :0] if endog is None else arrays.as_table(endog, "endog")
    if len(response) != len(design):
        raise InflumodelsError(f"endog has {len(response):,} rows but exog has {len(design):,}.")
    tables = [design] if endog is None else [response, design]
    indexes = [table.index for table in tables if not isinstance(table, Unlabelled)]
    if len(indexes) == 2 and not indexes[0].equals(indexes[1]):
        raise InflumodelsError("endog and exog have different row labels. Align them first.")
    labels = indexes[0] if indexes else design.index
    design, response = design.set_axis(labels), response.set_axis(labels)
    x_names, y_names = arrays.column_names(design, "x"), arrays.column_names(response, "y")
    x, y = arrays.to_matrix(design, x_names), arrays.to_matrix(response, y_names)
    if isinstance(design.columns, pd.RangeIndex) and endog is not None:
        x_names = arrays.name_constant(x)
    named = [frame for frame in (response, design) if not isinstance(frame.columns, pd.RangeIndex)]
    source = pd.concat(named, axis=1) if named else pd.DataFrame(index=labels)
    source = source if indexes else Unlabelled(source)
    rows = _Selection(source, subset, weights, missing)
    gaps = {**arrays.gaps_in(y, y_names), **arrays.gaps_in(x, x_names)}
    rows.drop({name: where[rows.kept] for name, where in gaps.items()})
    if len(rows.kept) < len(source):
        x, y = x[rows.kept], y[rows.kept]
    terms = [Term(name, slice(j, j + 1), {name: False}) for j, name in enumerate(x_names)]
    return rows.sample(x, y, x_names, y_names, terms, None)


class _Selection:
    """The rows still in the fit, and a count of why the others left."""

    def __init__(self, source: pd.DataFrame, subset: Any, weights: Any, missing: str) -> None:
        choice("missing", missing, ("drop", "raise"))
        self.source, self.missing = source, missing
        self.kept = subset_rows(subset, source)
        if not len(self.kept):
            raise InflumodelsError("subset selects no rows." if len(source) else "No rows of data.")
        self.n_missing = self.n_zero_weight = 0
        self.weights: Floats | None = None
        if weights is not None:
            values = numeric(per_row(weights, source, self.kept, "weights"), "weights")
            non_negative(values.dropna(), "weights")
            self.weights = values.to_numpy()

    @property
    def labels(self) -> pd.Index:
        index = self.source.index
        return index if len(self.kept) == len(index) else index[self.kept]

    def drop(self, gaps: Mapping[str, Bools]) -> Bools:
        """Drop rows with a gap or a zero weight, and return the mask of those that stay."""
        incomplete = np.zeros(len(self.kept), dtype=bool)
        unweighted = incomplete.copy()
        if self.weights is not None:
            gaps, unweighted = {**gaps, "weights": np.isnan(self.weights)}, self.weights == 0
        for name, where in gaps.items():
            if self.missing == "raise" and where.any():
                raise InflumodelsError(
                    f"{name!r} is missing in row {listing(self.labels[where])}, "
                    "and missing='raise'."
                )
            incomplete |= where
        keep = ~(incomplete | unweighted)
        if not keep.any():
            empty = [name for name, where in gaps.items() if where.all()]
            cause = (
                f"{listing(empty)} is missing" if empty else "a value is missing or the weight is 0"
            )
            raise InflumodelsError(f"No rows are left to fit: in every row {cause}.")
        self.n_missing += int(incomplete.sum())
        self.n_zero_weight += int((unweighted & ~incomplete).sum())
        self.kept = self.kept[keep]
        self.weights = None if self.weights is None else self.weights[keep]
        return keep

    def sample(
        self,
        x: Floats,
        y: Floats,
        x_names: list[str],
        y_names: list[str],
        terms: list[Term],
        encoder: Encoder | None,
    ) -> Sample:
        labels = self.labels
        arrays.check_columns(y, y_names, labels)
        arrays.check_columns(x, x_names, labels)
        if not x_names:
            raise InflumodelsError("The model has no columns to fit.")
        counts = self.n_missing, self.n_zero_weight
        return Sample(
            x,
            y,
            self.weights,
            x_names,
            y_names,
            terms,
            labels,
            self.source,
            self.kept,
            *counts,
            encoder,
        )
