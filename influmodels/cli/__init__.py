"""The command line. It uses only the package's public interface."""

from influmodels.cli.program import main

__all__ = ["main"]
