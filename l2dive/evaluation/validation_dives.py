"""One dive on each of a few validation instances, to follow a training."""

from dataclasses import replace

from l2dive.config.recommended import Overrides
from l2dive.data.examples import Examples
from l2dive.data.parallel.local import LocalPool
from l2dive.diving.parts import DiverParts
from l2dive.evaluation.divers import with_overrides
from l2dive.evaluation.methods import Learned
from l2dive.evaluation.results import results_table
from l2dive.evaluation.resume_cache import ResumeCache
from l2dive.evaluation.runner import BenchmarkRunner
from l2dive.evaluation.summary import penalised_gaps
from l2dive.history.memory.memory import Memory


class ValidationDives:
    def __init__(
        self,
        validation: Examples,
        count: int,
        overrides: Overrides,
        runner: BenchmarkRunner,
        workers: int | None,
        memory: Memory | None,
    ) -> None:
        self._instances, self._known, self._overrides = validation.instances[:count], validation.known, overrides
        self._memory = memory
        # A pool of its own starts no process until it is used, so DDP can copy it.
        self._runner = replace(runner, pool=LocalPool(workers), resume_cache=ResumeCache())

    def gap_of(self, diver: DiverParts) -> float | None:
        """None if no instance was dived on."""
        diver = with_overrides(replace(diver, memory=self._memory), self._overrides)
        rows = self._runner.dive([Learned("l2dive", replace(diver.settings, dives=1), diver)], self._instances)
        return next(iter(penalised_gaps(results_table(rows, self._known))), None)

    def close(self) -> None:
        self._runner.pool.close()
