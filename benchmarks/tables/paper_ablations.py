"""The paper's method with one change at a time: its rule, its features, or a perfect prediction."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.paper import CLASSES, READINGS, SUBJECTS, gap_cell, paper_diver, prepared, train_paper_method
from benchmarks.shared import side_by_side
from benchmarks.work import Row, Work
from l2dive.diving.diver import Diver
from l2dive.evaluation.results import summarise_dives

PARTS = (*CLASSES, "setcover_plain", "cauctions_plain")
COST = "minutes for each class, and one training run for each part that ends in _plain"
_CHANGES = {
    "l2dive-reading": "the other reading of the rule",
    "l2dive-confidence": "the rule `confidence`",
    "l2dive-random": "the rule `random`",
    "l2dive-plain": "no features from belief propagation",
    "oracle": "the optimum as the prediction",
}


def run(part: str, work: Work) -> Iterator[Row]:
    name, _, change = part.partition("_")
    rule = Diver.load(paper_diver(name)).settings.rule
    if change:
        trained = train_paper_method(change, SUBJECTS[name], work, prepared(name, work, training=True), beliefs=False)
        harness = {"baselines": False, "extra": {change: {"diver": trained, "rule": rule}}}
    else:
        rules = {"reading": READINGS[rule == READINGS[0]], "confidence": "confidence", "random": "random"}
        harness = {"baselines": ["oracle"], "extra": {label: {"rule": rule} for label, rule in rules.items()}}
    rows = work.evaluate(diver=paper_diver(name), harness=harness, **prepared(name, work))
    yield from (row for row in rows if row["method"] in _CHANGES)


def table(results: pd.DataFrame) -> str:
    columns = {}
    for name, runs in results.groupby(results.part.str.partition("_")[0], sort=False):
        summary = summarise_dives(runs).set_index("method")
        columns[SUBJECTS[name].title] = {
            title: gap_cell(summary.loc[method]) if method in summary.index else "–"
            for method, title in _CHANGES.items()
        }
    cells = pd.DataFrame(columns)
    return side_by_side(cells[(cells != "–").any(axis=1)].to_dict(), "change")
