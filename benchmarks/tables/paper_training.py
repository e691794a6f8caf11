"""Trains the paper's method on each problem, and writes the divers that the other paper tables use."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from benchmarks.paper import DIVERS, READINGS, SUBJECTS, prepared, train_paper_method
from benchmarks.shared import markdown
from benchmarks.work import Row, Work
from l2dive.diving.diver import Diver
from l2dive.evaluation.results import penalised_gaps
from l2dive.workspace import Workspace

PARTS = tuple(SUBJECTS)
COST = "up to an hour of one core for each problem"
RATES = (1e-2, 1e-3, 1e-4)


def run(part: str, work: Work) -> Iterator[Row]:
    """Validation instances choose the learning rate by the loss, and then the reading of the rule by the gap."""
    keys = prepared(part, work, training=True)
    runs = {rate: train_paper_method(f"rate_{rate}", SUBJECTS[part], work, keys, lr=rate) for rate in RATES}
    proven = _proven_labels(SUBJECTS[part].workspace(work.data_dir))
    rows = [{"rate": rate, "proven": proven, **_training_figures(run)} for rate, run in runs.items()]
    best = runs[min(rows, key=lambda row: row["valid_loss"])["rate"]]
    harness = {"split": "valid", "baselines": False, "extra": {rule: {"rule": rule} for rule in READINGS}}
    reading = better_reading(pd.DataFrame(work.evaluate("readings", diver=best, harness=harness, **keys)))
    diver = Diver.load(best)
    replace(diver, settings=diver.settings.updated(rule=reading)).save(DIVERS / f"{part}-paper.safetensors")
    yield from ({**row, "reading": reading} for row in rows)


def better_reading(dives: pd.DataFrame) -> str:
    gaps = penalised_gaps(dives)
    return min(READINGS, key=lambda reading: gaps[f"l2dive-{reading}"])


def _proven_labels(workspace: Workspace) -> int:
    with workspace.open_pool() as pool:
        instances = workspace.instances(pool, "train").split("train").instances
    labels = (workspace.cache.solutions.load(instance.content_hash) for instance in instances)
    return sum(label is not None and label.status == "optimal" for label in labels)


def _training_figures(run: Path) -> Row:
    losses = pd.read_csv(run / "metrics.csv")["valid/loss"].dropna().reset_index(drop=True)
    return {
        "instances": Diver.load(run).record["trained_on"]["instances"],
        "epochs": len(losses),
        "best_epoch": losses.idxmin() + 1,
        "valid_loss": losses.min(),
    }


def table(results: pd.DataFrame) -> str:
    rows = []
    for part, runs in results.groupby("part", sort=False):
        best = runs.loc[runs.valid_loss.idxmin()]
        rows.append(
            {
                "problem": SUBJECTS[part].title,
                "training instances": f"{best.instances:.0f}",
                "with a proven label": f"{best.proven:.0f}",
                "learning rates tried": len(runs),
                "best epoch": f"{best.best_epoch:.0f} of {best.epochs:.0f}",
                "reading of the rule": f"`{best.reading}`",
            }
        )
    return markdown(pd.DataFrame(rows))
