import inspect
import itertools
import json
import pickle
from dataclasses import asdict

import hydra
import pytest

import l2dive
from l2dive.config import schema
from l2dive.config.compose import CONF, checked, load_config, load_job_config
from l2dive.diving.settings import RULES, DiveSettings, Schedule
from l2dive.errors import ConfigError
from l2dive.learning import DiverDataModule
from l2dive.workspace import problem_of
from tests.support import ROOT


def options(group):
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def from_command_line(command, *overrides):
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        return checked(hydra.compose("config", list(overrides)), command)


def test_every_choice_composes():
    for group in ("model", "trainer", "callbacks", "harness", "logger", "parallel", "experiment"):
        assert len({str(load_config("train", **{group: name})) for name in options(group)}) == len(options(group))
    for name in options("problem"):
        keys = {"name": name, "path": "a"} if name == "files" else name
        assert problem_of(load_config("train", problem=keys).problem).name == name


@pytest.mark.parametrize("preset", options("preset"))
def test_every_preset_belongs_to_an_experiment_and_a_problem(preset):
    pairs = itertools.product(options("experiment"), options("problem"))
    ((experiment, name),) = [pair for pair in pairs if "_".join(pair) == preset]
    problem = {"name": name, "path": "a"} if name == "files" else name
    assert load_config("train", experiment=experiment, problem=problem).problem.name == name


def test_the_group_rule_has_every_rule():
    assert {from_command_line("evaluate", f"rule={name}").rule for name in options("rule")} == {"auto", *RULES}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"modle": 1}, "modle: no such key; did you mean model"),
        ({"model": {"widht": 1}}, "model.widht: no such key; did you mean model.width"),
        ({"model": "gpt"}, "model: 'gpt' is not one of default, paper"),
        ({"dives": 0}, "dives: must be greater than or equal to 1"),
        ({"dive": {"noise": 11}}, "dive.noise: must be a number from 0 to 10"),
        ({"dive": {"nois": 1}}, "dive.nois: no such setting"),
        ({"dive": {"direction": "left"}}, "dive.direction: must be one of up, down, both"),
        ({"schedule": {"searches": ["dvie"]}}, "schedule.searches: 'dvie' is not one of replay, greedy"),
        ({"schedule": {"searches": "dive"}}, "schedule.searches: must be a list"),
        ({"dives": True}, "dives: a number is expected"),
        ({"labels": {"temperature": float("nan")}}, "labels.temperature: "),
        ({"rule": "duel"}, "rule: must be one of"),
        ({"tune": {"candidates": ["same", "again+besides"]}}, "tune.candidates: must list some of"),
        ({"model": {"network": {"_target_": "Mine"}}}, "model.network: needs a _target_"),
        ({"model": {"network": {"_target_": "a.B", "act": print}}}, "model.network: its arguments must be"),
        ({"model": {"network": {"_target_": "a.B", "act": {"_target_": "c.D"}}}}, "model.network: only the network"),
        ({"model": {"extra_row_features": ["slack"]}}, "model.extra_row_features: must list the dotted names"),
        ({"problem": "files"}, "problem.path: "),
    ],
)
def test_errors_name_the_key(keys, message):
    with pytest.raises(ConfigError, match=f"^{message}"):
        load_job_config("train", keys)


@pytest.mark.parametrize(
    ("command", "keys", "idle"),
    [
        ("evaluate", {"model": {"rule": "dual"}}, "model.rule"),
        ("evaluate", {"trainer": "gpu"}, "trainer"),
        ("evaluate", {"rule": "dual", "dive": {"model_weight": 0.5}}, "dive.model_weight"),
        ("evaluate", {"gap_limit": 0.1}, "gap_limit"),
        ("evaluate", {"harness": {"name": "solve", "baselines": False}}, "harness.baselines"),
        ("train", {"model": "paper", "dive": {"belief_weight": 0.5}}, "dive.belief_weight"),
        ("train", {"labels": {"solutions": "best", "temperature": 0.1}}, "labels.temperature"),
        ("train", {"init_from": "setcover", "model": {"width": 8}}, "model.width"),
        ("train", {"diver": "setcover"}, "diver"),
        ("train", {"problem": {"name": "files", "path": "a", "size": "large"}}, "problem.size"),
        ("tune", {"diver": "setcover"}, "diver"),
        ("generate", {"collect": {"pool_size": 3}}, "collect.pool_size"),
    ],
)
def test_a_key_without_an_effect_is_refused(command, keys, idle):
    with pytest.raises(ConfigError, match=f"^{idle}: has no effect"):
        load_job_config(command, keys)


def test_a_weight_that_the_stored_rule_does_not_read_is_refused():
    with pytest.raises(ConfigError, match=r"^dive.model_weight: has no effect under the rule dual"):
        l2dive.solve(instance="a.lp", diver=ROOT / "tests/fixtures/format1/paper.safetensors", dive={"model_weight": 0})


def test_every_declared_setting_is_a_key_and_reaches_the_diver():
    outside = ("rule", "dives", "max_depth", "replace_scip_divers")
    settings, schedule = asdict(DiveSettings()), asdict(Schedule())
    overrides = [
        f"{name}={value}" if name in outside else f"{group}.{name}={json.dumps(value)}"
        for group, defaults in (("dive", settings), ("schedule", schedule))
        for name, value in defaults.items()
    ]
    given = pickle.loads(pickle.dumps(from_command_line("evaluate", *overrides))).overrides
    assert {"rule": given.rule, **given.settings} == settings
    assert given.schedule == schedule | {"searches": list(schedule["searches"])}


def test_the_data_module_has_the_defaults_of_the_config():
    config, parameters = load_config("train"), inspect.signature(DiverDataModule).parameters
    assert all(parameters[key].default == value for key, value in config.data.model_dump(exclude={"target"}).items())
    work = DiverDataModule(problem_of(config.problem)).work
    assert (work.counts, work.data_dir) == (config.problem.counts, config.data_dir)
    assert all(
        getattr(work, key) == getattr(config, key) for key in ("collect", "labels", "memory", "limits", "parallel")
    )


def test_the_python_calls_work_inside_a_running_hydra_app(quick, tmp_path):
    (tmp_path / "mine.yaml").write_text("own: 1")
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
        assert len(list(l2dive.generate(**quick).glob("train/*"))) == 6
        assert hydra.compose("mine").own == 1


def test_a_path_is_taken_as_it_is_written():
    assert load_config("train", data_dir="a${b}").data_dir.name == "a${b}"


def test_the_budget_must_cover_all_candidates():
    with pytest.raises(ConfigError, match=r"^tune.budget: .*tune.candidates"):
        load_config("tune", tune={"target": "diver", "budget": 10})


def test_the_papers_model_has_no_states_memory_or_calibration_unless_they_are_asked_for():
    def parts(**keys):
        config = load_config("train", **keys)
        return config.model.network_kind, config.data.states, config.memory.keep, config.calibration.instances

    assert parts() == ("residual", None, "auto", 6)
    assert parts(model="paper") == ("paper", 0, False, 0)
    assert parts(model="paper", memory={"keep": True}, calibration={"instances": 2}) == ("paper", 0, True, 2)
    assert parts(experiment="paper_method", model="default") == ("residual", 0, False, 0)


def test_kind_and_lr_schedule_are_short_for_targets():
    model = load_config("train", model={"kind": "paper", "lr_schedule": "constant"}).model
    assert (model.network["_target_"], model.scheduler) == (schema.NETWORKS["paper"], None)


@pytest.mark.parametrize(
    ("keys", "seconds"),
    [({}, 20), ({"time_limit": 5}, 5), ({"time_limit": 60}, 20), ({"time_limit": 5, "collect": {"time_limit": 9}}, 9)],
)
def test_a_label_gets_no_more_time_than_the_users_own_solves_unless_they_say_so(keys, seconds):
    assert load_config("train", **keys).collect.time_limit == seconds


def test_the_papers_ablations_are_overrides_on_its_method():
    config = from_command_line("train", "experiment=paper_method", "rule=confidence", "labels.solutions=pool")
    assert (config.model.network_kind, config.rule_to_train, config.problem.train) == ("paper", "confidence", 1000)
    assert (config.model.beliefs, config.model.optimizer["lr"], config.labels.solutions) == (True, 0.001, "pool")
