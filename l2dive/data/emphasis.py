"""Solver settings for collecting labels. The lean ones are a few times quicker on small combinatorial problems."""

from l2dive.scip.settings import Settings

_COSTLY_HEURISTICS = (
    "adaptivediving alns clique coefdiving conflictdiving crossover distributiondiving feaspump fracdiving gins "
    "intshifting linesearchdiving locks objpscostdiving rens rins rootsoldiving vbounds"
)
_NO_CUTS_OR_RESTARTS: Settings = {"presolving/maxrestarts": 0, "separating/maxroundsroot": 0, "separating/maxrounds": 0}
_LEAN: Settings = {
    **_NO_CUTS_OR_RESTARTS,
    "conflict/enable": False,
    **{f"heuristics/{name}/freq": -1 for name in _COSTLY_HEURISTICS.split()},
}
_SOME_STRONG_BRANCHING: Settings = {
    "branching/relpscost/maxreliable": 1.0,
    "branching/relpscost/initcand": 10,
    "branching/relpscost/maxlookahead": 4,
}
_CHEAP_ROOT_CUTS: Settings = {
    "separating/maxroundsroot": 15,
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
}

MANY_NODES: Settings = {**_NO_CUTS_OR_RESTARTS, **_SOME_STRONG_BRANCHING, "branching/relpscost/inititer": 10}
"""For a hard first solution. Unlike the lean emphases, it keeps SCIP's heuristics and conflict analysis."""

EMPHASES: dict[str, Settings] = {
    "default": {},
    "lean": {**_LEAN, "branching/pscost/priority": 100_000},
    "lean_reliable": {**_LEAN, **_SOME_STRONG_BRANCHING},
    "lean_cuts": {**_LEAN, **_SOME_STRONG_BRANCHING, **_CHEAP_ROOT_CUTS},
}
