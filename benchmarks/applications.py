"""The paper's two applications as we run them, and the training of their divers."""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.label_pack import LABELS, unpack
from benchmarks.work import Work
from l2dive.config.compose import load_config
from l2dive.diving.diver import Diver
from l2dive.evaluation.results import penalised_gaps
from l2dive.workspace import Workspace

DIVERS = Path(__file__).parent / "divers"
_RATES = (1e-2, 1e-3, 1e-4)
_READINGS = ("dual", "dual-fractional")


@dataclass(frozen=True)
class Application:
    name: str
    training: dict[str, Any]
    """The `problem` keys of the training and validation instances."""
    collect: dict[str, Any]

    @property
    def keys(self) -> dict[str, Any]:
        return {"problem": {"name": self.name, **self.training}, "collect": self.collect}

    def workspace(self, data_dir: Path, seed: int = 0) -> Workspace:
        return Workspace.of(load_config("collect", data_dir=data_dir, seed=seed, **self.keys))

    def diver(self, work: Work, *, of_the_paper: bool) -> Path:
        """The one in divers/, which is trained if it is missing."""
        path = DIVERS / f"{self.name}{'-paper' * of_the_paper}.safetensors"
        if not path.exists():
            unpack(LABELS / f"{self.name}.jsonl.xz", self.workspace(work.data_dir), ("train", "valid"))
            if of_the_paper:
                self._train_paper_method(work).save(path)
            else:
                shutil.copyfile(work.train("train", **self.keys) / "diver.safetensors", path)
        return path

    def _train_paper_method(self, work: Work) -> Diver:
        """Validation instances choose the learning rate by the loss, and then the reading of the rule by the gap."""
        keys = {"experiment": "paper_method", "selection": {"instances": 0, "monitor_every": 0}, **self.keys}
        runs = [work.train(f"rate_{rate}", model={"lr": rate}, **keys) for rate in _RATES]
        best = min(runs, key=lambda run: Diver.load(run).record["validation"]["loss"])
        harness = {"split": "valid", "baselines": False, "extra": {rule: {"rule": rule} for rule in _READINGS}}
        gaps = penalised_gaps(pd.DataFrame(work.evaluate("readings", diver=best, harness=harness, **self.keys)))
        reading = min(_READINGS, key=lambda rule: gaps[f"l2dive-{rule}"])
        diver = Diver.load(best)
        return replace(diver, settings=diver.settings.updated(rule=reading))


# A fifth of the size, with as many hosts for each workload: SCIP labels these well in seconds.
_FIFTH = {"workers": 200, "light_workloads": 10, "heavy_workloads": 2, "usual_chance": 0.5, "unusual_chance": 0.05}
_QUICK_PRESOLVE = {"presolving/dualsparsify/maxrounds": 0, "propagating/probing/maxprerounds": 0}
APPLICATIONS = {
    "load_balancing": Application("load_balancing", {"train": 40, "valid": 4, "params": _FIFTH}, {"time_limit": 4}),
    "mnist_verification": Application(
        "mnist_verification",
        {"train": 60, "valid": 12},
        {"time_limit": 10, "emphasis": "lean_reliable", "settings": _QUICK_PRESOLVE},
    ),
}
