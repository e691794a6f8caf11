"""Where a solve's plan comes from, and how much of it the user lets take effect."""

from collections.abc import Callable
from dataclasses import dataclass

from pyscipopt import Model

from l2dive.history.racing.plan import Plan


@dataclass(frozen=True)
class Planner:
    source: Callable[[Model], Plan]
    makes_changes: bool
    sets_schedule: bool = False
    is_learning: bool = False
    """Whether the source wants to hear how the solve went."""

    def plan_for(self, model: Model) -> Plan:
        """Reoptimisation has settings of its own, and carries one solve's work over to the next."""
        if model.getParam("reoptimization/enable"):
            return Plan()
        plan = self.source(model)
        return plan if self.makes_changes else Plan((), plan.usual_seconds, plan.root_seconds)

    def learns_from(self, model: Model) -> bool:
        return self.is_learning and self.makes_changes and not model.getParam("reoptimization/enable")
