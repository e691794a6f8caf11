"""A model as an MPS file that the reader takes, whatever its names are."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pyscipopt import Model

from l2dive.scip.names import portable
from l2dive.scip.original import Problem

_HELD_BY_MPS = {"linear", "setppc", "logicor", "knapsack", "varbound", "indicator", "SOS1", "SOS2"}
_GENERIC_NAME = re.compile(r"(?<= )([xc]\d+|Obj)(?=\s)")
_BLANKS = re.compile(r"  +")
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


def write_mps(model: Model, problem: Problem) -> Written:
    """The model before presolve, with `portable` names and without its title, so that equal models give equal texts.

    SCIP would write blanks and repeated names as they are, and cannot rename once it has solved. So it writes
    numbered names, which are then replaced.
    """
    with tempfile.TemporaryDirectory(prefix="l2dive-") as folder:
        path = Path(folder, "model.mps")
        model.writeProblem(str(path), genericnames=True, verbose=False)
        text = _NAME_LINE.split(path.read_text(errors="replace"), maxsplit=1)[1]
    if not text.rstrip().endswith("ENDATA"):  # SCIP does not notice a full disk.
        raise OSError(f"{tempfile.gettempdir()}: the model was written only in part; the disk may be full")
    rows: Sequence[str] = (
        problem.row_names if problem.is_linear else [c.name for c in model.getConss(transformed=False)]
    )
    *rows, objective = portable([*rows, "Obj"])
    first = model.getParam("write/genericnamesoffset")
    variables = {f"x{number}": name for number, name in enumerate(portable(problem.names), first)}
    names = {**variables, **{f"c{number}": name for number, name in enumerate(rows)}, "Obj": objective}
    pieces = _GENERIC_NAME.split(_BLANKS.sub(" ", text))
    named = frozenset(variables[generic] for generic in variables.keys() & set(pieces[1::2]))
    pieces[1::2] = [names[generic] for generic in pieces[1::2]]
    return Written("NAME\n" + "".join(pieces), named)
