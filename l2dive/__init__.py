"""Learned diving heuristics for SCIP.

The names in `__all__` are the public interface, along with `l2dive.cli.main` and the config keys. All modules
whose names start with an underscore are private. Names load on first use, so importing this package is cheap.
"""

import importlib
from typing import TYPE_CHECKING, Any

from l2dive._version import __version__

if TYPE_CHECKING:
    from l2dive._errors import L2DiveError
    from l2dive.diving._attach import attach
    from l2dive.diving._diver import Diver
    from l2dive.diving._heuristic import Heuristic
    from l2dive.diving._rule import Node, Rule, Step
    from l2dive.jobs._api import collect, evaluate, generate, solve, train, tune
    from l2dive.scip._probing import Bound

__all__ = [
    "Bound",
    "Diver",
    "Heuristic",
    "L2DiveError",
    "Node",
    "Rule",
    "Step",
    "__version__",
    "attach",
    "collect",
    "evaluate",
    "generate",
    "solve",
    "train",
    "tune",
]

_HOMES = {
    "L2DiveError": "_errors",
    "Diver": "diving._diver",
    "Bound": "scip._probing",
    "attach": "diving._attach",
    "Heuristic": "diving._heuristic",
    **dict.fromkeys(["Node", "Rule", "Step"], "diving._rule"),
    **dict.fromkeys(["collect", "evaluate", "generate", "solve", "train", "tune"], "jobs._api"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'l2dive' has no attribute {name!r}")
        return getattr(importlib.import_module(f"l2dive.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
