"""The paper's four classes as we run them, and what its tables share."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.facility_optima.store import prove_optima
from benchmarks.label_pack import LABELS, unpack
from benchmarks.work import Row, Work
from l2dive.config.compose import load_config
from l2dive.diving.diver import Diver
from l2dive.evaluation.results import penalised_gaps
from l2dive.workspace import Workspace

DIVERS = Path(__file__).parent / "divers"
READINGS = ("dual", "dual-fractional")
TEST_SEED = 1  # The test instances of seed 0 had a part in choosing the belief features and several rules.


@dataclass(frozen=True)
class Subject:
    title: str
    problem: dict[str, Any]
    collect: dict[str, Any] = field(default_factory=dict)
    """The stored labels answer these keys, so a longer time limit solves the unproven instances again."""
    rate: float = 1e-4
    """Of the paper's three learning rates, the one with the lowest validation loss within 20 epochs."""

    def keys(self) -> dict[str, Any]:
        collect = {"test_time_limit": 2, "optima_time_limit": 0.2, **self.collect}
        return {"problem": self.problem, "collect": collect}

    def workspace(self, data_dir: Path, seed: int = 0) -> Workspace:
        return Workspace.of(load_config("collect", data_dir=data_dir, seed=seed, **self.keys()))


_COUNTS = {"train": 1000, "valid": 100, "test": 100}
_QUICK_PROOFS = {"emphasis": "lean_reliable"}
# The searches nearly always find the optimum in this time, and SCIP would need several times as long to prove it.
_SEARCHED = {"time_limit": 0.5, "searches": True}
SUBJECTS = {
    "setcover": Subject("set cover", {"name": "setcover", **_COUNTS}, {**_SEARCHED, **_QUICK_PROOFS}),
    "cauctions": Subject(
        "auctions",
        {"name": "cauctions", "params": {"variant": "gasse"}, **_COUNTS},
        {"time_limit": 4, "test_time_limit": 4, "searches": True, **_QUICK_PROOFS},
    ),
    "facilities": Subject(
        "facilities",
        {"name": "facilities", "train": 500, "valid": 40, "test": 40},
        {"time_limit": 120},
        rate=1e-3,
    ),
    "indset": Subject("independent set", {"name": "indset", **_COUNTS}, {**_SEARCHED, "emphasis": "lean_cuts"}),
}


def prepared(name: str, work: Work, *, training: bool = False, **problem: Any) -> dict[str, Any]:
    """The keys of a job on this problem, once the cache holds the solutions that are stored for its instances."""
    subject = replace(SUBJECTS[name], problem=SUBJECTS[name].problem | problem)
    seed, splits = (0, ("train", "valid")) if training else (TEST_SEED, ("test",))
    workspace = subject.workspace(work.data_dir, seed)
    unpack(LABELS / f"{name}.jsonl.xz", workspace, splits)
    if name == "facilities":  # SCIP would take minutes for each.
        prove_optima(workspace, splits)
    return subject.keys() | {"seed": seed}


def paper_diver(part: str) -> Path:
    """`part` is one of the table `paper_training`."""
    return DIVERS / f"{part}-paper.safetensors"


def with_better_reading(trained: Path, work: Work, keys: Row) -> Diver:
    """The gap on validation instances chooses between the two readings of the paper's rule."""
    harness = {"split": "valid", "baselines": False, "extra": {rule: {"rule": rule} for rule in READINGS}}
    reading = better_reading(pd.DataFrame(work.evaluate("readings", diver=trained, harness=harness, **keys)))
    diver = Diver.load(trained)
    return replace(diver, settings=diver.settings.updated(rule=reading))


def better_reading(dives: pd.DataFrame) -> str:
    gaps = penalised_gaps(dives)
    return min(READINGS, key=lambda reading: gaps[f"l2dive-{reading}"])


def gap_cell(summary: "pd.Series[Any]") -> str:
    """From a row of `summarise_dives`."""
    missed = summary.no_solution + summary.errors
    return f"{summary.gap_percent:.2f} ± {summary.gap_standard_error:.2f}" + (f" [{missed} missed]" if missed else "")
