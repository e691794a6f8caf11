"""The paper's two applications as we run them, and the making of their divers and tuned settings."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import l2dive
from benchmarks.label_pack import LABELS, unpack
from benchmarks.paper import DIVERS, with_better_reading
from benchmarks.work import Work
from l2dive.config.compose import load_config
from l2dive.diving.diver import Diver
from l2dive.workspace import Workspace

_RATES = (1e-2, 1e-3, 1e-4)
_QUICK = {"data": {"states": 4}, "selection": {"dive_seconds": 2, "monitor_every": 0}, "calibration": {"instances": 5}}


@dataclass(frozen=True)
class Application:
    """Its files lie in divers/, and each is made if it is missing."""

    name: str
    problem: dict[str, Any]
    collect: dict[str, Any]
    time_limit: float
    measure: str
    is_shipped: bool = False

    @property
    def keys(self) -> dict[str, Any]:
        return {"problem": {"name": self.name, **self.problem}, "collect": self.collect}

    def workspace(self, data_dir: Path, seed: int = 0) -> Workspace:
        return Workspace.of(load_config("collect", data_dir=data_dir, seed=seed, **self.keys))

    def our_diver(self, work: Work) -> Diver:
        path = DIVERS / f"{self.name}.safetensors"
        if not (self.is_shipped or path.exists()):
            self._unpack_labels(work)
            trained = work.train("train", time_limit=self.time_limit, memory={"keep": False}, **_QUICK, **self.keys)
            shutil.copyfile(trained / "diver.safetensors", path)
        return Diver.load(self.name if self.is_shipped else path)

    def paper_diver(self, work: Work) -> Diver:
        """Validation instances choose the learning rate by the loss, and then the reading of the rule by the gap."""
        path = DIVERS / f"{self.name}-paper.safetensors"
        if not path.exists():
            self._unpack_labels(work)
            keys = {"experiment": "paper_method", "selection": {"instances": 0, "monitor_every": 0}, **self.keys}
            runs = [work.train(f"rate_{rate}", model={"lr": rate}, **keys) for rate in _RATES]
            best = min(runs, key=lambda run: Diver.load(run).record["validation"]["loss"])
            with_better_reading(best, work, self.keys).save(path)
        return Diver.load(path)

    def tuned_settings(self, work: Work) -> Path:
        path = DIVERS / f"{self.name}-tuned.set"
        if not path.exists():
            keys = {"tune": {"budget": 12, "instances": 2}, "harness": {"name": "solve", "measure": self.measure}}
            folder = work.job(l2dive.tune, "tune", problem=self.keys["problem"], time_limit=self.time_limit, **keys)
            shutil.copyfile(folder / "tuned.set", path)
        return path

    def _unpack_labels(self, work: Work) -> None:
        unpack(LABELS / f"{self.name}.jsonl.xz", self.workspace(work.data_dir), ("train", "valid"))


# A fifth of the size, with as many hosts for each workload: SCIP labels these well in seconds.
_FIFTH = {"workers": 200, "light_workloads": 10, "heavy_workloads": 2, "usual_chance": 0.5, "unusual_chance": 0.05}
_QUICK_PRESOLVE = {"presolving/dualsparsify/maxrounds": 0, "propagating/probing/maxprerounds": 0}
APPLICATIONS = {
    "load_balancing": Application(
        "load_balancing",
        {"train": 40, "valid": 4, "test": 10, "params": _FIFTH},
        {"time_limit": 4},
        time_limit=6,
        measure="primal_dual_integral",
        is_shipped=True,
    ),
    "mnist_verification": Application(
        "mnist_verification",
        {"train": 30, "valid": 5, "test": 30},
        {"time_limit": 15, "emphasis": "lean_reliable", "settings": _QUICK_PRESOLVE},
        time_limit=40,
        measure="seconds",
    ),
}
