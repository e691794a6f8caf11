"""What L2Dive spent and found."""

from dataclasses import asdict, dataclass, field

from l2dive.diving.loop import Report


@dataclass
class SearchStats:
    turns: int = 0
    solutions: int = 0
    """New incumbents."""
    seconds: float = 0.0


@dataclass
class Stats:
    """Totals since `attach`."""

    calls: int = 0
    dives: int = 0
    solutions: int = 0
    """New incumbents."""
    lp_iterations: int = 0
    seconds: float = 0.0
    seconds_lp: float = 0.0
    """Inside SCIP's propagation and LP solves."""
    seconds_features: float = 0.0
    seconds_predict: float = 0.0
    searches: int = 0
    """Subproblems. Their LPs are not in `lp_iterations` or `seconds_lp`."""
    by_search: dict[str, SearchStats] = field(default_factory=dict)


def add_turn(stats: Stats, name: str, report: Report, solutions: int, seconds: float) -> None:
    own = stats.by_search.setdefault(name, SearchStats())
    own.turns += 1
    own.solutions += solutions
    own.seconds += seconds
    stats.solutions += solutions
    stats.dives += report.dives
    stats.searches += report.subproblems
    stats.lp_iterations += report.lp_iterations
    stats.seconds_lp += report.seconds_lp


def as_columns(stats: Stats) -> dict[str, float]:
    """The columns of results.csv."""
    columns = asdict(stats)
    for name, own in columns.pop("by_search").items():
        columns |= {f"{name}_{key}": value for key, value in own.items()}
    return {f"l2dive_{key}": value for key, value in columns.items()}
