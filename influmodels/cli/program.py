"""Runs one command, and turns whatever goes wrong into one line and an exit status."""

import sys
from argparse import Namespace
from collections.abc import Sequence

import influmodels as im
from influmodels.cli import console
from influmodels.cli.analysis import analyse
from influmodels.cli.arguments import UsageError, parse
from influmodels.cli.as_json import as_json
from influmodels.cli.as_text import as_text
from influmodels.cli.demo import tour

_FAILED, _MISUSED = 1, 2
# What a shell reports for a program that SIGINT or SIGPIPE ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments, without the program's name. By default those of the process.

    Returns
    -------
    int
        The exit status: 0, 1 if the analysis failed, or 2 if the arguments were wrong.
    """
    try:
        with console.warnings_as_lines():
            _run(parse(list(sys.argv[1:] if argv is None else argv)))
    except SystemExit as stop:  # --help and --version
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        return _PIPE_CLOSED
    except UsageError as error:
        console.complain("error", str(error))
        return _MISUSED
    except Exception as error:
        console.complain("error", _cause(error))
        if sys.flags.dev_mode:
            raise
        return _FAILED
    return 0


def _run(args: Namespace) -> None:
    if args.command == "demo":
        for passage in tour(args.output):
            console.say(passage)
        return
    found = analyse(args)
    console.say(as_json(found) if args.json else as_text(found))
    if found.no_table:
        console.complain("warning", found.no_table)
    if found.no_influence:
        if any(asked is not None for asked in (args.subsets, args.overturn, args.fragility)):
            raise im.InflumodelsError(found.no_influence)
        console.complain("warning", console.with_flags(found.no_influence))


def _cause(error: Exception) -> str:
    if isinstance(error, im.InflumodelsError):
        return console.with_flags(str(error))
    if isinstance(error, MemoryError):
        return f"There is not enough memory. {error}"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror + (f": {error.filename!r}." if error.filename else ".")
    return (
        f"Unexpected {type(error).__name__}: {error}. This is a bug; "
        "'python -X dev -m influmodels ...' shows where."
    )
