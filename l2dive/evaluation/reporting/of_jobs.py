"""What an evaluation, or a choice of settings, leaves in the run folder, in W&B and on the screen."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from l2dive.config.schema import Config, Harness
from l2dive.diving.diver import Diver
from l2dive.errors import L2DiveError
from l2dive.evaluation.divers import diver_name
from l2dive.evaluation.experiment import HeldOut
from l2dive.evaluation.reporting.methods import leading_dives, leading_solves
from l2dive.evaluation.reporting.plots import dive_figures, save_pictures, solve_figures
from l2dive.evaluation.reporting.report import Section, print_table, write_report
from l2dive.evaluation.reporting.sweep import write_record
from l2dive.evaluation.reporting.tracking import Tracker
from l2dive.evaluation.reporting.verdict import verdict_on_dives, verdict_on_solves
from l2dive.evaluation.results import INTERNAL_COLUMNS, lacks_optimum, summarise_dives, summarise_solves, write_csv
from l2dive.evaluation.solve_harness import Arm
from l2dive.evaluation.tuning.calibration import Calibration
from l2dive.evaluation.tuning.selection import Choice
from l2dive.evaluation.tuning.trials import Trials
from l2dive.history.memory.memory import HASH_PREFIX
from l2dive.history.racing.changes import in_words
from l2dive.problems.instance import Instance, Skipped

log = logging.getLogger("l2dive")


@dataclass(frozen=True)
class Evaluation:
    results: pd.DataFrame
    summary: pd.DataFrame
    report: Path


def notes_on(config: Config, diver: Diver, held_out: HeldOut) -> list[str]:
    """They name none of the instances, so they may go to W&B."""
    harness = config.harness
    settings = diver.settings
    changes = diver.learned.plan.changes if diver.learned else ()
    proven = sum(entry.status == "optimal" for entry in held_out.known.values())
    notes = [
        f"{len(held_out.instances)} {harness.split} instances; {proven} references are proven optimal, "
        f"the others are the best known. Seeds: {harness.seeds}. Time limit: {config.harness_time_limit:g} s.",
        f"Diver {diver_name(config)}: rule {settings.rule}, dives {settings.dives}, depth {settings.max_depth}.",
        f"Its learned settings of SCIP, for whole solves of its family: {in_words(changes) if changes else 'none'}.",
    ]
    if config.gap_limit and harness.name == "solve":
        notes[0] += f" Whole solves stop at a gap of {100 * config.gap_limit:g}%."
    leaked = [instance.name for instance in held_out.instances if _has_seen(diver, instance)]
    if leaked and harness.split == "test":
        notes.append(
            f"Warning: the diver was trained or validated on {len(leaked)} of these instances. "
            "Use the seed and shares of the training run."
        )
        log.warning("%s One of them is %s.", notes[-1], leaked[0])
    return notes


def _has_seen(diver: Diver, instance: Instance) -> bool:
    """Divers of earlier releases list the hashes of the files, and later ones those of the models in them."""
    seen = diver.record.get("trained_on", {}).get("seen", [])
    return any(digest[:HASH_PREFIX] in seen for digest in (instance.content_hash, instance.model_hash))


def report_evaluation(
    results: pd.DataFrame, notes: list[str], skipped: Sequence[Skipped], config: Config, folder: Path, tracker: Tracker
) -> Evaluation:
    harness = config.harness
    problem = config.problem
    ours = results.method.iloc[0]  # In the dive harness.
    if harness.name == "dive":
        summary = summarise_dives(results)
        leading = leading_dives(summary, ours)
        verdict = verdict_on_dives(summary, leading)
        figures = dive_figures(results, summary, leading)
    else:
        summary = summarise_solves(results, harness.measure)
        leading = leading_solves(summary, harness.measure)
        verdict = verdict_on_solves(results)
        figures = solve_figures(results)
    write_csv(results, folder / "results.csv")
    write_csv(summary, folder / "summary.csv")
    pictures = save_pictures(figures, folder)
    results = results.drop(columns=INTERNAL_COLUMNS, errors="ignore")

    shared = Section(_title(harness, problem.name), harness.name, summary, leading, notes, pictures, verdict)
    # Only the report in the run folder names the user's files, or quotes from them.
    title = _title(harness, problem.path.name if problem.path else f"{problem.name} ({problem.size})")
    section = replace(shared, title=title, notes=[*notes, *(f"Skipped {entry.reason}" for entry in skipped)])
    write_report(report := folder / "report.html", [section])
    write_record(folder, "evaluate", problem, {"section": {**vars(section), "summary": summary.to_dict("records")}})

    tracker.tables(summary=summary, results=results)
    tracker.pictures(pictures)
    measure = "gap_percent" if harness.name == "dive" else harness.measure
    tracker.figures(_figures(summary, measure, first_method=ours))
    if tracker.run:
        write_report(upload := folder / "wandb" / "report.html", [shared])
        tracker.artifact(upload, f"report-{problem.name}", "report")

    print_table(section.short_table, title)
    print(notes[0], *verdict, sep="\n")
    if pictures:
        print(f"Plot: {next(iter(pictures.values()))}")
    print(f"Report: {report}")
    return Evaluation(results, summary, report)


def _title(harness: Harness, subject: str) -> str:
    if harness.name == "dive":
        return f"Dives at the root of {subject}"
    return f"Whole solves of {subject}, compared by {harness.measure.replace('_', ' ')}"


def _figures(summary: pd.DataFrame, measure: str, first_method: str) -> dict[str, Any]:
    """Our dive is the first method. Here its name leaves out the rule, so that runs with several rules line up."""
    names = summary.method
    if first_method.startswith("l2dive-"):
        names = names.str.replace(rf"^{re.escape(first_method)}(?=(-x\d+|-searches)?$)", "l2dive", regex=True)
    values = summary.reindex(columns=[measure])[measure]
    return {f"{measure}/{name}": value for name, value in zip(names, values, strict=True)}


def report_choice(choice: Choice, folder: Path, tracker: Tracker) -> None:
    write_csv(choice.summary, folder / "validation.csv")
    tracker.tables(validation=choice.summary)
    print(choice.verdict())


def report_calibration(calibration: Calibration, folder: Path, tracker: Tracker) -> None:
    write_csv(calibration.results, folder / "calibration.csv")
    ratios = calibration.record["ratios"]
    tracker.tables(calibration=pd.DataFrame([{"method": name, **own} for name, own in ratios.items()]))


def report_trials(trials: Trials[Arm], folder: Path, tracker: Tracker) -> None:
    """Trials that decide nothing are an error, raised once the tables that show why are written."""
    summary = summarise_solves(trials.results, trials.measure)
    write_csv(trials.results, folder / "results.csv")
    write_csv(summary, folder / "summary.csv")
    if lacks_optimum(trials.results).all() and trials.scores.empty:
        raise L2DiveError(f"harness.measure: infeasible and unbounded instances have no {trials.measure}; use seconds")
    if trials.scores.empty:
        raise L2DiveError(f"{folder / 'results.csv'}: no instance was solved by every candidate")
    tracker.tables(summary=summary)
    shown = ["method", "solved", "no_optimum", "errors", trials.measure, f"{trials.measure}_standard_error"]
    print_table(summary[shown], "Candidates")
