"""A history in a diver's place: its memory, all searches, and no network."""

from dataclasses import replace

from pyscipopt import Model

from l2dive.data.graph.architecture import Architecture
from l2dive.diving.diver import Diver
from l2dive.diving.settings import ALL_SEARCHES, Schedule
from l2dive.history.history import History

# A larger share of the time brings good solutions sooner, and SCIP's proof of optimality later.
_SCHEDULE = Schedule(searches=ALL_SEARCHES, time_share=0.6, replace_scip_divers=False, use_network=False)
_NO_NETWORK = Architecture("residual", width=0, rounds=0, bits=0, variable_features=(), row_features=())
UNTRAINED = Diver(_NO_NETWORK, {}, schedule=_SCHEDULE)


def untrained_diver(history: History, model: Model) -> Diver:
    """It has a memory only if that is of use for this model. Without one, the searches go by the root LP."""
    return replace(UNTRAINED, memory=history._memory_for(model))
