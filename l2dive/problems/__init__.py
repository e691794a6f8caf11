"""The problems to learn from: a class for each generator, `Folder` for your own files, and `Several`.

Names load on first use, as some generators need libraries that a solve does not.
"""

import importlib
from typing import Any

BUILT_IN = {
    "setcover": "SetCover",
    "cauctions": "CombinatorialAuctions",
    "facilities": "FacilityLocation",
    "indset": "IndependentSet",
    "load_balancing": "LoadBalancing",
    "nn_verification": "NNVerification",
    "network_design": "NetworkDesign",
    "mnist_verification": "MnistVerification",
    "routing": "Routing",
    "lot_sizing": "LotSizing",
}
"""The class of each generator, by the name of its module and of its file in conf/problem."""

_HOMES = {name: module for module, name in BUILT_IN.items()}
_HOMES |= {"Folder": "folder", "Generated": "generated", "OwnGenerator": "generated", "Several": "generated"}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'l2dive.problems' has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
