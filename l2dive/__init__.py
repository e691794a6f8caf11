"""Learned diving heuristics for SCIP.

The names in `__all__` are the public interface, along with those that `l2dive.learning` and `l2dive.problems`
export, and the config keys. Names load on first use, so importing this package is cheap.
"""

import importlib
import sys
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any, NoReturn

from l2dive.version import __version__

if TYPE_CHECKING:
    from l2dive.data.graph.own_features import Feature
    from l2dive.diving.diver import Diver
    from l2dive.diving.loop import Report
    from l2dive.diving.own_network import Batch
    from l2dive.diving.prediction import Prediction
    from l2dive.diving.rule import DiveContext, Rule, Step
    from l2dive.diving.settings import DiveSettings
    from l2dive.errors import L2DiveError
    from l2dive.jobs import collect, evaluate, generate, solve, train, tune
    from l2dive.scip.lp import Lp
    from l2dive.scip.probing import Bound, Node
    from l2dive.search.scene import Scene
    from l2dive.search.search import Needs, Search
    from l2dive.solver.adapters.api import for_cvxpy, for_linopy, for_pulp, for_pyomo
    from l2dive.solver.attach import attach
    from l2dive.solver.comparison import History
    from l2dive.solver.heuristic import Heuristic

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
    "for_linopy",
    "for_pulp",
    "for_pyomo",
    "generate",
    "solve",
    "train",
    "tune",
]

_HOMES = {
    "L2DiveError": "errors",
    "Diver": "diving.diver",
    "DiveSettings": "diving.settings",
    "History": "solver.comparison",
    "Prediction": "diving.prediction",
    "Batch": "diving.own_network",
    "Feature": "data.graph.own_features",
    "Lp": "scip.lp",
    "Scene": "search.scene",
    "attach": "solver.attach",
    "Heuristic": "solver.heuristic",
    **dict.fromkeys(["Bound", "Node"], "scip.probing"),
    **dict.fromkeys(["DiveContext", "Rule", "Step"], "diving.rule"),
    **dict.fromkeys(["Needs", "Search"], "search.search"),
    "Report": "diving.loop",
    **dict.fromkeys(["for_cvxpy", "for_linopy", "for_pulp", "for_pyomo"], "solver.adapters.api"),
    **dict.fromkeys(["collect", "evaluate", "generate", "solve", "train", "tune"], "jobs"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'l2dive' has no attribute {name!r}")
        try:
            return getattr(importlib.import_module(f"l2dive.{_HOMES[name]}"), name)
        except ModuleNotFoundError as error:
            if _HOMES[name] != "jobs":
                raise
            return _unavailable(name, error)


def _unavailable(job: str, cause: ModuleNotFoundError) -> Callable[..., NoReturn]:
    """For l2dive-light. The error waits for the call, so that `help` and `import *` work there too."""
    from l2dive.errors import L2DiveError

    def refuse(*_arguments: Any, **_keywords: Any) -> NoReturn:
        raise L2DiveError(f"l2dive.{job}: {cause}; it needs the package l2dive, not l2dive-light") from cause

    return refuse


def __dir__() -> list[str]:
    return __all__


class _Package(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        """Importing the module `l2dive.train` must not hide the function of that name."""
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
