"""The descriptions and examples of --help. The tests run every example."""

FILE = "a text file, a workbook, or a Stata, SPSS, SAS, R or Parquet file; - for standard input"
MODELS = {
    "gls": "linear regression: ordinary, weighted or under constraints",
    "feols": "linear regression with fixed effects, instruments or both",
    "glm": "logit, probit, Poisson and other generalised linear models",
    "mvols": "linear regression of several responses",
    "tls": "total least squares: errors in the predictors too",
    "pca": "principal components, classical or robust",
    "pfa": "principal factor analysis",
}

FORMULAS = {
    "gls": "such as 'y ~ x1 + C(g)', or 'y ~ .' for all other columns",
    "feols": "such as 'y ~ x | firm + year' or 'y ~ x | price ~ z'",
    "glm": "such as 'died ~ dose' or 'cbind(died, lived) ~ dose'",
    "mvols": "such as 'y1 + y2 ~ x1 + x2'",
    "tls": "such as 'y ~ x1 + x2'",
    "pca": "such as 'x1 + x2 + x3', or '.' for all numeric columns",
    "pfa": "such as 'x1 + x2 + x3', or '.' for all numeric columns",
}

EXAMPLES = {
    "gls": [
        'gls "Y1 ~ X1 + X3" tires.csv --label respondent --overturn X1',
        'gls "dh ~ incidence(start, end) - 1" levelling_ghilani.csv \\\n'
        '      --sd sd --scale 1 --constraints "A = 437.596" --global-test --snoop',
    ],
    "feols": [
        'feols "invest ~ value + capital | firm + year" grunfeld.csv \\\n'
        "      --cluster firm --groups firm --fragility capital",
    ],
    "glm": ['glm "I(murder > 5) ~ poverty" state_crime.csv --family binomial --link probit'],
    "mvols": [
        'mvols "Y1 + Y2 ~ ." tires.csv --label respondent --subsets 2',
        'mvols "Y1 + Y2 ~ X1" tires.csv --suspects 3 7 --json',
    ],
    "tls": [
        'tls "y ~ t1 + t2 - 1" li_demoor_1.csv --report tls.html',
        'tls "y ~ t1 + t2" li_demoor_1.csv --exact t1 --sd t2=0.5',
    ],
    "pca": [
        "pca . state_x77.csv --label state --ncomp 3 --overturn",
        "pca . stiffness.csv --label board --method robust --json",
    ],
    "pfa": [
        "pfa . stiffness.csv --label board",
        'pfa "x1 + x2 + x3 + x4" stiffness.csv --subsets 2 --target "uniqueness[x3]" --json',
    ],
    "demo": ["demo"],
}


def examples(command: str | None) -> str:
    """All examples of one command, or the first of each."""
    lines = EXAMPLES[command] if command else [first for first, *_ in EXAMPLES.values()]
    return "\n".join(["examples:", *(f"  influmodels {line}" for line in lines)])
