"""The one line that adds L2Dive to a model."""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

from pyscipopt import SCIP_STAGE, Model

from l2dive.diving.diver import Diver
from l2dive.errors import ConfigError, L2DiveError
from l2dive.history.history import History
from l2dive.solver.heuristic import Heuristic, set_up
from l2dive.solver.solve import Setup
from l2dive.solver.untrained import UNTRAINED, untrained_diver


def attach(
    model: Model,
    diver: "str | os.PathLike[str] | Diver | History",
    *,
    rule: str | None = None,
    dives: int | None = None,
    max_depth: int | None = None,
    seed: int = 0,
    replace_scip_divers: bool | None = None,
    strict: bool = False,
    schedule: dict[str, Any] | None = None,
    workers: int = 1,
    scip_settings: bool = True,
) -> Heuristic:
    """Adds L2Dive to a model, before `optimize`. Attaching again replaces the earlier diver and settings.

    Args:
        diver: the name of a pretrained diver, the path of a diver file, a loaded `Diver`, or a `History`.
        rule: `auto`, `guided`, `unguided`, `dual`, `confidence`, `random`, or the dotted name of a `Rule`.
        dives: how many dives share one prediction.
        max_depth: LP re-solves in one dive.
        seed: for the random choices of the dives.
        replace_scip_divers: switch SCIP's own diving heuristics off during the solve.
        strict: interrupt the solve when the heuristic fails, rather than go on without it.
        schedule: which searches run and when, by the `schedule` keys of the manual.
        workers: the cores to use, SCIP's included. Searches run on the others while SCIP goes on.
        scip_settings: solve with the SCIP parameters that past solves speak for, and let a history try others.
            A part of SCIP in which you set or fix a parameter yourself is left alone.

    What is left out comes from the diver file.
    """
    if not isinstance(model, Model):
        raise TypeError(f"model: a pyscipopt.Model is expected, not {type(model).__name__}")
    if not isinstance(seed, Integral) or seed < 0:
        raise ConfigError(f"seed: must be a whole number of at least 0, not {seed!r}")
    if not isinstance(workers, Integral) or isinstance(workers, bool) or workers < 1:
        raise ConfigError(f"workers: must be a whole number of at least 1, not {workers!r}")
    if not isinstance(scip_settings, bool):
        raise ConfigError(f"scip_settings: must be true or false, not {scip_settings!r}")
    if model.getStage() > SCIP_STAGE.PROBLEM:
        raise L2DiveError("model: solving has begun; attach before optimize(), or call freeTransform() first")
    how = {"rule": rule, "dives": dives, "max_depth": max_depth}
    replaces = {} if replace_scip_divers is None else {"replace_scip_divers": bool(replace_scip_divers)}
    when = {**(schedule or {}), **replaces}
    return attach_with(model, diver, how, when, seed, strict=strict, workers=int(workers), scip_settings=scip_settings)


def attach_with(
    model: Model,
    diver: "str | os.PathLike[str] | Diver | History",
    how: Mapping[str, Any],
    when: Mapping[str, Any],
    seed: int,
    *,
    strict: bool = False,
    workers: int = 1,
    scip_settings: bool = True,
) -> Heuristic:
    """`how` and `when` may have any keys of `DiveSettings` and of `Schedule`."""
    parts = (UNTRAINED if isinstance(diver, History) else Diver.load(diver)).overridden(how, when)
    setup = Setup(
        parts.predictor,
        parts.settings,
        parts.schedule,
        seed,
        strict,
        workers,
        plan_for=parts.learned.plan_for if parts.learned else None,
        scip_settings=scip_settings,
        user_replaces_divers=bool(when.get("replace_scip_divers")),
    )
    if isinstance(diver, History):  # It is read when a solve begins, as the model and the records are then.
        setup = replace(
            setup,
            predictor=lambda model: untrained_diver(diver, model).predictor,
            plan_for=diver._plan_for,
            is_learning=True,
            plan_sets_schedule=workers == 1 and all(value is None for value in when.values()),
        )
    return set_up(model, setup)
