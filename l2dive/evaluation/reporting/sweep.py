"""The one table that a sweep ends with."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from l2dive.evaluation.reporting.records import read_record
from l2dive.evaluation.reporting.report import Section, write_report
from l2dive.evaluation.reporting.tables import print_table
from l2dive.evaluation.results import write_csv

log = logging.getLogger("l2dive")

_OVERVIEWS = {
    "dive": ("Dives at a glance", ["gap_percent", "gap_standard_error", "seconds", "instances", "no_solution"]),
    "solve": (
        "Whole solves at a glance",
        ["runs", "solved", "seconds", "final_gap_percent", "primal_dual_integral", "primal_integral"],
    ),
}
"""For each harness, the title and the columns of its short table."""


def summarise_sweep(sweep_dir: Path, labels: Mapping[Path, str]) -> None:
    """`labels` names each job's folder by the overrides that set it apart."""
    records = {folder: record for folder in labels if (record := read_record(folder))}
    for folder in labels.keys() - records.keys() if records else ():
        log.warning("The job '%s' did not finish; see %s.", labels[folder], folder)
    kinds = {record["job"] for record in records.values()}
    if kinds == {"train"}:
        _summarise_training(sweep_dir, labels, records)
    elif kinds == {"evaluate"}:
        _summarise_evaluation(sweep_dir, labels, records)


def _summarise_training(sweep_dir: Path, labels: Mapping[Path, str], records: Mapping[Path, dict[str, Any]]) -> None:
    rows = [
        {**records.get(folder, {}), "job": label, "status": "done" if folder in records else "failed"}
        | ({"diver": str(folder / "diver.safetensors")} if folder in records else {})
        for folder, label in labels.items()
    ]
    figures = ["validation_gap_percent", "validation_loss"]
    table = pd.DataFrame(rows)[["job", "problem", "status", *figures, "diver"]].astype(dict.fromkeys(figures, float))
    winners = table[table.status == "done"].sort_values(figures, kind="stable").groupby("problem").head(1)
    table["best"] = table.index.isin(winners.index)
    write_csv(table, sweep_dir / "summary.csv")
    print_table(table[["job", "status", *figures]], "All jobs")
    for winner in winners.sort_index().itertuples():
        print(f"Best diver for {winner.problem} by validation ({winner.job}): {winner.diver}")


def _summarise_evaluation(sweep_dir: Path, labels: Mapping[Path, str], records: Mapping[Path, dict[str, Any]]) -> None:
    sections, summaries, results = [], {}, {}
    for folder, record in records.items():
        label = labels[folder]
        summaries[label] = pd.DataFrame(record["summary"])
        results[label] = pd.read_csv(folder / "results.csv", dtype={"instance": str})
        pictures = {title: (folder / name).read_bytes() for title, name in record["pictures"].items()}
        title, verdict = f"{label}: {record['title']}", record.get("verdict", ())
        sections.append(Section(title, record["harness"], summaries[label], record["notes"], pictures, verdict))
    write_csv(_stacked(summaries), sweep_dir / "summary.csv")
    write_csv(_stacked(results), sweep_dir / "results.csv")
    overviews = {
        title: _overview(jobs, columns)
        for harness, (title, columns) in _OVERVIEWS.items()
        if (jobs := {labels[f]: summaries[labels[f]] for f, record in records.items() if record["harness"] == harness})
    }
    write_report(sweep_dir / "report.html", sections, overviews)
    for title, overview in overviews.items():
        print_table(overview, title)
    print(f"Report: {sweep_dir / 'report.html'}")


def _overview(summaries: Mapping[str, pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    """Of the many baseline dives, it keeps each job's best; summaries are sorted by gap."""
    merged = _stacked(summaries)
    is_diver = ~merged.method.str.startswith(("l2dive", "control", "oracle", "mode")) & ("gap_percent" in merged)
    kept = merged[~is_diver | (is_diver.groupby(merged.job).cumsum() == 1)]
    return kept.filter([*(["job"] if len(summaries) > 1 else []), "method", *columns, "errors", "skipped", "not_dived"])


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["job"]).reset_index(level="job").reset_index(drop=True)
