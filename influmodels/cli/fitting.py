"""From the options to a fitted model."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

import influmodels as im
from influmodels.cli.table import Table


def given(**options: Any) -> dict[str, Any]:
    """The options that were typed, so that the defaults stay the library's."""
    return {name: value for name, value in options.items() if value is not None}


def fit(args: Namespace, table: Table) -> Any:
    """The unrotated results."""
    model = given(
        weights=None if args.weights is None else table.column(args.weights, "--weights"),
        constraints=args.constraints and ", ".join(args.constraints),
        response_cov=args.response_cov,
        scale=args.scale,
        exact=args.exact,
        corr=None if args.corr is None else table.column_or_number(args.corr, "--corr"),
        family=args.family,
        link=args.link,
        offset=None if args.offset is None else table.column(args.offset, "--offset"),
        exposure=None if args.exposure is None else table.column(args.exposure, "--exposure"),
        ncomp=args.ncomp,
        n_factor=args.n_factor,
        standardize=False if args.no_standardize else None,
        **_error_sizes(args, table),
    )
    method = given(cov_type=args.cov_type, method=args.method, kernel=args.kernel)
    if args.cluster:
        ways = [table.column(name, "--cluster") for name in args.cluster]
        method = {"cov_type": "cluster", **method, "cov_kwds": {"groups": pd.concat(ways, axis=1)}}
    if args.maxlags is not None:
        method["cov_kwds"] = {"maxlags": args.maxlags}
    data = table.for_formula(args.formula)
    build = partial(getattr(im, args.command), args.formula, data, **model)
    return _without_variables(build).fit(**method)


def _error_sizes(args: Namespace, table: Table) -> dict[str, Any]:
    if args.sigma is not None:
        return {"sigma": table.column_or_number(args.sigma, "--sigma")}
    if args.sd is None:
        return {}
    if args.command == "tls":
        return {"sd": {name: table.column_or_number(size, "--sd") for name, size in args.sd}}
    return {"sigma": _squared(table.column_or_number(args.sd, "--sd"))}


def _squared(sd: Any) -> Any:
    """Variances. The signs are checked here, since squaring would hide a code such as -999."""
    if isinstance(sd, float):
        if not sd > 0:
            raise im.InflumodelsError(f"--sd must be positive, not {sd:g}.")
        return sd * sd
    numbers = pd.to_numeric(sd.astype(object), errors="coerce").astype(float)
    for label, cell in sd[(sd.notna() & ~(numbers > 0)).to_numpy()].head(1).items():
        raise im.InflumodelsError(
            f"--sd must be a positive number, but in row {label!r} {sd.name!r} is {cell!r}."
        )
    return numbers**2


def _without_variables(build: Callable[[], Any]) -> Any:
    """Call `build` from a frame that has no variables.

    A formula sees those of the nearest caller outside the package. That would be the launcher or
    whoever called `main`, and one of their names could stand in for a misspelt column.
    """
    return eval("__build__()", {"__name__": "formula", "__build__": build})
