"""Who is compared with whom in each harness."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from l2dive.config.schema import Harness, Overrides
from l2dive.diving.parts import DiverParts
from l2dive.diving.settings import Schedule
from l2dive.errors import ConfigError
from l2dive.evaluation.divers import load_diver, with_overrides
from l2dive.evaluation.methods import (
    ORACLE,
    SCIP_LOOP,
    Learned,
    Method,
    ModeOnly,
    Oracle,
    control_for,
    scip_divers,
    trivial_divers,
)
from l2dive.evaluation.peers import PEERS, require_peer
from l2dive.evaluation.solve_harness import Arm
from l2dive.history.memory.memory import Memory
from l2dive.io.set_file import read_set_file

log = logging.getLogger("l2dive")

NO_SEARCHES = Schedule(searches=(), replace_scip_divers=False)


def dive_methods(harness: Harness, diver: DiverParts, overrides: Overrides) -> list[Method]:
    """Ours comes first. It and its control run with one dive, as the baselines do, and with as many as are set."""
    name = "l2dive" if overrides.rule == "auto" else f"l2dive-{overrides.rule.rpartition('.')[2]}"
    one_dive = replace(diver.settings, dives=1)
    methods: list[Method] = []
    for settings in dict.fromkeys([one_dive, diver.settings]):
        suffix = f"-x{settings.dives}" if settings.dives > 1 else ""
        control = control_for(diver, settings)
        methods += [Learned(name + suffix, settings, diver), Method("control" + suffix, control)]
        if control.belief_weight and _is_wanted("control-lp", harness):
            methods.append(Method("control-lp" + suffix, replace(control, belief_weight=0.0)))

    if overrides.schedule["searches"]:  # Only on request, as they may take minutes.
        methods.append(Learned(f"{name}-searches", diver.settings, diver, schedule=diver.schedule))
        methods.append(Method("control-searches", control_for(diver, diver.settings), schedule=diver.schedule))

    for label, extra in harness.extra.items():
        own = replace(overrides, rule=extra.rule)
        other = load_diver(extra.diver, own) if extra.diver else with_overrides(diver, own)
        budget = {"dives": 1, "max_depth": one_dive.max_depth, "max_lp_iterations": one_dive.max_lp_iterations}
        methods.append(Learned(f"l2dive-{label}", other.settings.updated(**budget), other))

    baselines = [ModeOnly("mode-only", one_dive, diver), Oracle(ORACLE, one_dive)]
    baselines += [*scip_divers(one_dive), *trivial_divers(one_dive)]
    methods += [method for method in baselines if _is_wanted(method.name.removesuffix(SCIP_LOOP), harness)]
    return list({method.name: method for method in methods}.values())


def _is_wanted(baseline: str, harness: Harness) -> bool:
    return harness.baselines if isinstance(harness.baselines, bool) else baseline in harness.baselines


def solve_arms(harness: Harness, diver: DiverParts, past: Memory | None, workers: int = 1) -> list[Arm]:
    """`past` is for the warm start. Every arm that can use more than one core gets `workers`."""
    for name in harness.arms:
        if name in PEERS:
            require_peer(name)
    if "warm-start" in harness.arms and not past:
        raise ConfigError("harness.arms: warm-start needs a diver with a memory, or two solved training instances")
    if "tuned" in harness.arms and not harness.tuned:
        log.info("The tuned arm is left out: run `l2dive tune`, and pass its file as harness.tuned.")
    arms = [
        Arm("default"),
        Arm("no-diving", scip_divers=False),
        *([Arm("tuned", settings=read_set_file(harness.tuned))] if harness.tuned else []),
        Arm("warm-start", past=past),
        Arm("aggressive", is_aggressive=True),
        *(Arm(name, solver=name, workers=workers) for name in PEERS),
        Arm("settings", diver=replace(diver, schedule=NO_SEARCHES)),
        Arm("l2dive", diver=diver, workers=workers),
        Arm("memory", diver=_drawing_on(diver, network=False, memory=True), workers=workers),
        Arm("network", diver=_drawing_on(diver, network=True, memory=False), workers=workers),
        Arm("control", diver=_drawing_on(diver, network=False, memory=False), workers=workers),
        Arm(ORACLE, scip_divers=False, is_oracle=True),
    ]
    chosen = [arm for arm in arms if arm.name in harness.arms]
    if not chosen:
        raise ConfigError("harness.arms: none is left to run; the tuned arm needs harness.tuned")
    return chosen


def _drawing_on(diver: DiverParts, *, network: bool, memory: bool) -> DiverParts:
    """With nothing to predict by, it dives with the settings that were chosen for the control."""
    predicts = network or (memory and diver.memory)
    settings = diver.settings if predicts else control_for(diver, diver.settings)
    return replace(diver, settings=settings, schedule=diver.schedule.updated(use_network=network, use_memory=memory))


def identity_of(entrants: Sequence[Method | Arm]) -> list[Any]:
    """Tells whether files that the config only names have changed since an interrupted run."""
    described: list[Any] = []
    for entrant in entrants:
        described += [entrant.name, repr(entrant.settings)]
        if diver := getattr(entrant, "diver", None):
            described += [diver.identity, repr(diver.settings), repr(diver.schedule), repr(diver.learned)]
    return described
