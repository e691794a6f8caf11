"""Every change to SCIP's settings that can be learned. None touches a limit, a tolerance or what counts as the answer.

Histories and diver files store these names and no parameters, so a file can set nothing else, and a name keeps its
meaning for ever. A name that this release does not know is passed over.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from l2dive.scip.root_basis import BASIS_FREQUENCY
from l2dive.scip.settings import SCIP_DIVERS, Settings

Changes = tuple[str, ...]

# Not those that take in the user's own solutions, or that some kind of constraint relies on.
_OTHER_HEURISTICS = (
    "alns clique crossover feaspump gins intshifting locks randrounding rens rins rounding scheduler "
    "shiftandpropagate shifting vbounds zirounding"
)
HEURISTICS = (
    *(name for name in SCIP_DIVERS if name not in ("indicatordiving", "nlpdiving")),
    *_OTHER_HEURISTICS.split(),
)
SEPARATORS = ("aggregation", "clique", "gomory", "impliedbounds", "mcf", "mixing", "rapidlearning", "zerohalf")
PRESOLVERS = ("domcol", "dualcomp", "dualsparsify", "gateextraction", "implint", "sparsify")


@dataclass(frozen=True)
class Change:
    words: str
    parameters: Settings = field(default_factory=dict)
    schedule: Mapping[str, Any] = field(default_factory=dict)
    topic: str = ""
    """Changes of one topic replace each other."""


_BRANCHING = "branching/relpscost"
CHANGES: dict[str, Change] = {
    "no-probing": Change("no probing in presolve", {"propagating/probing/maxprerounds": 0}),
    "no-symmetry": Change("no search for symmetry", {"misc/usesymmetry": 0}),
    "short-presolve": Change("at most three rounds of presolve", {"presolving/maxrounds": 3}),
    "no-restarts": Change("no restarts", {"presolving/maxrestarts": 0, "estimation/restarts/restartpolicy": "n"}),
    "no-cuts": Change("no cuts", {"separating/maxroundsroot": 0, "separating/maxrounds": 0}, topic="root cuts"),
    "few-cuts": Change("at most ten rounds of cuts at the root", {"separating/maxroundsroot": 10}, topic="root cuts"),
    "no-tree-cuts": Change("no cuts in the tree", {"separating/maxrounds": 0}),
    "little-strong-branching": Change(
        "little strong branching",
        {f"{_BRANCHING}/maxreliable": 1.0, f"{_BRANCHING}/inititer": 10, f"{_BRANCHING}/maxlookahead": 4},
    ),
    "no-conflicts": Change("no conflict analysis", {"conflict/enable": False}),
    "primal-simplex": Change("the primal simplex method for the first LP", {"lp/initalgorithm": "p"}, topic="LP"),
    "highs-basis": Change("a starting basis from HiGHS for the first LP", {BASIS_FREQUENCY: 0}, topic="LP"),
    "more-search": Change("more time for L2Dive's searches", schedule={"time_share": 0.85}, topic="searches"),
    "less-search": Change("less time for L2Dive's searches", schedule={"time_share": 0.2}, topic="searches"),
    "no-search": Change(
        "none of L2Dive's searches", schedule={"searches": (), "replace_scip_divers": False}, topic="searches"
    ),
    "no-network": Change("searches without the network", schedule={"use_network": False}),
    **{f"no-heuristic:{name}": Change(name, {f"heuristics/{name}/freq": -1}) for name in HEURISTICS},
    **{f"no-separator:{name}": Change(name, {f"separating/{name}/freq": -1}) for name in SEPARATORS},
    **{f"no-presolver:{name}": Change(name, {f"presolving/{name}/maxrounds": 0}) for name in PRESOLVERS},
}
PLAIN_SCIP: Changes = ("no-search",)


def joined(changes: Changes, more: Iterable[str]) -> Changes:
    """In one order, so that equal sets compare equal."""
    topics = {CHANGES[name].topic for name in more if name in CHANGES} - {""}
    return tuple(sorted({*(name for name in changes if name in CHANGES and CHANGES[name].topic not in topics), *more}))


def parameters_of(changes: Changes) -> dict[str, Any]:
    return {key: value for name in changes if name in CHANGES for key, value in CHANGES[name].parameters.items()}


def schedule_of(changes: Changes) -> dict[str, Any]:
    return {key: value for name in changes if name in CHANGES for key, value in CHANGES[name].schedule.items()}


def in_words(changes: Iterable[str]) -> str:
    known = [name for name in changes if name in CHANGES]
    parts = [CHANGES[name].words for name in known if ":" not in name]
    for kind in ("presolver", "separator", "heuristic"):
        if names := [CHANGES[name].words for name in known if name.startswith(f"no-{kind}:")]:
            parts.append(f"SCIP's {kind}{'s' * (len(names) > 1)} {', '.join(names)} off")
    return "; ".join(parts) or "SCIP's default settings"
