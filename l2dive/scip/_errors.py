"""The errors of the lowest layer, and the base of all others."""


class L2DiveError(Exception):
    """A problem that the user can mend. The message names the file or key and the cause."""


class InstanceError(L2DiveError):
    """A file that holds no usable model."""


class ScipError(L2DiveError):
    """A call into SCIP failed, or this build of SCIP is not supported."""
