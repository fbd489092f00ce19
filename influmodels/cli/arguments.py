"""The commands and their options."""

import argparse
import json
from collections.abc import Sequence
from typing import Any, NoReturn

import influmodels as im
from influmodels.cli import console, help_text
from influmodels.cli.spelling import did_you_mean

_LINEAR = ("gls", "mvols")
_CLUSTERED = ("cluster", "cluster-crv3", "cluster-jk")
_SANDWICHES = ("HC0", "HC1", "HC2", "HC3", "HAC", *_CLUSTERED)
_COV_TYPES = {
    **dict.fromkeys(("gls", "mvols", "feols"), _SANDWICHES),
    "glm": ("HC0", "cluster"),
    "tls": ("jackknife",),
}
_OTHER_NAMES = {
    "ols": "gls",
    "wls": "gls",
    "lm": "gls",
    "reghdfe": "feols",
    "iv": "feols",
    "logit": "glm",
    "probit": "glm",
    "poisson": "glm",
}
_ROBUST = ("--robust", "--vce", "--vcov", "--hc")
# An option that only tunes others is refused without them, rather than ignored.
_TUNES = {
    "top": ("subsets",),
    "target": ("subsets",),
    "time_limit": ("subsets",),
    "jobs": ("subsets",),
    "what": ("overturn",),
    "value": ("overturn",),
    "effort": ("overturn",),
    "progress": ("overturn", "subsets"),
    "alpha": ("overturn", "fragility", "outlier_test", "suspects", "snoop"),
    "prior": ("by", "random"),
    "iterate": ("by", "random"),
}


class UsageError(Exception):
    """The arguments are wrong, whatever the file holds."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=layout, **options)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See '{self.prog} --help'.")

    def print_help(self, file: Any = None) -> None:
        console.say(self.format_help().rstrip())


class _Options:
    """Declares one command's options, and remembers their flags."""

    def __init__(self, parser: argparse.ArgumentParser) -> None:
        self.parser = parser
        self.flags = ["--help"]

    def heading(self, title: str) -> None:
        self._group = self.parser.add_argument_group(title)

    def value(self, flag: str, metavar: str | None, text: str, **more: Any) -> None:
        self.flags.append(flag)
        self._group.add_argument(flag, metavar=metavar, help=text, **more)

    def values(self, flag: str, metavar: str, text: str, **more: Any) -> None:
        self.value(flag, metavar, f"{text}; repeatable", action="append", **more)

    def switch(self, flag: str, text: str) -> None:
        self.flags.append(flag)
        self._group.add_argument(flag, action="store_const", const=True, help=text)


class _Arguments(argparse.Namespace):
    """An option that is not given is None, and so is one that the model does not have."""

    def __getattr__(self, name: str) -> None:
        if name.startswith("_"):
            raise AttributeError(name)


def parse(argv: list[str]) -> argparse.Namespace:
    parser, commands = _parsers()
    choose = f"Choose from {', '.join(commands)}."
    if not argv:
        parser.error(f"A command is needed. {choose[:-1]}")
    if not argv[0].startswith("-") and argv[0] not in commands:
        known = _OTHER_NAMES.get(argv[0].lower(), argv[0])
        raise UsageError(f"There is no model {argv[0]!r}. {did_you_mean(known, commands, choose)}")
    found, extra = parser.parse_known_args(argv)
    if extra:
        raise UsageError(_unexpected(extra, found.command, commands))
    args = _Arguments(**vars(found))
    _refuse_idle_options(args, commands[found.command].flags)
    return args


def _parsers() -> tuple[_Parser, dict[str, _Options]]:
    parser = _Parser(
        prog="influmodels",
        usage="influmodels MODEL FORMULA FILE [options]\n       influmodels demo [--output DIR]",
        description="Find the observations, alone or together, that a fitted model rests on.\n"
        "'influmodels MODEL --help' lists a model's options.",
        epilog=help_text.examples(None),
    )
    parser.add_argument("--version", action="version", version=f"influmodels {im.__version__}")
    subparsers = parser.add_subparsers(
        title="commands", dest="command", metavar="MODEL", prog="influmodels", required=True
    )
    commands = {}
    for name, text in {**help_text.MODELS, "demo": "a tour of six published examples"}.items():
        sub = subparsers.add_parser(
            name,
            help=text,
            usage=None if name == "demo" else "%(prog)s FORMULA FILE [options]",
            description=f"{text.capitalize()}.",
            epilog=help_text.examples(name),
        )
        options = commands[name] = _Options(sub)
        if name == "demo":
            options.heading("output")
            options.value("--output", "DIR", "write one HTML report per example into this folder")
            continue
        sub.add_argument("formula", metavar="FORMULA", help=help_text.FORMULAS[name])
        sub.add_argument("file", metavar="FILE", help=help_text.FILE)
        _add_model(options, name)
        _add_influence(options, name)
        if name in _LINEAR:
            _add_tests(options)
        _add_files(options)
    return parser, commands


def _add_model(add: _Options, model: str) -> None:
    add.heading("model")
    add.value("--weights", "COLUMN", "inverse variances; a zero drops the row")
    if model == "gls":
        add.value("--sd", "COLUMN", "the rows' standard deviations, or one number for all")
        add.value("--sigma", "COLUMN", "the rows' variances, in place of --sd")
    if model == "mvols":
        text = "the responses' known covariance, as '[[1, 0.5], [0.5, 1]]'"
        add.value("--response-cov", "MATRIX", text, type=_matrix)
    if model == "tls":
        text = "a variable's error s.d.: a number or a column (default 1)"
        add.values("--sd", "NAME=SD", text, type=_pair)
        add.values("--exact", "TERM", "a term measured without error")
        text = "the correlation of the predictor's and the response's errors, or one number for all"
        add.value("--corr", "COLUMN", text)
    if model in (*_LINEAR, "tls"):
        text = "1 if the variances are known in full (default: estimate their factor)"
        add.value("--scale", "NUMBER", text, type=float)
    if model == "glm":
        families = ("binomial", "poisson", "gamma", "gaussian")
        add.value("--family", "NAME", "%(choices)s (the default)", choices=families, type=str.lower)
        add.value("--link", "NAME", "such as probit or log (default: the family's own)")
        add.value("--offset", "COLUMN", "added to the linear predictor")
        add.value("--exposure", "COLUMN", "its logarithm is added")
    if robust := _COV_TYPES.get(model, ()):
        text = "the standard errors: %(choices)s"
        add.value("--cov-type", "TYPE", text, choices=("nonrobust", *robust), type=_cov_type)
    else:
        add.switch("--no-standardize", "analyse the covariances, not the correlations")
    if "cluster" in robust:
        add.values("--cluster", "COLUMN", "cluster the standard errors")
    if "HAC" in robust:
        add.value("--maxlags", "N", "the lags of HAC errors, with the rows in order", type=int)
    if model in _LINEAR:
        add.values("--constraints", "TEXT", "such as 'x1 = x2, x3 = 0'")
    if model == "pca":
        add.value("--ncomp", "N", "the components to keep (default: all)", type=_count)
        methods = ("classical", "robust", "lin")
        add.value("--method", "NAME", "%(choices)s", choices=methods)
        add.value("--kernel", "NAME", "the shape of the robust weights (default: parzen)")
    if model == "pfa":
        add.value("--n-factor", "N", "the number of factors (default 1)", type=_count)
        add.value("--rotate", "NAME", "%(choices)s", choices=("varimax", "promax", "oblimin"))


def _add_influence(add: _Options, model: str) -> None:
    add.heading("influence")
    add.values("--label", "COLUMN", "name the rows by this column (default: count them from 1)")
    add.value("--groups", "COLUMN", "delete whole groups instead of rows")
    add.value("--subsets", "N", "find the most influential sets of N rows", type=_count)
    add.value("--top", "N", "how many sets to list (default 10)", type=_count)
    add.value("--target", "NAME", "rank the sets by their change to this parameter")
    add.value("--time-limit", "SECONDS", "for proving the ranking (default 60)", type=float)
    add.value("--jobs", "N", "workers for that search; -1 uses all cores", type=int)
    add.switch("--progress", "show a progress bar, even outside a terminal")
    if model == "pfa":
        return
    aim = "the components that Anderson's test keeps" if model == "pca" else "TARGET's sign"
    text = f"find the fewest rows whose deletion changes {aim}"
    add.value("--overturn", "TARGET", text, nargs="?", const="")
    conclusions = ("n_retained",) if model == "pca" else ("sign", "significance", "opposite")
    add.value("--what", "NAME", "what to overturn: %(choices)s", choices=conclusions)
    add.value("--effort", "FACTOR", "multiply that search's budget (default 1)", type=float)
    if model != "pca":
        add.value("--value", "NUMBER", "overturn against this value in place of zero", type=float)
        text = "tabulate how few rows overturn these coefficients, or by default all"
        add.value("--fragility", "TARGET", text, nargs="*", action="extend")
    text = "the level of the tests (default 0.05" + ("; --snoop 0.001" if model in _LINEAR else "")
    add.value("--alpha", "LEVEL", f"{text})", type=float)


def _add_tests(add: _Options) -> None:
    add.heading("outlier tests")
    add.switch("--global-test", "test the residuals against the known variances (see --scale)")
    add.switch("--outlier-test", "test each row against the others")
    add.value("--suspects", "LABEL", "test these rows together", nargs="+", action="extend")
    add.switch("--snoop", "remove the worst row and test again, until none fails")
    add.heading("variance components")
    add.value("--by", "COLUMN", "estimate one error variance per level")
    add.values("--random", "COLUMN", "estimate a random intercept's variance; 'a:b' nests")
    add.values("--prior", "NAME=VARIANCE", "an assumed variance (default 1)", type=_prior)
    add.switch("--iterate", "iterate MINQUE to the REML estimate")


def _add_files(add: _Options) -> None:
    add.heading("output")
    add.value("--report", "OUT.html", "also write the fit and every answer as one HTML page")
    add.switch("--json", "print one JSON object instead of text")
    add.heading("reading FILE (each is detected unless given)")
    add.value("--encoding", "NAME", "such as cp1250")
    add.value("--sep", "MARK", "between fields: a character, tab or space")
    add.value("--decimal", "MARK", "'.' or ','")
    add.value("--thousands", "MARK", "between groups of digits")
    add.value("--header", "LINE", "the line of the column names, from 1; 0 for none", type=int)
    add.value("--sheet", "NAME", "a workbook's sheet, by name or counted from 1")
    add.values("--na-values", "TEXT", "a further value that means missing")
    text = "lines or rows to leave out, from 1, as 2,9-11; 'none' only turns the guessing off"
    add.value("--skip", "LINES", text, type=_lines, action="extend")
    add.values("--text", "COLUMN", "keep this column as typed")


def _unexpected(extra: Sequence[str], command: str, commands: dict[str, _Options]) -> str:
    flags = [word.partition("=")[0] for word in extra if word.startswith("--")]
    if not flags:
        hint = "" if command == "demo" else " Put quotes around a formula or name with spaces."
        return f"Unexpected argument {extra[0]!r}.{hint}"
    flag, own = flags[0], commands[command].flags
    if flag in own:
        return f"{flag} goes after {command!r}."
    if flag in _ROBUST and (remedy := _robust_remedy(own)):
        return f"{command} has no option {flag}. Use {remedy}."
    if owners := [name for name, options in commands.items() if flag in options.flags]:
        return f"{command} has no option {flag}; it is for {', '.join(owners)}."
    hint = did_you_mean(flag, own, f"See 'influmodels {command} --help'.", cutoff=0.7)
    return f"{command} has no option {flag}. {hint}"


def _robust_remedy(flags: Sequence[str]) -> str | None:
    if "--family" in flags:
        return "--cov-type HC0"
    if "--cov-type" in flags:
        return "--cov-type HC1" if "--cluster" in flags else "--cov-type jackknife"
    return "--method robust" if "--method" in flags else None


def _refuse_idle_options(args: argparse.Namespace, flags: Sequence[str]) -> None:
    for name, tuned in _TUNES.items():
        if getattr(args, name) is not None and all(getattr(args, n) is None for n in tuned):
            needed = " or ".join(flag for flag in map(_flag, tuned) if flag in flags)
            raise UsageError(f"{_flag(name)} needs {needed}.")
    if args.kernel is not None and args.method in (None, "classical"):
        raise UsageError("--kernel needs --method robust or lin.")
    if args.sd is not None and args.sigma is not None:
        raise UsageError("Give --sd or --sigma, not both.")
    if args.cov_type in _CLUSTERED and not args.cluster:
        raise UsageError(f"--cov-type {args.cov_type} needs --cluster COLUMN.")
    if (args.cov_type == "HAC") != (args.maxlags is not None):
        raise UsageError("--cov-type HAC and --maxlags N go together.")
    if args.cluster and args.cov_type not in (None, *_CLUSTERED):
        raise UsageError(f"Give --cluster or --cov-type {args.cov_type}, not both.")
    for name in ("sd", "prior"):
        pairs = getattr(args, name)
        if isinstance(pairs, list) and len(dict(pairs)) < len(pairs):
            raise UsageError(f"{_flag(name)} is given twice for the same name.")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, not {text!r}")
    return int(text)


def _lines(text: str) -> list[int]:
    lines: list[int] = []
    for part in text.strip("[]").replace(",", " ").split() if text.lower() != "none" else ():
        first, dash, last = part.partition("-")
        last = last if dash else first
        if not (first.isdecimal() and last.isdecimal() and 0 < int(first) <= int(last) < 10**7):
            raise argparse.ArgumentTypeError(
                f"expected line numbers from 1 up, as in 2,9-11, or 'none', not {text!r}"
            )
        lines += range(int(first), int(last) + 1)
    return lines


def _cov_type(text: str) -> str:
    return text.upper() if text.lower().startswith(("hc", "hac")) else text.lower()


def _pair(text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.rpartition("="))
    if not name or not value:
        raise argparse.ArgumentTypeError(f"expected a name and a value, as in x=0.5, not {text!r}")
    return name, value


def _prior(text: str) -> tuple[str, float]:
    name, value = _pair(text)
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{value!r} is not a number") from None


def _matrix(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected rows in brackets, as in '[[1, 0.5], [0.5, 1]]', not {text!r}"
        ) from None
