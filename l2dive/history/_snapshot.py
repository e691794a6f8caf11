"""A solved model, as the files and the lesson of one record."""

import gzip
import logging
from dataclasses import dataclass
from datetime import UTC, datetime

from pyscipopt import SCIP_STAGE, Model

from l2dive.history._manifest import Entry, HistoryError
from l2dive.history._store import digest
from l2dive.io._writer import kinds_beyond_mps, write_mps
from l2dive.memory._index import Lesson
from l2dive.memory._memory import HASH_PREFIX, Case, profile_of
from l2dive.scip._incumbents import Incumbents
from l2dive.scip._names import portable
from l2dive.scip._original import Problem

log = logging.getLogger("l2dive")

_WITHOUT_OPTIMUM = ("infeasible", "unbounded", "inforunbd")
_QUICK_COMPRESSION = 3


@dataclass(frozen=True)
class Snapshot:
    contents: dict[str, bytes]
    """By the ending of the file's name, the instance first."""
    source: str
    cost: float | None
    lesson: Lesson | None

    @classmethod
    def of(cls, model: Model) -> "Snapshot | None":
        """None if there is nothing to learn from it."""
        if model.getStage() <= SCIP_STAGE.PROBLEM and not (model.getStage() == SCIP_STAGE.PROBLEM and model.getNSols()):
            raise HistoryError("model: it has not been solved; call record() after optimize()")
        problem = Problem(model)
        if model.getStatus() in _WITHOUT_OPTIMUM or not problem.names:
            return None
        names, contents, incumbents = portable(problem.names), {}, Incumbents(model, "")
        if kinds := kinds_beyond_mps(model, problem):
            log.warning("MPS holds no %s constraints, so the history keeps no instance to train on.", ", ".join(kinds))
            listed = frozenset(names)
            identity = "\n".join(names).encode() + b"".join(part.tobytes() for part in profile_of(problem).values())
        else:
            written = write_mps(model, problem)
            listed, identity = written.variables, written.text.encode()
            contents[".mps.gz"] = gzip.compress(identity, _QUICK_COMPRESSION, mtime=0)
        source, best = digest(identity)[:HASH_PREFIX], incumbents.best()
        if best is None:
            return cls(contents, source, None, None) if contents else None
        lines = [
            f"solution status: {model.getStatus()}",
            f"objective value: {model.getSolObjVal(model.getBestSol())!r}",
        ]
        lines += [f"{name} {x!r}" for name, x in zip(names, best.tolist(), strict=True) if x and name in listed]
        contents[".sol"] = "\n".join([*lines, ""]).encode()
        return cls(contents, source, incumbents.cost, Lesson(Case.of(problem, best, source), problem))

    def adds_nothing_to(self, entry: Entry) -> bool:
        """Whether that is the same instance, with a solution that is as good."""
        if entry.source != self.source or ".mps.gz" not in self.contents:
            return False
        return self.cost is None or (entry.cost is not None and entry.cost <= self.cost)

    def named_now(self) -> tuple[Entry, dict[str, bytes]]:
        """Names start with the time, as training remembers the last instances by name."""
        stem = f"{datetime.now(UTC):%Y-%m-%d_%H-%M-%S_%f}_{self.source}"
        files = {stem + ending: content for ending, content in self.contents.items()}
        digests = {name: digest(content) for name, content in files.items()}
        return Entry(digests, self.source, True, sum(map(len, files.values())), self.cost), files
