"""What a dive, or a turn of another search, has spent."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Report:
    """What one turn spent. Its seconds and its new incumbents are counted from outside."""

    dives: int = 0
    subproblems: int = 0
    lp_solves: int = 0
    lp_iterations: int = 0
    seconds_lp: float = 0.0
    progress: int = 0
    """Steps towards a first solution. They earn time as a new incumbent does."""

    def __add__(self, other: "Report") -> "Report":
        return Report(**{key: value + vars(other)[key] for key, value in vars(self).items()})
