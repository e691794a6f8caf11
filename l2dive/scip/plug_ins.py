"""Finding a plug-in of the user's that changes the model in the middle of a solve.

SCIP never checks a stored solution again, and prunes its tree by it. So a solution from before such a change can end as
a wrong optimum, and there is no time at which ours would be safe. Whether a plug-in will make a change shows only in
its code. Constraint handlers are exempt, as their check sees every solution.
"""

import functools
import gc
import re
import sysconfig
from collections.abc import Iterator, Mapping
from types import CellType, CodeType, FunctionType, MethodType
from typing import Any

import pyscipopt
from pyscipopt import Model

_KINDS = (
    "Benders",
    "Branchrule",
    "Cutsel",
    "Eventhdlr",
    "Heur",
    "Nodesel",
    "Presol",
    "Pricer",
    "Prop",
    "Relax",
    "Sepa",
)
# What cuts solutions off. The methods for a child node, a dive or probing only branch or look ahead.
_CHANGE = re.compile(
    r"cutoffNode|CUTOFF|(add(Cons|MatrixCons|PyCons|Coef|Cut|PoolCut)|chg(Var[LU]b|VarType|[LR]hs|Coef)"
    r"|tightenVar|fixVar|infer(Bin)?[vV]ar|aggregateVars)\w*(?<!Node)(?<!Dive)(?<!Probing)"
)
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_WRAPPERS = (CellType, MethodType, functools.partial, staticmethod, classmethod, property)


def changing_plug_in(model: Model) -> str | None:
    """The class of such a plug-in and the method that gives it away, in words."""
    kinds = tuple(getattr(pyscipopt.scip, kind) for kind in _KINDS)
    # PySCIPOpt keeps the plug-ins in a list that it does not show.
    included = [plug_in for part in gc.get_referents(model) if isinstance(part, list) for plug_in in part]
    for plug_in in included:
        if isinstance(plug_in, kinds) and _package_of(type(plug_in)) != "l2dive":
            for name in sorted(_Reach(plug_in, model).names):
                if _CHANGE.fullmatch(name):
                    return f"{type(plug_in).__name__} uses {name}"
    return None


class _Reach:
    """The names in all code that a plug-in's callbacks can reach, through attributes, globals and closures.

    Installed libraries are left out, but for the one that the plug-in comes from.
    """

    def __init__(self, plug_in: object, model: Model) -> None:
        callback = getattr(plug_in, "callback", None)  # From `attachEventHandlerCallback`.
        base = next(kind for kind in type(plug_in).__mro__ if kind.__name__ in _KINDS)
        self.names = {"__call__", "__wrapped__", "callback", *(name for name in vars(base) if name[0] != "_")}
        self._own_packages = {_package_of(type(plug_in)), _package_of(callback)}
        self._seen: dict[int, object] = {}
        self._namespaces: list[Mapping[str, Any]] = []
        waiting = [plug_in, model]
        while waiting:
            for thing in waiting:
                self._visit(thing)
            attributes = (space[name] for space in self._namespaces for name in self.names & space.keys())
            waiting = [thing for thing in attributes if id(thing) not in self._seen]

    def _visit(self, thing: Any) -> None:
        if id(thing) not in self._seen:
            self._seen[id(thing)] = thing
            for part in self._parts_of(thing):
                self._visit(part)

    def _parts_of(self, thing: Any) -> list[Any]:
        """Those that it uses in any case. Its attributes count only once some code names them."""
        kind = thing.__class__
        if kind is FunctionType:
            return self._read(thing)
        if issubclass(kind, _WRAPPERS):
            return gc.get_referents(thing)
        if issubclass(kind, list | tuple | set | dict):  # Of its data, one item of each class will do.
            items = list(thing.values() if isinstance(thing, dict) else thing)
            return [*filter(callable, items), *dict(zip(map(type, items), items, strict=True)).values()]
        if issubclass(kind, type):
            self._namespaces += map(vars, thing.__mro__)
            return [thing.__init__]
        self._namespaces += [getattr(thing, "__dict__", {}), *map(vars, kind.__mro__)]
        return [thing.data] if issubclass(kind, Model) else []

    def _read(self, function: FunctionType) -> list[Any]:
        closure = list(function.__closure__ or ())
        if function.__code__.co_filename.startswith(_LIBRARIES) and _package_of(function) not in self._own_packages:
            return closure  # A decorator keeps the user's function there.
        names = set(_names_in(function.__code__))
        self.names |= names
        used_globals = [function.__globals__[name] for name in names & function.__globals__.keys()]
        return [*closure, *used_globals, *(function.__defaults__ or ())]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
        elif isinstance(constant, str):  # For `getattr`.
            yield constant


def _package_of(thing: object) -> str:
    return str(getattr(thing, "__module__", "")).partition(".")[0]
