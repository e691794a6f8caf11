"""`l2dive solve` solves one file with a diver or a history attached, and `l2dive summary` says what a history knows."""

import contextlib
import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pyscipopt import Model

from l2dive.config.schema import Config
from l2dive.diving.diver import Diver
from l2dive.errors import ConfigError, L2DiveError
from l2dive.evaluation.divers import import_named, load_diver
from l2dive.io.reader import Limits, read_model
from l2dive.io.set_file import format_set_file, read_set_file
from l2dive.io.storage import write_atomically
from l2dive.scip.settings import Settings, apply_settings
from l2dive.scip.solutions import format_sol
from l2dive.solver.attach import attach_with
from l2dive.solver.comparison import History
from l2dive.solver.heuristic import Heuristic


@dataclass(frozen=True)
class Solved:
    status: str
    objective: float | None
    solution: Path | None
    """The file that was written, if one was asked for and a solution was found."""


def solve(config: Config) -> Solved:
    assert config.instance is not None
    target = config.solution
    diver = None if config.diver is None else load_diver(config.diver, config.overrides)
    history = _writable_history(config.history) if config.history else None
    own_settings = dict(read_set_file(config.scip_params)) if config.scip_params else {}
    if target:
        _check_target(target, config.instance)
    with _without_stale_solution(target):
        model = read_model(config.instance, Limits(**config.limits.model_dump()))
        heuristic = _configure(model, config, diver or history, own_settings)
        model.optimize()  # SCIP takes Ctrl-C here, so the best solution so far is still written.
        status = model.getStatus()
        objective = model.getObjVal() if model.getNSols() and status not in ("unbounded", "inforunbd") else None
        _print_outcome(heuristic, status, objective)
        if target and objective is not None:
            write_atomically(target, f"solution status: {status}\n{format_sol(model)}")
            print(f"Solution: {target}")
    if history:
        try:
            print(f"History: {history.record(model) or 'nothing to record'}")
        except L2DiveError as error:  # The answer stands.
            logging.getLogger("l2dive").warning("The solve is not recorded: %s", error)
    model.free()
    return Solved(status, objective, target if objective is not None else None)


def summary(config: Config) -> None:
    assert config.history is not None
    history = History(config.history, frozen=True)  # It refuses a folder that is not there.
    if config.compare:
        history = _writable_history(config.history)
        history.compare(config.compare, time_limit=config.time_limit, gap_limit=config.gap_limit)
    print(history.summary())
    if config.scip_params:
        write_atomically(config.scip_params, format_set_file(history.scip_settings(), "learned by an L2Dive history"))
        print(f"Settings: {config.scip_params}")


def _configure(model: Model, config: Config, source: Diver | History | None, own_settings: Settings) -> Heuristic:
    assert source is not None
    model.hideOutput(False)
    model.setParam("randomization/randomseedshift", config.seed)
    apply_settings(model, own_settings)
    if config.time_limit:
        model.setParam("limits/time", config.time_limit)
    if config.gap_limit:
        model.setParam("limits/gap", config.gap_limit)
    given = config.overrides
    import_named(given)
    how, when = ({}, {}) if isinstance(source, Diver) else ({"rule": given.rule, **given.settings}, given.schedule)
    heuristic = attach_with(
        model, source, how, when, config.seed, workers=config.workers, scip_settings=config.scip_settings
    )
    heuristic.leave_alone(own_settings)
    return heuristic


def _print_outcome(heuristic: Heuristic, status: str, objective: float | None) -> None:
    stats = heuristic.stats
    found = ", ".join(f"{name} {own.solutions} in {own.seconds:.3f} s" for name, own in stats.by_search.items())
    print(f"L2Dive: {stats.dives} dives and {stats.searches} subproblems; improving solutions: {found or 'none'}.")
    if changed := heuristic.scip_settings:
        print("Learned SCIP settings:", ", ".join(f"{name}={value}" for name, value in changed.items()))
    print(f"Status: {status}. " + ("No solution." if objective is None else f"Objective: {objective:.12g}"))


@contextlib.contextmanager
def _without_stale_solution(target: Path | None) -> Iterator[None]:
    """An earlier solution that this solve has not replaced must not pass for its result, and must not be lost."""
    earlier = target.stat().st_ino if target and target.is_file() else None
    try:
        yield
    finally:
        if target and earlier is not None and target.is_file() and target.stat().st_ino == earlier:
            moved = target.replace(target.with_name(f"{target.name}.previous"))
            print(f"The earlier solution is now {moved}.")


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
