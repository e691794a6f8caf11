"""`l2dive solve`: one file, solved by SCIP with a diver or a history attached."""

import os
from dataclasses import dataclass
from pathlib import Path

from l2dive.config.schema import Config
from l2dive.diving.diver import Diver
from l2dive.errors import ConfigError
from l2dive.evaluation.divers import import_named, load_diver
from l2dive.history.history import History
from l2dive.io.reader import Limits, read_model
from l2dive.io.storage import write_atomically
from l2dive.scip.solutions import format_sol
from l2dive.solver.attach import attach_with


@dataclass(frozen=True)
class Solved:
    status: str
    objective: float | None
    solution: Path | None
    """The file that was written, if one was asked for and a solution was found."""


def solve(config: Config) -> Solved:
    assert config.instance is not None
    target, diver = config.solution, None if config.diver is None else load_diver(config.diver, config.overrides)
    if target:
        _check_target(target, config.instance)
    history = _writable_history(config.history) if config.history else None

    model = read_model(config.instance, Limits(**config.limits.model_dump()))
    model.hideOutput(False)
    model.setParam("randomization/randomseedshift", config.seed)
    if config.time_limit:
        model.setParam("limits/time", config.time_limit)
    if config.gap_limit:
        model.setParam("limits/gap", config.gap_limit)
    given, source = config.overrides, Diver(diver) if diver else history
    assert source is not None
    import_named(given)
    how, when = ({}, {}) if diver else ({"rule": given.rule, **given.settings}, given.schedule)
    heuristic = attach_with(
        model, source, how, when, config.seed, workers=config.workers, scip_settings=config.scip_settings
    )
    stats = heuristic.stats
    model.optimize()  # SCIP takes Ctrl-C here, so the best solution so far is still written.

    status = model.getStatus()
    objective = model.getObjVal() if model.getNSols() and status not in ("unbounded", "inforunbd") else None
    found = ", ".join(f"{name} {own.solutions} in {own.seconds:.3f} s" for name, own in stats.by_search.items())
    print(f"L2Dive: {stats.dives} dives and {stats.searches} subproblems; improving solutions: {found or 'none'}.")
    if changed := heuristic.scip_settings:
        print("Learned SCIP settings:", ", ".join(f"{name}={value}" for name, value in changed.items()))
    print(f"Status: {status}. " + ("No solution." if objective is None else f"Objective: {objective:.12g}"))
    if target and objective is not None:
        write_atomically(target, f"solution status: {status}\n{format_sol(model)}")
        print(f"Solution: {target}")
    if history:
        print(f"History: {history.record(model) or 'nothing to record'}")
    model.free()
    return Solved(status, objective, target if objective is not None else None)


def _writable_history(folder: Path) -> History:
    history = History(folder)
    if not os.access(folder, os.W_OK):
        raise ConfigError(f"history: cannot write into {folder}")
    return history


def _check_target(target: Path, instance: Path) -> None:
    """Finds out now, not after an hour of solving."""
    if target.is_dir() or target.resolve() == instance.resolve():
        raise ConfigError(f"solution: {target} is {'a folder' if target.is_dir() else 'the instance itself'}")
    folder = next(parent for parent in target.parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise ConfigError(f"solution: cannot write into {folder}")
