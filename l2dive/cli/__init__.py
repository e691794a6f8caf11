"""The command line."""

from l2dive.cli._main import main

__all__ = ["main"]
