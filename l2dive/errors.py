"""Errors that are shown to users as one message, without a traceback."""


class L2DiveError(Exception):
    """A problem that the user can mend. The message names the file or key and the cause."""


class ConfigError(L2DiveError, ValueError):
    """An unknown key or a value out of range."""


class InstanceError(L2DiveError):
    """A file that holds no usable model."""


class DiverFileError(L2DiveError):
    """A diver file that is missing, corrupt, foreign or too new."""


class CacheError(L2DiveError):
    """A cache entry that this release must not touch."""


class ScipError(L2DiveError):
    """A call into SCIP failed, or this build of SCIP is not supported."""
