"""Errors that are shown to users as one message, without a traceback."""

from l2dive.scip._errors import InstanceError, L2DiveError

__all__ = ["CacheError", "ConfigError", "DiverFileError", "InstanceError", "L2DiveError"]


class ConfigError(L2DiveError, ValueError):
    """An unknown key or a value out of range."""


class DiverFileError(L2DiveError):
    """A diver file that is missing, corrupt, foreign or too new."""


class CacheError(L2DiveError):
    """A cache entry that this release must not touch."""
