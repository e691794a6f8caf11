"""A history in a diver's place: its memory, all searches, and no network."""

import logging

from pyscipopt import Model

from l2dive._settings import ALL_SEARCHES, Schedule
from l2dive.graph._architecture import Architecture
from l2dive.history._history import History
from l2dive.history._store import Store
from l2dive.memory._index import MemoryIndex
from l2dive.predictor._parts import DiverParts
from l2dive.predictor._predictor import Predictor
from l2dive.scip._original import Problem

log = logging.getLogger("l2dive")

# A larger share of the time brings good solutions sooner, and SCIP's proof of optimality later.
_SCHEDULE = Schedule(searches=ALL_SEARCHES, time_share=0.6, replace_scip_divers=False, use_network=False)
_NO_NETWORK = Architecture("residual", width=0, rounds=0, bits=0, variable_features=(), row_features=())


class _Untrained(DiverParts):
    @property
    def predictor(self) -> Predictor:
        return Predictor(memory=self.memory)


def untrained_diver(history: History, model: Model) -> DiverParts:
    """It has a memory only if that is of use for this model. Without one, the searches go by the root LP."""
    index = MemoryIndex.read(Store(history.folder).memory)
    memory = index.memory_for(Problem(model)) if index else None
    return _Untrained(_NO_NETWORK, {}, schedule=_SCHEDULE, memory=memory)
