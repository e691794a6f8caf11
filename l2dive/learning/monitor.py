"""A callback that dives on validation instances while training runs."""

from typing import Any

import pytorch_lightning as pl

from l2dive.data.pools import LocalPool
from l2dive.evaluation.dive_harness import Learned
from l2dive.evaluation.results import penalised_gaps, results_table
from l2dive.evaluation.runner import BenchmarkRunner

_SECONDS_FOR_AN_INSTANCE = 300.0


class DiveGapMonitor(pl.Callback):
    """Logs `valid/dive_gap_percent`, the mean gap of one dive on the first `instances`, `every` so many epochs."""

    def __init__(self, every: int = 5, instances: int = 8, dive_seconds: float | None = None) -> None:
        self.every = every
        self.instances = instances
        self.dive_seconds = dive_seconds
        self._pool: LocalPool | None = None

    def on_train_epoch_end(self, trainer: Any, pl_module: Any) -> None:
        if not self.every or (trainer.current_epoch + 1) % self.every or not trainer.is_global_zero:
            return
        work = trainer.datamodule.work
        validation = trainer.datamodule.examples["valid"]
        self._pool = self._pool or LocalPool(work.parallel.workers)
        runner = BenchmarkRunner(
            work.cache, self._pool, _SECONDS_FOR_AN_INSTANCE, [work.seed], dive_limit=self.dive_seconds
        )
        diver = pl_module.to_diver()
        rows = runner.run([Learned("l2dive", diver.settings, diver)], validation.instances[: self.instances])
        for gap in penalised_gaps(results_table(rows, validation.known)):
            pl_module.log("valid/dive_gap_percent", 100 * gap, rank_zero_only=True)

    def teardown(self, trainer: Any, pl_module: Any, stage: str) -> None:
        if self._pool:
            self._pool.close()
