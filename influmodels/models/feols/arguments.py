"""A formula or arrays become the rows, regressors, effects and instruments of one fit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, listing, show
from influmodels._types import Bools, Floats, Ints
from influmodels.data import sample as samples
from influmodels.data.columns import as_frame, plain
from influmodels.data.rowwise import per_row
from influmodels.data.sample import Sample
from influmodels.models.feols.grammar import Parts, split_at, split_formula
from influmodels.models.feols.maths.corrections import Corrections


@dataclass(frozen=True)
class Factor:
    """An absorbed factor."""

    name: str
    columns: list[str]  # that new data must have; several for a combination
    levels: pd.Index  # in order; a MultiIndex for a combination


@dataclass(frozen=True)
class Specification:
    sample: Sample  # its design holds the exogenous and the endogenous regressors
    factors: list[Factor]
    codes: list[Ints]  # each row's level of each factor
    endogenous: list[str]
    instruments: Floats
    instrument_names: list[str]
    formula: str | None = None
    rule: Corrections = field(default_factory=Corrections)
    notes: tuple[str, ...] = ()


def from_formula(formula: str, data: Any, weights: Any, subset: Any, missing: str) -> Specification:
    parts, source = split_formula(formula), as_frame(data)
    everything = np.arange(len(source))
    columns = {
        name: per_row(name, source, everything, "The formula")
        for names in parts.effects.values()
        for name in names
    }
    gaps = {name: column.isna().to_numpy() for name, column in columns.items()}
    reserved = [*columns, *_mentioned(f"{parts.endogenous} {parts.instruments}", source)]

    def evaluate(extra: str, gaps: Mapping[str, Bools]) -> Sample:
        text = f"{parts.main} + {extra}" if extra else parts.main
        options: dict[str, Any] = {"reserved": reserved, "other_gaps": gaps}
        return samples.from_formula(text, source, weights, subset, missing, **options)

    def lacking(sample: Sample) -> dict[str, Bools]:
        """The rows that one stage dropped, but for those of zero weight, which both count."""
        absent = ~np.isin(everything, sample.rows)
        if sample.n_zero_weight:
            absent &= per_row(weights, source, everything, "weights").to_numpy() != 0
        return {**gaps, "another part of the formula": absent}

    first = second = evaluate(parts.instruments, gaps)
    if parts.endogenous:
        second = evaluate(parts.endogenous, lacking(first))
        if len(second.rows) < len(first.rows):
            first = evaluate(parts.instruments, lacking(second))
        _check_roles(parts, first)
    excluded = [j for j, name in enumerate(first.x_names) if name not in second.x_names]
    effects = {
        name: {key: columns[key].iloc[second.rows] for key in keys}
        for name, keys in parts.effects.items()
    }
    return Specification(
        second,
        *read_factors(effects),
        [name for name in second.x_names if name not in first.x_names],
        first.x[:, excluded],
        [first.x_names[j] for j in excluded],
        formula,
    )


def from_arrays(
    sample: Sample, effects: Any, endogenous: Any, instruments: Any, missing: str
) -> Specification:
    named = [endogenous] if isinstance(endogenous, str) else list(endogenous or ())
    if unknown := [name for name in named if name not in sample.x_names]:
        raise InflumodelsError(
            f"endogenous names {listing(unknown)}, but exog has {listing(sample.x_names)}."
        )
    if (instruments is None) != (not named):
        raise InflumodelsError("endogenous and instruments go together: give both or neither.")
    groups, excluded = _columns(effects, "effect", sample), _columns(instruments, "z", sample)
    complete = np.ones(len(sample.rows), dtype=bool)
    for name, column in [*groups.items(), *excluded.items()]:
        if missing == "raise" and column.isna().any():
            row = show(column.index[column.isna()][0])
            raise InflumodelsError(f"{name!r} is missing in row {row}, and missing='raise'.")
        complete &= column.notna().to_numpy()
    if not len(keep := np.flatnonzero(complete)):
        raise InflumodelsError("No rows are left to fit: each lacks an effect or an instrument.")
    sample = replace(sample.take(keep), n_missing=sample.n_missing + int((~complete).sum()))
    z = sample.x[:, :0]
    if excluded:
        table = pd.DataFrame({name: column.array[keep] for name, column in excluded.items()})
        z = samples.from_arrays(None, table.set_axis(sample.labels), None, None, "raise").x
    factors = read_factors({name: {name: column.iloc[keep]} for name, column in groups.items()})
    return Specification(sample, *factors, named, z, list(excluded))


def read_factors(effects: Mapping[str, Mapping[str, pd.Series]]) -> tuple[list[Factor], list[Ints]]:
    factors, all_codes = [], []
    for name, columns in effects.items():
        each = [_factorised(column, key) for key, column in columns.items()]
        codes, levels = each[0]
        if len(each) > 1:
            for more, labels in each[1:]:
                codes = pd.factorize(codes * len(labels) + more, sort=True)[0]
            example = np.empty(codes.max() + 1, np.intp)
            example[codes] = np.arange(len(codes))
            levels = pd.MultiIndex.from_arrays([labels[own[example]] for own, labels in each])
        factors.append(Factor(name, list(columns), levels.set_names(list(columns))))
        all_codes.append(codes)
    return factors, all_codes


def _factorised(column: pd.Series, name: str) -> tuple[Ints, pd.Index]:
    try:
        codes, levels = pd.factorize(plain(column), sort=True)
    except TypeError:
        raise InflumodelsError(
            f"The effect {name!r} holds lists, which cannot be levels."
        ) from None
    return codes, pd.Index(np.asarray(levels) if levels.dtype == "category" else levels)


def _columns(given: Any, prefix: str, sample: Sample) -> dict[str, pd.Series]:
    """One array, or a frame, mapping or matrix of them, on the rows of the fit."""
    if given is None:
        return {}
    if not isinstance(given, pd.DataFrame | Mapping):
        several = isinstance(given, list | tuple) and len(given) < len(sample.rows)
        parts = given if several else list(np.asarray(given).T) if np.ndim(given) == 2 else [given]
        given = {getattr(c, "name", None) or f"{prefix}{j + 1}": c for j, c in enumerate(parts)}
    return {str(name): sample.column(column, str(name)) for name, column in given.items()}


def _mentioned(text: str, source: pd.DataFrame) -> list[str]:
    names = [str(name) for name in source.columns if str(name) in text]
    return [name for name in names if re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", text)]


def _check_roles(parts: Parts, first_stage: Sample) -> None:
    exogenous = {"".join(term.name.split()) for term in first_stage.terms}
    for term in split_at(parts.endogenous, "+"):
        if "".join(term.replace("`", "").split()) in exogenous:
            raise InflumodelsError(
                f"{term!r} is endogenous, so it cannot also stand among the other regressors or "
                "the instruments. Name it only before the second ~."
            )
