"""Learned diving heuristics for SCIP.

The names in `__all__` are the public interface, along with `l2dive.cli.main` and the config keys. All modules
whose names start with an underscore are private. Names load on first use, so importing this package is cheap.
"""

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

from l2dive._version import __version__

if TYPE_CHECKING:
    from l2dive._errors import L2DiveError
    from l2dive._settings import DiveSettings
    from l2dive.adapters._api import for_cvxpy, for_pulp, for_pyomo
    from l2dive.graph._own_features import Feature
    from l2dive.history._history import History
    from l2dive.jobs._api import collect, evaluate, generate, solve, train, tune
    from l2dive.plugin._attach import attach
    from l2dive.plugin._heuristic import Heuristic
    from l2dive.predictor._diver import Diver
    from l2dive.predictor._own_network import Batch
    from l2dive.predictor._prediction import Prediction
    from l2dive.scip._lp import Lp
    from l2dive.scip._probing import Bound, Node
    from l2dive.search._scene import Scene
    from l2dive.search._search import Needs, Report, Search
    from l2dive.search.dive._rule import DiveContext, Rule, Step

__all__ = [
    "Batch",
    "Bound",
    "DiveContext",
    "DiveSettings",
    "Diver",
    "Feature",
    "Heuristic",
    "History",
    "L2DiveError",
    "Lp",
    "Needs",
    "Node",
    "Prediction",
    "Report",
    "Rule",
    "Scene",
    "Search",
    "Step",
    "__version__",
    "attach",
    "collect",
    "evaluate",
    "for_cvxpy",
    "for_pulp",
    "for_pyomo",
    "generate",
    "solve",
    "train",
    "tune",
]

_HOMES = {
    "L2DiveError": "_errors",
    "Diver": "predictor._diver",
    "DiveSettings": "_settings",
    "History": "history._history",
    "Prediction": "predictor._prediction",
    "Batch": "predictor._own_network",
    "Feature": "graph._own_features",
    "Lp": "scip._lp",
    "Scene": "search._scene",
    "attach": "plugin._attach",
    "Heuristic": "plugin._heuristic",
    **dict.fromkeys(["Bound", "Node"], "scip._probing"),
    **dict.fromkeys(["DiveContext", "Rule", "Step"], "search.dive._rule"),
    **dict.fromkeys(["Needs", "Report", "Search"], "search._search"),
    **dict.fromkeys(["for_cvxpy", "for_pulp", "for_pyomo"], "adapters._api"),
    **dict.fromkeys(["collect", "evaluate", "generate", "solve", "train", "tune"], "jobs._api"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'l2dive' has no attribute {name!r}")
        try:
            return getattr(importlib.import_module(f"l2dive.{_HOMES[name]}"), name)
        except ModuleNotFoundError as error:
            if _HOMES[name] != "jobs._api":
                raise
            return _unavailable(name, error)


def _unavailable(job: str, cause: ModuleNotFoundError) -> Callable[..., NoReturn]:
    """For l2dive-light. The error waits for the call, so that `help` and `import *` work there too."""
    from l2dive._errors import L2DiveError

    def refuse(*_arguments: Any, **_keywords: Any) -> NoReturn:
        raise L2DiveError(f"l2dive.{job}: {cause}; it needs the package l2dive, not l2dive-light") from cause

    return refuse


def __dir__() -> list[str]:
    return __all__
