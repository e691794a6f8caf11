"""A history in a diver's place: its memory, all searches, and no network."""

import logging
import weakref
from dataclasses import replace

from pyscipopt import Model

from l2dive.data.graph.architecture import Architecture
from l2dive.diving.parts import DiverParts
from l2dive.diving.predictor import Predictor
from l2dive.diving.settings import ALL_SEARCHES, Schedule
from l2dive.history.history import History
from l2dive.history.memory.aligned import kin_of
from l2dive.history.memory.index import MemoryIndex
from l2dive.history.store import Store
from l2dive.scip.original import Problem

log = logging.getLogger("l2dive")

# A larger share of the time brings good solutions sooner, and SCIP's proof of optimality later.
_SCHEDULE = Schedule(searches=ALL_SEARCHES, time_share=0.6, replace_scip_divers=False, use_network=False)
_NO_NETWORK = Architecture("residual", width=0, rounds=0, bits=0, variable_features=(), row_features=())
_NO_COUNTERPARTS = "the model's variables match no past ones by name, by the pattern of their names or by their place"
_NO_AGREEMENT = "a variable's value in one of them says little about its counterpart in the next"
_TOLD = weakref.WeakSet[History]()
"""The histories whose user has heard that a solve went without past solutions."""


class _Untrained(DiverParts):
    @property
    def predictor(self) -> Predictor:
        return Predictor(memory=self.memory)


UNTRAINED = _Untrained(_NO_NETWORK, {}, schedule=_SCHEDULE)


def untrained_diver(history: History, model: Model) -> DiverParts:
    """It has a memory only if that is of use for this model. Without one, the searches go by the root LP."""
    index = MemoryIndex.read(Store(history.folder).memory)
    problem = Problem(model)
    memory = index.memory_for(problem) if index else None
    if memory is None and index and index.memory and problem.is_integer.any() and history not in _TOLD:
        _TOLD.add(history)
        cause = _NO_AGREEMENT if kin_of(index.memory, problem) else _NO_COUNTERPARTS
        log.warning("%s: this solve uses no past solution, as %s. L2Dive searches without them.", history.folder, cause)
    return replace(UNTRAINED, memory=memory)
