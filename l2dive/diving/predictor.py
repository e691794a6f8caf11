"""What a solve can draw on: a network, a memory, both or neither."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from l2dive.data.graph.bipartite import Graph
from l2dive.diving.prediction import Prediction
from l2dive.history.memory.memory import Memory


@dataclass(frozen=True)
class Predictor:
    network: Callable[[Graph], Prediction] | None = None
    memory: Memory | None = None
    scales_inputs: bool = False
    network_reads_incumbent: bool = False

    def restricted(self, *, network: bool, memory: bool) -> "Predictor":
        return replace(self, network=self.network if network else None, memory=self.memory if memory else None)
