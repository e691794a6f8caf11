"""The changes to a diver that `tune.candidates` can name. A test holds the docs' table to this one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Change:
    meaning: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    schedule: Mapping[str, Any] = field(default_factory=dict)
    times_the_dives: int = 1


CHANGES = {
    "same": Change("none"),
    "beside": Change("SCIP's diving heuristics stay on", schedule={"replace_scip_divers": False}),
    "again": Change("dives also after the cuts", schedule={"after_cuts": True}),
    "late": Change("the first dives wait for four rounds of cuts", schedule={"cut_rounds": 4}),
    "more": Change("four times as many dives", times_the_dives=4),
    "single": Change("one dive", {"dives": 1}),
    "batched": Change("`dive.batch_above=0.8` and four belief sweeps", {"batch_above": 0.8, "belief_sweeps": 4}),
    "short": Change(
        "one dive of four LP solves, with `dive.batch_above=0.8`", {"dives": 1, "max_depth": 4, "batch_above": 0.8}
    ),
    "deep": Change("`max_depth=1000`", {"max_depth": 1000}),
}
