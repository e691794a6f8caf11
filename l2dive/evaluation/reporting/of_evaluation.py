"""What an evaluation leaves in the run folder, in W&B and on the screen."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from l2dive.config.schema import Harness, Problem
from l2dive.data.labelling import Collection
from l2dive.diving.parts import DiverParts
from l2dive.evaluation.reporting.records import write_record
from l2dive.evaluation.reporting.report import Section, draw_pictures, write_report
from l2dive.evaluation.reporting.tables import print_table
from l2dive.evaluation.reporting.tracking import Tracker
from l2dive.evaluation.reporting.verdict import verdict_on_dives, verdict_on_solves
from l2dive.evaluation.results import INTERNAL_COLUMNS, write_csv
from l2dive.evaluation.summary import summarise_dives, summarise_solves
from l2dive.history.memory.memory import HASH_PREFIX
from l2dive.history.racing.changes import in_words
from l2dive.io.storage import write_atomically
from l2dive.problems.instance import Instance, Skipped

log = logging.getLogger("l2dive")


@dataclass(frozen=True)
class Evaluation:
    results: pd.DataFrame
    summary: pd.DataFrame
    report: Path


@dataclass(frozen=True)
class Notes:
    general: list[str]
    private: list[str]
    """They name the user's files or quote from them, so they stay in the run folder."""


def notes_on(
    diver_name: str,
    diver: DiverParts,
    collection: Collection,
    skipped: Sequence[Skipped],
    seeds: int,
    time_limit: float,
    gap_limit: float | None = None,
) -> Notes:
    split = collection.split.name
    settings = diver.settings
    changes = diver.learned.plan.changes if diver.learned else ()
    proven = sum(entry.status == "optimal" for entry in collection.known.values())
    general = [
        f"{len(collection.instances)} {split} instances; {proven} references are proven optimal, "
        f"the others are the best known. Seeds: {seeds}. Time limit: {time_limit:g} s."
        + (f" Whole solves stop at a gap of {100 * gap_limit:g}%." if gap_limit else ""),
        f"Diver {diver_name}: rule {settings.rule}, dives {settings.dives}, depth {settings.max_depth}.",
        f"Its learned settings of SCIP, for whole solves of its family: {in_words(changes) if changes else 'none'}.",
    ]
    private = [f"Skipped {entry.reason}" for entry in skipped]
    leaked = [instance.name for instance in collection.instances if _has_seen(diver, instance)]
    if leaked and split == "test":
        general.append(
            f"Warning: the diver was trained or validated on {len(leaked)} of these instances. "
            "Use the seed and shares of the training run."
        )
        private.insert(0, f"One of them is {leaked[0]}.")
        log.warning("%s %s", general[-1], private[0])
    return Notes(general, private)


def _has_seen(diver: DiverParts, instance: Instance) -> bool:
    """Divers of earlier releases list the hashes of the files, and later ones those of the models in them."""
    seen = diver.record.get("trained_on", {}).get("seen", [])
    return any(digest[:HASH_PREFIX] in seen for digest in (instance.content_hash, instance.model_hash))


def report_evaluation(
    results: pd.DataFrame, notes: Notes, harness: Harness, problem: Problem, folder: Path, tracker: Tracker
) -> Evaluation:
    if harness.name == "dive":
        summary = summarise_dives(results)
        verdict = verdict_on_dives(summary)
    else:
        summary = summarise_solves(results, harness.measure)
        verdict = verdict_on_solves(results)
    pictures = draw_pictures(harness.name, results, summary)
    subject = problem.path.name if problem.path else f"{problem.name} ({problem.size})"
    section = Section(_title(harness, subject), harness.name, summary, notes.general + notes.private, pictures, verdict)
    results = results.drop(columns=INTERNAL_COLUMNS, errors="ignore")
    write_csv(results, folder / "results.csv")
    _write(section, problem, folder)

    tracker.tables(summary=summary, results=results)
    tracker.pictures(pictures)
    measure = "gap_percent" if harness.name == "dive" else harness.measure
    tracker.figures(_figures(summary, measure, first_method=results.method.iloc[0]))
    if tracker.run:
        shared = folder / "wandb" / "report.html"
        write_report(shared, [replace(section, title=_title(harness, problem.name), notes=notes.general)])
        tracker.artifact(shared, f"report-{problem.name}", "report")

    print_table(summary, section.title)
    print(f"{notes.general[0]}\n{' '.join(verdict)}\nReport: {folder / 'report.html'}")
    return Evaluation(results, summary, folder / "report.html")


def _title(harness: Harness, subject: str) -> str:
    if harness.name == "dive":
        return f"Dives at the root of {subject}"
    return f"Whole solves of {subject}, compared by {harness.measure.replace('_', ' ')}"


def _write(section: Section, problem: Problem, folder: Path) -> None:
    write_csv(section.summary, folder / "summary.csv")
    files = {heading: f"{heading.lower().replace(' ', '_')}.png" for heading in section.pictures}
    for heading, file in files.items():
        write_atomically(folder / file, section.pictures[heading])
    write_report(folder / "report.html", [section])
    record = {**vars(section), "summary": section.summary.to_dict("records"), "pictures": files}
    write_record(folder, "evaluate", problem, record)


def _figures(summary: pd.DataFrame, measure: str, first_method: str) -> dict[str, Any]:
    """Our dive is the first method. Here its name leaves out the rule, so that runs with several rules line up."""
    names = summary.method
    if first_method.startswith("l2dive-"):
        names = names.str.replace(rf"^{re.escape(first_method)}(?=(-x\d+|-searches)?$)", "l2dive", regex=True)
    values = summary.reindex(columns=[measure])[measure]
    return {f"{measure}/{name}": value for name, value in zip(names, values, strict=True)}
