"""The command line. It uses only the package's public interface."""

from .program import main

__all__ = ["main"]
