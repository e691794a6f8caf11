"""Who is compared with whom in each harness."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from l2dive.config.recommended import Overrides
from l2dive.config.schema import Harness
from l2dive.diving.parts import DiverParts
from l2dive.diving.settings import Schedule
from l2dive.errors import ConfigError
from l2dive.evaluation import methods
from l2dive.evaluation.balans import require_balans
from l2dive.evaluation.cp_sat import require_cp_sat
from l2dive.evaluation.divers import load_diver, with_overrides
from l2dive.evaluation.highs import require_highs
from l2dive.evaluation.set_file import read_set_file
from l2dive.evaluation.solve_harness import Arm
from l2dive.history.memory.memory import Memory

log = logging.getLogger("l2dive")


def dive_methods(harness: Harness, diver: DiverParts, overrides: Overrides) -> list[methods.Method]:
    """L2Dive and its control run with one dive, as the baselines do, and with as many as are set."""

    def wanted(baseline: str) -> bool:
        chosen = harness.baselines
        return chosen if isinstance(chosen, bool) else baseline in chosen

    name = "l2dive" if overrides.rule == "auto" else f"l2dive-{overrides.rule.rpartition('.')[2]}"
    one_dive = replace(diver.settings, dives=1)
    competitors: list[methods.Method] = []
    for settings in dict.fromkeys([one_dive, diver.settings]):
        suffix = f"-x{settings.dives}" if settings.dives > 1 else ""
        control = methods.control_for(diver, settings)
        competitors += [methods.Learned(name + suffix, settings, diver), methods.Method("control" + suffix, control)]
        if control.belief_weight and wanted("control-lp"):
            competitors.append(methods.Method("control-lp" + suffix, replace(control, belief_weight=0.0)))
    if overrides.schedule["searches"]:  # Only on request, as they may take minutes.
        control = methods.control_for(diver, diver.settings)
        competitors.append(methods.Learned(f"{name}-searches", diver.settings, diver, schedule=diver.schedule))
        competitors.append(methods.Method("control-searches", control, schedule=diver.schedule))
    for label, extra in harness.extra.items():
        own = replace(overrides, rule=extra.rule)
        other = load_diver(extra.diver, own) if extra.diver else with_overrides(diver, own)
        budget = {"dives": 1, "max_depth": one_dive.max_depth, "max_lp_iterations": one_dive.max_lp_iterations}
        competitors.append(methods.Learned(f"l2dive-{label}", other.settings.updated(**budget), other))
    baselines = [
        methods.ModeOnly("mode-only", one_dive, diver),
        methods.Oracle(methods.ORACLE, one_dive),
        *methods.scip_divers(one_dive),
        *methods.trivial_divers(one_dive),
    ]
    competitors += [method for method in baselines if wanted(method.name.removesuffix(methods.SCIP_LOOP))]
    return list({method.name: method for method in competitors}.values())


def solve_arms(harness: Harness, diver: DiverParts, past: Memory | None, workers: int = 1) -> list[Arm]:
    """`past` is for the warm start. Every arm that can use more than one core gets `workers`."""

    if "highs" in harness.arms:
        require_highs()
    if "cp-sat" in harness.arms:
        require_cp_sat()
    if "balans" in harness.arms:
        require_balans()
    if "warm-start" in harness.arms and not past:
        raise ConfigError("harness.arms: warm-start needs a diver with a memory, or two solved training instances")
    arms = [
        Arm("default"),
        Arm("no-diving", scip_divers=False),
        Arm("warm-start", past=past),
        Arm("aggressive", is_aggressive=True),
        Arm("highs", solver="highs"),
        Arm("cp-sat", solver="cp-sat"),
        Arm("balans", solver="balans"),
        Arm("settings", diver=replace(diver, schedule=Schedule(searches=(), replace_scip_divers=False))),
        Arm("l2dive", diver=diver),
        Arm("memory", diver=_drawing_on(diver, network=False, memory=True)),
        Arm("network", diver=_drawing_on(diver, network=True, memory=False)),
        Arm("control", diver=_drawing_on(diver, network=False, memory=False)),
        Arm(methods.ORACLE, scip_divers=False, gets_reference=True),
    ]
    if harness.tuned:
        arms.insert(2, Arm("tuned", settings=read_set_file(harness.tuned)))
    elif "tuned" in harness.arms:
        log.info("The tuned arm is left out: run `l2dive tune`, and pass its file as harness.tuned.")
    chosen = [
        replace(arm, workers=1 if arm.name == "settings" else workers) for arm in arms if arm.name in harness.arms
    ]
    if not chosen:
        raise ConfigError("harness.arms: none is left to run; the tuned arm needs harness.tuned")
    return chosen


def _drawing_on(diver: DiverParts, *, network: bool, memory: bool) -> DiverParts:
    """With nothing to predict by, it dives with the settings that were chosen for the control."""
    schedule = diver.schedule.updated(use_network=network, use_memory=memory)
    predicts = network or (memory and diver.memory)
    return replace(
        diver, settings=diver.settings if predicts else methods.control_for(diver, diver.settings), schedule=schedule
    )


def identity_of(entrants: Sequence[methods.Method | Arm]) -> list[Any]:
    """Tells whether files that the config only names have changed since an interrupted run."""
    described: list[Any] = []
    for entrant in entrants:
        described += [entrant.name, repr(entrant.settings)]
        if diver := getattr(entrant, "diver", None):
            described += [diver.identity, repr(diver.settings), repr(diver.schedule), repr(diver.learned)]
    return described
