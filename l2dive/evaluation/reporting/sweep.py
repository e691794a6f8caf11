"""The one table that a sweep ends with, from the job.json that each finished job leaves."""

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from l2dive.config.schema import Problem
from l2dive.evaluation.reporting.report import Section, print_table, write_report
from l2dive.evaluation.results import write_csv
from l2dive.io.storage import write_atomically

RECORD = "job.json"


def write_record(folder: Path, job: str, problem: Problem, content: dict[str, Any]) -> None:
    name = str(problem.path) if problem.path else problem.name
    write_atomically(folder / RECORD, json.dumps({"job": job, "problem": name, **content}))


log = logging.getLogger("l2dive")

_GAP = "validation_gap_percent"
_LOSS = "validation_loss"
_YARDSTICKS = {_GAP: "validation_data", _LOSS: "loss_yardstick"}
"""For each measure, the digest that two jobs must share before they can be compared by it."""
_OVERVIEWS = {"dive": "Dives at a glance", "solve": "Whole solves at a glance"}


def summarise_sweep(sweep_dir: Path, overrides: Mapping[Path, Sequence[str]]) -> None:
    """`overrides` has each job's command line, by the job's folder."""
    _remove_earlier_summary(sweep_dir)
    if not any((folder / RECORD).exists() for folder in overrides):  # Only `train` and `evaluate` leave a record.
        return
    rows = []
    for folder, entries in overrides.items():
        own = [entry.lstrip("+") for entry in entries if any(entry not in others for others in overrides.values())]
        name = f"#{folder.relative_to(sweep_dir) if folder.is_relative_to(sweep_dir) else folder.name}"
        setting = " ".join(entry for entry in own if not entry.startswith("training_seed="))
        row = {"folder": folder, "number": name, "label": " ".join([name, *own]), "setting": setting}
        if (folder / RECORD).exists():
            row |= json.loads((folder / RECORD).read_bytes())
        else:
            log.warning("The job '%s' did not finish; see %s.", row["label"], folder)
        rows.append(row)
    jobs = pd.DataFrame(rows)
    if "section" in jobs:
        _summarise_evaluation(sweep_dir, jobs.dropna(subset="job").set_index("label"))
    else:
        _summarise_training(sweep_dir, jobs.astype(dict.fromkeys(_YARDSTICKS, float)))


def _remove_earlier_summary(sweep_dir: Path) -> None:
    """It would pass for this sweep's. Its first column tells it from a file of the user's."""
    summary = sweep_dir / "summary.csv"
    if summary.is_file() and summary.read_bytes().startswith(b"job,"):
        for name in ("summary.csv", "results.csv", "report.html"):
            (sweep_dir / name).unlink(missing_ok=True)


def _summarise_training(sweep_dir: Path, jobs: pd.DataFrame) -> None:
    table = pd.DataFrame(_row_of(seeds) for _, seeds in jobs.groupby("setting", sort=False))

    # A mean over the seeds that survived would flatter its setting.
    ranked = table[table.status == "done"]
    has_gap = ranked[_GAP].notna()
    yardstick = ranked.validation_data.where(has_gap, ranked.loss_yardstick)
    groups = ranked.groupby([ranked.problem, has_gap, yardstick], sort=False).ngroup()
    table["group"] = (groups + 1).astype("Int64")
    table["best"] = table.index.isin([_best_of(rivals) for _, rivals in table.groupby("group")])

    figures = [name for measure in _YARDSTICKS for name in (measure, f"{measure}_standard_error")]
    table = table[["job", "problem", "status", "seeds", "group", *figures, "diver", "best"]]
    write_csv(table, sweep_dir / "summary.csv")
    shown = ["job", "status", "seeds", *figures]
    if table.group.nunique() > 1:
        print_table(table[[*shown, "group"]], "All settings; only those of one group have the same validation data")
    else:
        print_table(table[shown], "All settings")
    for winner in table[table.best].itertuples():
        where = f" in group {winner.group}" if table.group.nunique() > 1 else ""
        print(f"Best diver for {winner.problem} by validation{where} ({winner.job}): {winner.diver}")


def _row_of(seeds: pd.DataFrame) -> dict[str, Any]:
    """The jobs of one setting as a row: means with their standard errors, and the best of their divers."""
    finished = seeds.dropna(subset="job")
    failures = len(seeds) - len(finished)
    row: dict[str, Any] = {"job": f"{','.join(seeds.number)} {seeds.setting.iloc[0]}".strip(), "seeds": len(finished)}
    if finished.empty:
        return row | {"status": "failed"}
    row["status"] = f"{failures} of {len(seeds)} failed" if failures else "done"
    row["problem"] = finished.problem.iloc[0]
    row["diver"] = str(finished.folder[_best_of(finished)] / "diver.safetensors")
    for measure, yardstick in _YARDSTICKS.items():
        row[measure] = finished[measure].mean()
        row[f"{measure}_standard_error"] = finished[measure].sem()
        row[yardstick] = " ".join(sorted(set(map(str, finished[yardstick]))))
    return row


def _best_of(rivals: pd.DataFrame) -> int:
    """The lowest gap wins, and then the lowest loss. A measure counts only if all rivals share its yardstick."""
    for measure, yardstick in _YARDSTICKS.items():
        if rivals[measure].notna().all() and rivals[yardstick].nunique(dropna=False) == 1:
            rivals = rivals[rivals[measure] == rivals[measure].min()]
    return int(rivals.index[0])


def _summarise_evaluation(sweep_dir: Path, jobs: pd.DataFrame) -> None:
    sections = {
        str(label): Section(**own | {"title": f"{label}: {own['title']}", "summary": pd.DataFrame(own["summary"])})
        for label, own in jobs.section.items()
    }
    results = {label: pd.read_csv(jobs.folder[label] / "results.csv", dtype={"instance": str}) for label in sections}
    write_csv(_stacked({label: section.summary for label, section in sections.items()}), sweep_dir / "summary.csv")
    write_csv(_stacked(results), sweep_dir / "results.csv")
    overviews = {}
    for harness, title in _OVERVIEWS.items():
        tables = {label: section.short_table for label, section in sections.items() if section.harness == harness}
        if tables:
            overviews[title] = _stacked(tables).drop(columns=[] if len(tables) > 1 else "job")
            print_table(overviews[title], title)
    write_report(sweep_dir / "report.html", list(sections.values()), overviews)
    print(f"Report: {sweep_dir / 'report.html'}")


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["job"]).reset_index(level="job").reset_index(drop=True)
