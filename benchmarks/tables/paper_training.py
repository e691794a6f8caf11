"""Trains the paper's method for its 100 epochs, and writes the divers that `paper_dives` uses."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.paper import SUBJECTS, paper_diver, prepared, with_better_reading
from benchmarks.shared import markdown
from benchmarks.work import Row, Work
from l2dive.diving.diver import Diver
from l2dive.workspace import Workspace

PARTS = (*SUBJECTS, *(f"{name}_plain" for name in SUBJECTS))
"""A plain network has no features from belief propagation."""
COST = "5 to 10 core minutes for each part, and up to 20 for the graphs of a class"


def run(part: str, work: Work) -> Iterator[Row]:
    name, _, plain = part.partition("_")
    subject = SUBJECTS[name]
    keys = prepared(name, work, training=True)
    trained = work.train(
        "train",
        experiment="paper_method",
        model={"lr": subject.rate, "beliefs": not plain},
        selection={"instances": 0, "monitor_every": 0},
        data={"batch_size": 16, "max_batch_size": 1_000_000, "memory_mb": 4000},
        **keys,
    )
    diver = with_better_reading(trained, work, keys)
    diver.save(paper_diver(part))
    proven = _proven_labels(subject.workspace(work.data_dir))
    yield {"rate": subject.rate, "proven": proven, "reading": diver.settings.rule, **_training_figures(trained)}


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
    runs = results.set_index("part")
    rows = []
    for name, subject in SUBJECTS.items():
        own = runs.loc[name]
        plain = runs.loc[f"{name}_plain"]
        rows.append(
            {
                "problem": subject.title,
                "instances (with a proven label)": f"{own.instances} ({own.proven})",
                "learning rate": f"{own.rate:g}",
                "epochs": own.epochs,
                "best epoch": f"{own.best_epoch} ({plain.best_epoch})",
                "validation loss": f"{own.valid_loss:.1f} ({plain.valid_loss:.1f})",
                "reading of the rule": f"`{own.reading}` (`{plain.reading}`)",
            }
        )
    return markdown(pd.DataFrame(rows))
