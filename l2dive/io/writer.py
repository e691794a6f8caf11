"""A model as an MPS file that the reader takes, whatever its names are."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pyscipopt import Model

from l2dive.scip.capi import address_of, functions, pointers_at
from l2dive.scip.files import portable, text_of
from l2dive.scip.original import Problem
from l2dive.scip.plug_ins import changing_plug_in

_HELD_BY_MPS = {"linear", "setppc", "logicor", "knapsack", "varbound", "indicator", "SOS1", "SOS2"}
# The handlers of SCIP and L2Dive that run without constraints, and demand nothing beyond the model.
_HARMLESS_HANDLER = re.compile(r"integral|fixedvar|countsols|components|benders|benderslp|exactsol|l2dive.*")
_NAME_LINE = re.compile(r"^NAME.*\n", re.MULTILINE)


@dataclass(frozen=True)
class Written:
    text: str
    variables: frozenset[str]
    """Those that the text names. It leaves out the slacks that SCIP adds for indicator constraints."""


def kinds_beyond_mps(model: Model, problem: Problem) -> list[str]:
    """The kinds of constraints that SCIP's writer would drop or reformulate."""
    if problem.is_linear:
        return []
    kinds = ((constraint.getConshdlrName(), constraint) for constraint in model.getConss(transformed=False))
    others = {kind for kind, row in kinds if not (kind == "nonlinear" and model.checkQuadraticNonlinear(row))}
    return sorted(others - _HELD_BY_MPS)


def plugins_beyond_mps(model: Model) -> list[str]:
    """Those that are part of the model though no constraint shows it, as a handler of lazy constraints is."""
    c = functions()
    scip = address_of(model)
    handlers = pointers_at(c.SCIPgetConshdlrs(scip), c.SCIPgetNConshdlrs(scip)).tolist()
    names = [c.SCIPconshdlrGetName(h).decode(errors="replace") for h in handlers if not c.SCIPconshdlrNeedsCons(h)]
    plugins = [f"the constraint handler {name}" for name in names if not _HARMLESS_HANDLER.fullmatch(name)]
    if c.SCIPgetNActivePricers(scip):
        plugins.append("a pricer")
    if c.SCIPgetNActiveBenders(scip):
        plugins.append("a Benders decomposition")
    if changing := changing_plug_in(model):
        plugins.append(f"a plug-in ({changing})")
    return plugins


def write_mps(model: Model, problem: Problem) -> Written:
    """The model before presolve, with `portable` names and without its title, so that equal models give equal texts.

    SCIP would write blanks and repeated names as they are, and cannot rename once it has solved. So it writes
    numbered names, which are then replaced.
    """
    text = _NAME_LINE.split(text_of(model, "mps", numbered_names=True), maxsplit=1)[1]
    rows: Sequence[str] = (
        problem.row_names if problem.is_linear else [c.name for c in model.getConss(transformed=False)]
    )
    *rows, objective = portable([*rows, "Obj"])
    first = model.getParam("write/genericnamesoffset")
    variables = {f"x{number}": name for number, name in enumerate(portable(problem.names), first)}
    names = {**variables, **{f"c{number}": name for number, name in enumerate(rows)}, "Obj": objective}
    # Line ends become words, with and without a blank before them, since the text's digest names a record.
    words = text.replace(" \n", " \0").replace("\n", " \1").split()
    text = " ".join(map(names.get, words, words)).replace("\0", "\n").replace(" \1", "\n")
    return Written(f"NAME\n{text}", frozenset(variables[number] for number in variables.keys() & words))
