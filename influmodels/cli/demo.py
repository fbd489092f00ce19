"""A tour of the methods on published data. Every result is computed here."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import influmodels as im
from influmodels.cli.layout import heading, listed, paragraph, sets, table

# A stop returns its fit and its passages.
_Stop = tuple[Any, list[str]]


def tour(output: str | None) -> Iterator[str]:
    """The tour, one stop at a time. With `output`, each stop writes its report there."""
    folder = None if output is None else _folder(output)
    yield paragraph(
        "Which observations does a fitted model rest on? Six examples follow. A distance is how "
        "far the fit moves when rows are deleted. Masking above 1 means that they move it more "
        "together than their single effects add up to."
    )
    for number, (name, title, stop) in enumerate(_STOPS, 1):
        results, passages = stop()
        if folder is not None:
            page = results.report(folder / f"{name}.html", groups=_GROUPS.get(name))
            passages.append(f"Wrote {page}")
        yield "\n\n".join([f"\n{heading(f'{number}. {title}')}", *passages])
    closing = 'For your own data: influmodels gls "y ~ x" data.csv --report out.html'
    yield f"\n{closing}" + ("" if folder else "\nFor these six as HTML pages: add --output DIR")


def _folder(output: str) -> Path:
    folder = Path(os.path.expanduser(output))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise im.InflumodelsError(f"Cannot make the folder {output!r}: {error.strerror}.") from None
    return folder


def _panel() -> _Stop:
    model = im.feols("invest ~ value + capital | firm + year", im.datasets.load("grunfeld"))
    results = model.fit(cov_type="cluster", cov_kwds={"groups": "firm"})
    influence = results.influence(groups="firm")
    firms = results.params - influence.changes()
    return results, [
        paragraph(
            f"The investment of {len(firms)} firms over {results.nobs // len(firms)} years, "
            "with an effect for each firm and year. Those are estimated again without each firm:"
        ),
        table(pd.concat([results.params.to_frame("(all)").T, firms]), 3),
        paragraph(" ".join(influence.summary().findings[:2])),
        paragraph("How firm is the effect of capital, with errors clustered by firm?"),
        _findings(influence.overturn("capital", "significance")),
    ]


def _total_least_squares() -> _Stop:
    data = im.datasets.load("li_demoor_1")
    results = im.tls("y ~ t1 + t2 - 1", data).fit()
    influence = results.influence()
    direction = influence.local(scheme="scale").direction.abs().nlargest(3)
    ordinary = im.gls("y ~ t1 + t2 - 1", data).fit()
    return results, [
        paragraph(
            f"In these {results.nobs} rows the predictors have errors too. Ordinary "
            "least squares ignores that, and total least squares allows for it:"
        ),
        table(pd.DataFrame({"ordinary": ordinary.params, "total": results.params})),
        _findings(influence),
        sets(influence.subsets(2, top=3)),
        paragraph(
            "Li and De Moor delete nothing. They rescale all rows slightly, in the direction h* "
            f"that moves the fit most. Its largest entries in size are at rows {_sizes(direction)}."
        ),
    ]


def _multivariate_regression() -> _Stop:
    results = im.mvols("Y1 + Y2 ~ X1 + X2 + X3 + X4", im.datasets.load("tires")).fit()
    influence = results.influence()
    return results, [
        paragraph(
            f"{results.nobs} people rate a tire advertisement for interest and believability. "
            "Both ratings are regressed on age, family size, education and income."
        ),
        _findings(influence),
        sets(influence.subsets(2, top=4)),
    ]


def _principal_components() -> _Stop:
    states = im.datasets.load("state_x77")
    standardised = (states - states.mean()) / states.std()
    results = im.pca(".", standardised, standardize=False).fit()
    influence = results.influence()
    return results, [
        paragraph(
            f"{states.shape[1]} figures for each of {results.nobs} US states. As in Lin's thesis "
            "they are standardised once, and then their covariance is analysed. The eigenvalues "
            f"are {listed(f'{value:.3f}' for value in results.eigenvals)}, and Anderson's test "
            f"keeps {results.n_retained()} components."
        ),
        _findings(influence),
        paragraph("How firm is the number of components?"),
        _findings(influence.overturn()),
    ]


def _principal_factors() -> _Stop:
    results = im.pfa(".", im.datasets.load("stiffness")).fit()
    influence = results.influence()
    changes = influence.changes().filter(like="uniqueness")
    target = changes.abs().max().idxmax()
    bends = influence.curvature(target, scheme="scale").directions[0].abs().nlargest(3)
    return results, [
        paragraph(
            f"The stiffness of {results.nobs} boards, measured in {len(results.uniqueness)} ways, "
            "has one common factor. A uniqueness is the share of variance that it leaves over."
        ),
        table(results.loadings.assign(uniqueness=results.uniqueness), 4),
        _findings(influence),
        paragraph(
            "Kim and Jung look for rows that act jointly in the direction of greatest curvature. "
            f"For {target}, which is {results.params[target]:.4f}, it points to boards "
            f"{_sizes(bends)}. These are the triples whose deletion moves it most:"
        ),
        sets(influence.subsets(3, top=3, target=target)),
    ]


def _levelling_network() -> _Stop:
    lines = im.datasets.load("levelling_niemeier")
    lines.index = [f"{start}→{end}" for start, end in zip(lines.start, lines.end, strict=True)]
    datum = {6: 67.228}  # the benchmark's given height, which is part of the data
    results = im.gls(
        "dh ~ incidence(start, end) - 1", lines, sigma=lines.sd**2, scale=1, constraints=datum
    ).fit()
    snooping = results.snoop()
    shifts = results.suspect_test(snooping.rows).frame["shift"]
    errors = listed(f"line {line} is off by {1000 * size:+.1f} mm" for line, size in shifts.items())
    heights = pd.DataFrame({"all lines": results.params, "cleaned": snooping.results.params})
    return results, [
        paragraph(
            f"Niemeier's network has {results.nobs} levelled lines of known precision between "
            f"{len(results.params)} points, one of which is held fixed."
        ),
        _findings(results.global_test()),
        paragraph("A blunder spoils its neighbours' tests too, so lines go one at a time:"),
        _findings(snooping),
        paragraph(f"Against the other lines, {errors}. The heights, in metres:"),
        heights.to_string(float_format="{:.4f}".format),
        paragraph("The remaining lines, tested again:"),
        _findings(snooping.results.global_test()),
    ]


def _findings(result: Any) -> str:
    return paragraph(" ".join(result.summary().findings))


def _sizes(values: pd.Series) -> str:
    return listed(f"{label} ({size:.2f})" for label, size in values.items())


_GROUPS = {"feols": "firm"}
_STOPS: list[tuple[str, str, Callable[[], _Stop]]] = [
    ("feols", "A panel with fixed effects (Grunfeld)", _panel),
    ("tls", "Total least squares (Li and De Moor)", _total_least_squares),
    ("mvols", "Multivariate regression (Altunkaynak and Ekni)", _multivariate_regression),
    ("pca", "Principal components (Lin)", _principal_components),
    ("pfa", "Principal factors (Kim and Jung)", _principal_factors),
    ("gls", "Outliers in a constrained model (Kubáček)", _levelling_network),
]
