"""Better labels from the network's own searches, where SCIP proved few of the first ones."""

import functools
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from l2dive.data.collector import Collected, Collector
from l2dive.data.examples import Examples
from l2dive.data.labelling import Labelling, collect_all
from l2dive.data.parallel.map import Pool
from l2dive.diving.parts import DiverParts
from l2dive.diving.settings import Schedule
from l2dive.problems.instance import Instance
from l2dive.solver.heuristic import include

log = logging.getLogger("l2dive")

_SEARCHES = {"time_share": 0.8, "replace_scip_divers": False}
_FEW_UNPROVEN = 0.5  # Up to this share, a round is not worth its training. Less relabels families that gain little.


@dataclass(frozen=True)
class Relabelling:
    """One round. The cache counts the time of all rounds together, and so knows which an instance has had."""

    labelling: Labelling
    number: int
    """From 1."""

    def is_due(self, splits: Sequence[Examples]) -> bool:
        unproven = self._unproven(splits)
        is_worth_it = len(unproven) > _FEW_UNPROVEN * sum(len(split.instances) for split in splits)
        return is_worth_it and any(map(self._collector.falls_short, unproven))

    def run(self, diver: DiverParts, splits: Sequence[Examples], pool: Pool) -> tuple[list[Examples], dict[str, float]]:
        """The splits with their new labels, and what those have gained. Each solve starts from the old label."""
        helped = replace(self._collector, add_heuristic=functools.partial(_add_searches, diver))
        old = self._unproven(splits)
        results = collect_all(pool, "Relabelling", helped, list(old))
        new = {instance: got for instance, got in results.items() if isinstance(got, Collected)}
        gains = np.array([_relative_change(old[instance], new.get(instance, old[instance])) for instance in old])
        figures = {
            "instances": len(old),
            "improved": np.count_nonzero(gains > 1e-9),
            "gain_percent": 100 * gains.mean(),
        }
        log.info(
            "Relabelled %(instances)d instances: %(improved)d improved, by %(gain_percent).2f%% in the mean.", figures
        )
        known = [split.known | {i.name: new[i] for i in split.instances if i in new} for split in splits]
        return [replace(split, known=renewed) for split, renewed in zip(splits, known, strict=True)], figures

    @property
    def _collector(self) -> Collector:
        first = self.labelling.collector("train")
        return replace(first, seconds_before=self.number * first.time_limit)

    @staticmethod
    def _unproven(splits: Sequence[Examples]) -> dict[Instance, Collected]:
        """A user's own solution files are taken as they are."""
        known = {instance: split.known[instance.name] for split in splits for instance in split.instances}
        return {i: got for i, got in known.items() if got.status == "timelimit" and got.sol_file in (None, "refused")}


def _add_searches(diver: DiverParts, model: object) -> object:
    schedule: Schedule = diver.schedule.updated(searches=diver.promising_searches, **_SEARCHES)
    return include(model, diver.predictor, diver.settings, schedule)


def _relative_change(old: Collected, new: Collected) -> float:
    assert old.best is not None and new.best is not None
    return abs(new.best - old.best) / (max(abs(new.best), abs(old.best)) or 1.0)
