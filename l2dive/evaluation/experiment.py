"""What the config asks of an evaluation: who is compared with whom, on which instances, and under which limits."""

import importlib.util
import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from l2dive.config.schema import Config, Harness, Overrides
from l2dive.data.collector import Collected
from l2dive.data.pools import Pool
from l2dive.data.remembering import Remembering
from l2dive.diving.baselines import TRIVIAL_DIVERS
from l2dive.diving.diver import Diver
from l2dive.errors import ConfigError, InstanceError
from l2dive.evaluation.dive_harness import (
    ORACLE,
    SCIP_LOOP,
    Baseline,
    Learned,
    Method,
    ModeOnly,
    Oracle,
    control_for,
    scip_divers,
)
from l2dive.evaluation.divers import with_overrides
from l2dive.evaluation.peers import PEERS
from l2dive.evaluation.runner import BenchmarkRunner, Entrant, ResumeCache
from l2dive.evaluation.solve_harness import NO_SEARCHES, Arm
from l2dive.history.memory.memory import Memory
from l2dive.io.set_file import read_set_file
from l2dive.io.tables import table_entries, values_by_name
from l2dive.io.text import read_text
from l2dive.problems.instance import Instance, Skipped
from l2dive.workspace import Workspace


def read_references(path: Path | None, instances: Iterable[str]) -> dict[str, float]:
    """By instance name. The table gives an instance's name or its file name, and may list other instances too."""
    if path is None:
        return {}
    keys = [(key, name) for name in instances for key in (PurePosixPath(name).name, name)]
    known = {key for key, _ in keys}
    try:
        entries = [entry for entry in table_entries(read_text(path), known, path) if entry.name in known]
        listed = values_by_name(entries, known, path)
    except InstanceError as error:
        raise ConfigError(str(error)) from None
    if not listed:
        raise ConfigError(f"{path}: it names none of the instances of this split")
    return {name: listed[key] for key, name in keys if key in listed}


log = logging.getLogger("l2dive")


@dataclass(frozen=True)
class HeldOut:
    instances: list[Instance]
    known: dict[str, Collected]
    """What the cache has on each, by name."""
    listed: dict[str, float]
    """The objectives in `harness.references`, by name."""
    skipped: list[Skipped]


def held_out_instances(harness: Harness, work: Workspace, pool: Pool) -> HeldOut:
    found = work.instances(pool, harness.split)
    split = found.split(harness.split)
    listed = read_references(harness.references, (instance.name for instance in split.instances))
    solved = work.labelling.collect(split, pool)
    split.require_some(solved.instances)
    return HeldOut(solved.instances, solved.known, listed, [*found.skipped, *solved.skipped])


def runner_of(config: Config, work: Workspace, pool: Pool, folder: Path) -> BenchmarkRunner:
    harness = config.harness
    return BenchmarkRunner(
        work.labelling.cache_for(harness.split),
        pool,
        config.harness_time_limit,
        range(config.seed, config.seed + harness.seeds),
        ResumeCache(folder),
        # In another split, a new solution would change a training's labels.
        keeps_solutions=harness.name == "solve" and harness.split == "test",
        gap_limit=config.gap_limit,
    )


def entrants_of(config: Config, diver: Diver, work: Workspace, pool: Pool) -> Sequence[Entrant]:
    if config.harness.name == "dive":
        return dive_methods(config.harness, diver, config.overrides)
    past = diver.memory
    if past is None and "warm-start" in config.harness.arms:
        training = work.labelling.collect(work.instances(pool, "train").split("train"), pool)
        past = Remembering(config.memory, work.cache, pool).of(training.solved)
    return solve_arms(config.harness, diver, past, config.workers)


def dive_methods(harness: Harness, diver: Diver, overrides: Overrides) -> list[Method]:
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
        other = with_overrides(Diver.load(extra.diver or diver), own)
        budget = {"dives": 1, "max_depth": one_dive.max_depth, "max_lp_iterations": one_dive.max_lp_iterations}
        methods.append(Learned(f"l2dive-{label}", other.settings.updated(**budget), other))

    baselines = [ModeOnly("mode-only", one_dive, diver), Oracle(ORACLE, one_dive)]
    baselines += [*scip_divers(one_dive), *(Baseline(name, one_dive) for name in TRIVIAL_DIVERS)]
    methods += [method for method in baselines if _is_wanted(method.name.removesuffix(SCIP_LOOP), harness)]
    return list({method.name: method for method in methods}.values())


def _is_wanted(baseline: str, harness: Harness) -> bool:
    return harness.baselines if isinstance(harness.baselines, bool) else baseline in harness.baselines


def solve_arms(harness: Harness, diver: Diver, past: Memory | None, workers: int = 1) -> list[Arm]:
    """`past` is for the warm start. Every arm that can use more than one core gets `workers`."""
    for name in PEERS.keys() & harness.arms:
        if importlib.util.find_spec(package := PEERS[name].package) is None:
            raise ConfigError(f"harness.arms: {name} needs {package}; install L2Dive with its extra, as in '.[{name}]'")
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
        *(Arm(name, workers=workers) for name in PEERS),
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


def _drawing_on(diver: Diver, *, network: bool, memory: bool) -> Diver:
    """With nothing to predict by, it dives with the settings that were chosen for the control."""
    predicts = network or (memory and diver.memory)
    settings = diver.settings if predicts else control_for(diver, diver.settings)
    return replace(diver, settings=settings, schedule=diver.schedule.updated(use_network=network, use_memory=memory))
