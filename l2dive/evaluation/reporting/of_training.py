"""What a training leaves beside its diver: figures in W&B, and a record for its sweep."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from l2dive.config.schema import Problem
from l2dive.evaluation.reporting.records import write_record
from l2dive.evaluation.reporting.tracking import Tracker


def report_training(diver_file: Path, figures: Mapping[str, Any], problem: Problem, tracker: Tracker) -> None:
    tracker.figures({f"selection/{key}": value for key, value in figures.items()})
    tracker.artifact(diver_file, f"diver-{problem.name}", "model")
    record = {"validation_loss": figures["loss"], "validation_gap_percent": figures.get("gap_percent")}
    write_record(diver_file.parent, "train", problem, record)
