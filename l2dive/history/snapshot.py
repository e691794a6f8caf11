"""A solved model, as the files and the lesson of one record."""

import gzip
import logging
import math
from dataclasses import dataclass
from datetime import UTC, datetime

from pyscipopt import SCIP_STAGE, Model

from l2dive.history.memory.index import Lesson
from l2dive.history.memory.memory import HASH_PREFIX, Case
from l2dive.history.records import Entry
from l2dive.history.store import HistoryError, digest
from l2dive.io.writer import kinds_beyond_mps, numbered_text, plugins_beyond_mps, write_mps
from l2dive.scip.capi import address_of, functions
from l2dive.scip.feasibility import first_feasible
from l2dive.scip.incumbents import Incumbents
from l2dive.scip.lp import Floats
from l2dive.scip.names import portable
from l2dive.scip.original import Problem
from l2dive.scip.solutions import values_of

log = logging.getLogger("l2dive")

_STAGES_WITH_BOUND = (SCIP_STAGE.SOLVING, SCIP_STAGE.SOLVED)
_WITHOUT_OPTIMUM = ("infeasible", "unbounded", "inforunbd")
# Higher levels of gzip make a record a little smaller and `record` much slower.
_QUICK_COMPRESSION = 3
_RELATIVE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Snapshot:
    contents: dict[str, bytes]
    """By the ending of the file's name, the instance first."""
    source: str
    cost: float | None
    lesson: Lesson | None
    bound: float = -math.inf
    """No solution of this model costs less."""

    @classmethod
    def of(cls, model: Model) -> "Snapshot | None":
        """None if there is nothing to learn from it."""
        if model.getStage() <= SCIP_STAGE.PROBLEM and not (model.getStage() == SCIP_STAGE.PROBLEM and model.getNSols()):
            raise HistoryError("model: it has not been solved; call record() after optimize()")
        problem = Problem(model)
        if model.getStatus() in _WITHOUT_OPTIMUM or not problem.names:
            return None
        best, objective = _best_solution(model, problem)
        if best is None and model.getNSols():
            log.warning("Nothing is recorded: no solution of the last solve is known to fit the model as it now is.")
            return None
        names = portable(problem.names)
        contents = {}
        bound = -math.inf
        if cause := _why_no_instance(model, problem):
            log.warning("%s, so the history keeps no instance to train on.", cause)
            listed = frozenset(names)
            identity = "\n".join(names).encode() + _as_cip(model)
            if model.getStage() in _STAGES_WITH_BOUND:
                bound = Incumbents(model, "").bound
        else:
            written = write_mps(model, problem)
            listed = written.variables
            identity = written.text.encode()
            contents[".mps.gz"] = gzip.compress(identity, _QUICK_COMPRESSION, mtime=0)
        source = digest(identity)[:HASH_PREFIX]
        if best is None:
            return cls(contents, source, None, None) if contents else None
        lines = [f"solution status: {model.getStatus()}", f"objective value: {objective!r}"]
        lines += [f"{name} {x!r}" for name, x in zip(names, best.tolist(), strict=True) if x and name in listed]
        contents[".sol"] = "\n".join([*lines, ""]).encode()
        return cls(contents, source, _sign(model) * objective, Lesson(Case.of(problem, best, source), problem), bound)

    def adds_nothing_to(self, entry: Entry) -> bool:
        """Whether that is the same instance, with a solution that is as good.

        No text shows what a user's own constraint handler demands. A cost below the bound gives a change in it away.
        """
        if entry.source != self.source:
            return False
        least = self.bound - _RELATIVE_TOLERANCE * max(abs(self.bound), 1)
        return self.cost is None or (entry.cost is not None and least <= entry.cost <= self.cost)

    def named_now(self) -> tuple[Entry, dict[str, bytes]]:
        """Names start with the time, as training remembers the last instances by name."""
        stem = f"{datetime.now(UTC):%Y-%m-%d_%H-%M-%S_%f}_{self.source}"
        files = {stem + ending: content for ending, content in self.contents.items()}
        digests = {name: digest(content) for name, content in files.items()}
        return Entry(digests, self.source, True, sum(map(len, files.values())), self.cost), files


def _why_no_instance(model: Model, problem: Problem) -> str | None:
    """A row that is added after `freeReoptSolve` reaches only the presolved model, and may vanish from that too."""
    runs = functions().SCIPgetNReoptRuns(address_of(model))
    if runs > 1 or (runs == 1 and model.getStage() == SCIP_STAGE.PRESOLVED):
        return "SCIP cannot write what was added between the solves of a reoptimisation"
    if plugins := plugins_beyond_mps(model):
        return f"MPS cannot hold what is added by {' and '.join(plugins)}"
    kinds = kinds_beyond_mps(model, problem)
    return f"MPS holds no {', '.join(kinds)} constraints" if kinds else None


def _best_solution(model: Model, problem: Problem) -> tuple[Floats | None, float]:
    """The best solution that fits the model as it stands, and its objective.

    SCIP keeps its solutions when the user frees the solve and changes the model, and checks them only at the next one.
    """
    if not model.getNSols():
        return None, math.nan
    if model.getStage() in _STAGES_WITH_BOUND:
        return Incumbents(model, "").best(), model.getSolObjVal(model.getBestSol())
    variables = model.getVars(transformed=False)
    stored = sorted((values_of(s, variables) for s in model.getSols()), key=lambda x: (problem.cost * x).sum())
    if (best := first_feasible(model, stored)) is None:
        return None, math.nan
    return best, _sign(model) * float((problem.cost * best).sum()) + model.getObjoffset(original=True)


def _sign(model: Model) -> int:
    return 1 if model.getObjectiveSense() == "minimize" else -1


def _as_cip(model: Model) -> bytes:
    """The model without its title in SCIP's own format, which shows every kind of constraint that SCIP has."""
    return numbered_text(model, ".cip", "END").partition("\nOBJECTIVE\n")[2].encode()
