"""What an evaluation leaves in the run folder, in W&B and on the screen."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from l2dive.config.schema import Harness, Problem
from l2dive.data.labelling import Collection
from l2dive.diving.parts import DiverParts
from l2dive.evaluation.reporting.records import write_record
from l2dive.evaluation.reporting.report import Section, draw_pictures, write_report
from l2dive.evaluation.reporting.tables import print_table
from l2dive.evaluation.reporting.tracking import Tracker
from l2dive.evaluation.reporting.verdict import verdict_on_dives, verdict_on_solves
from l2dive.evaluation.results import write_csv
from l2dive.evaluation.summary import summarise_dives, summarise_solves
from l2dive.history.memory.memory import HASH_PREFIX
from l2dive.history.racing.changes import in_words
from l2dive.io.storage import write_atomically
from l2dive.problems.instance import Skipped

log = logging.getLogger("l2dive")


@dataclass(frozen=True)
class Evaluation:
    results: pd.DataFrame
    summary: pd.DataFrame
    report: Path


def notes_on(
    diver_name: str,
    diver: DiverParts,
    collection: Collection,
    skipped: Sequence[Skipped],
    seeds: int,
    time_limit: float,
    gap_limit: float | None = None,
) -> list[str]:
    split, settings = collection.split.name, diver.settings
    changes = diver.learned.plan.changes if diver.learned else ()
    proven = sum(entry.status == "optimal" for entry in collection.known.values())
    notes = [
        f"{len(collection.instances)} {split} instances; {proven} references are proven optimal, "
        f"the others are the best known. Seeds: {seeds}. Time limit: {time_limit:g} s."
        + (f" Whole solves stop at a gap of {100 * gap_limit:g}%." if gap_limit else ""),
        f"Diver {diver_name}: rule {settings.rule}, dives {settings.dives}, depth {settings.max_depth}.",
        f"Its learned settings of SCIP, for whole solves of its family: {in_words(changes) if changes else 'none'}.",
    ]
    seen = set(diver.record.get("trained_on", {}).get("seen", []))
    leaked = [instance.name for instance in collection.instances if instance.content_hash[:HASH_PREFIX] in seen]
    if leaked and split == "test":
        notes.append(
            f"Warning: the diver was trained or validated on {len(leaked)} of these instances, such as {leaked[0]}. "
            "Use the seed and shares of the training run."
        )
        log.warning("%s", notes[-1])
    return notes + [f"Skipped {entry.reason}" for entry in skipped]


def report_evaluation(
    results: pd.DataFrame, notes: list[str], harness: Harness, problem: Problem, folder: Path, tracker: Tracker
) -> Evaluation:
    name = problem.path.name if problem.path else f"{problem.name} ({problem.size})"
    if harness.name == "dive":
        title, summary = f"Dives at the root of {name}", summarise_dives(results)
        verdict = verdict_on_dives(summary)
    else:
        title = f"Whole solves of {name}, compared by {harness.measure.replace('_', ' ')}"
        summary, verdict = summarise_solves(results, harness.measure), verdict_on_solves(results)
    write_csv(results, folder / "results.csv")
    write_csv(summary, folder / "summary.csv")
    pictures = draw_pictures(harness.name, results, summary)
    files = {heading: f"{heading.lower().replace(' ', '_')}.png" for heading in pictures}
    for heading, file in files.items():
        write_atomically(folder / file, pictures[heading])
    write_report(folder / "report.html", [Section(title, harness.name, summary, notes, pictures, verdict)])
    described = {"title": title, "harness": harness.name, "notes": notes, "pictures": files, "verdict": verdict}
    write_record(folder, "evaluate", problem, {**described, "summary": summary.to_dict("records")})

    results = results.drop(columns=["trace", "lp_work"], errors="ignore")
    tracker.tables(summary=summary, results=results)
    tracker.pictures(pictures)
    measure = "gap_percent" if harness.name == "dive" else harness.measure
    tracker.figures({f"{measure}/{row['method']}": row.get(measure) for row in summary.to_dict("records")})
    tracker.artifact(folder / "report.html", f"report-{problem.name}", "report")
    print_table(summary, title)
    print(f"{notes[0]}\n{' '.join(verdict)}\nReport: {folder / 'report.html'}")
    return Evaluation(results, summary, folder / "report.html")
