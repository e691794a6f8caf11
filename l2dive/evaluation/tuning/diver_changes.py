"""Choosing among named changes to a diver."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from l2dive.config.changes import CHANGES
from l2dive.diving.diver_file import save_parts
from l2dive.diving.parts import DiverParts
from l2dive.evaluation.solve_harness import Arm
from l2dive.evaluation.summary import first_unless_beaten
from l2dive.evaluation.tuning.comparison import Comparison


def changed_divers(diver: DiverParts, candidates: Sequence[str]) -> list[Arm]:
    return [Arm(changes, diver=with_changes(diver, changes)) for changes in candidates]


def with_changes(diver: DiverParts, changes: str) -> DiverParts:
    """`changes` joins names with a plus sign."""
    settings, schedule = diver.settings, diver.schedule if changes == "same" else diver.schedule.with_some_search()
    for change in (CHANGES[name] for name in changes.split("+")):
        settings = settings.updated(dives=change.times_the_dives * settings.dives).updated(**change.settings)
        schedule = schedule.updated(**change.schedule)
    return replace(diver, settings=settings, schedule=schedule)


def save_best_diver(comparison: Comparison, path: Path) -> str:
    """Returns the verdict."""
    winner = first_unless_beaten(comparison.results, comparison.measure)
    diver = comparison.arms[winner].diver
    assert diver is not None
    means = dict(zip(comparison.summary.method, comparison.summary[comparison.measure].tolist(), strict=True))
    tuning = {"chosen": winner, "by": comparison.budget, "means": means}
    save_parts(replace(diver, record={**diver.record, "tuning": tuning}), path)
    return f"{winner} is chosen by the {comparison.budget}.\nDiver: {path}"
