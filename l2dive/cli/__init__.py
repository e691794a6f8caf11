"""The command line."""

from l2dive.cli.main import main

__all__ = ["main"]
