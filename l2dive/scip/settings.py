"""Solver settings that several parts share."""

import functools
from collections.abc import Mapping

from pyscipopt import SCIP_PARAMSETTING, SCIP_STAGE, Model

from l2dive.errors import L2DiveError
from l2dive.scip.capi import address_of, captured_errors, functions

Settings = Mapping[str, bool | int | float | str]

SCIP_DIVERS = (
    "actconsdiving",
    "adaptivediving",
    "coefdiving",
    "conflictdiving",
    "distributiondiving",
    "farkasdiving",
    "fracdiving",
    "guideddiving",
    "indicatordiving",
    "intdiving",
    "linesearchdiving",
    "nlpdiving",
    "objpscostdiving",
    "pscostdiving",
    "rootsoldiving",
    "veclendiving",
)


def apply_settings(model: Model, settings: Settings) -> None:
    for name, value in settings.items():
        with captured_errors():
            try:
                model.setParam(name, value)
            except KeyError:
                raise L2DiveError(f"{name}: SCIP has no such parameter") from None
            except (ValueError, TypeError, LookupError, OverflowError):
                raise L2DiveError(f"{name}: SCIP does not accept the value {value!r}") from None


def set_frequency(model: Model, heuristic: str, frequency: int) -> None:
    """Like SCIP's own `setHeuristics`, it leaves alone what a .set file has marked with `fix`."""
    name = f"heuristics/{heuristic}/freq"
    if not functions().SCIPisParamFixed(address_of(model), name.encode()):
        model.setParam(name, frequency)


def switch_off_scip_divers(model: Model) -> None:
    for name in SCIP_DIVERS:
        set_frequency(model, name, -1)


def is_solving(model: Model) -> bool:
    """Whether SCIP is at work on the model itself, and not stopped at a limit or handing it to concurrent solvers."""
    at_work = SCIP_STAGE.INITPRESOLVE <= model.getStage() <= SCIP_STAGE.SOLVING
    return bool(at_work and model.getStage() != SCIP_STAGE.PRESOLVED and model.getStatus() == "unknown")


def prepare_batch_solve(model: Model, time_limit: float, seed: int = 0) -> None:
    # If SCIP caught Ctrl-C, a solve that was cut short would look finished.
    model.setParam("misc/catchctrlc", False)
    model.setParam("limits/time", time_limit)
    model.setParam("randomization/randomseedshift", seed)


def stop_at_root_lp(model: Model) -> None:
    """The paper's dive setting: presolve on; cuts, branching and SCIP's heuristics off."""
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setParam("presolving/maxrestarts", 0)
    model.setParam("limits/nodes", 1)


@functools.cache
def scip_version() -> str:
    model = Model(createscip=True, defaultPlugins=False)
    return f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"
