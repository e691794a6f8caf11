import inspect
import itertools
import json
import pickle
from dataclasses import asdict

import hydra
import pytest
from pytorch_lightning import Trainer

import l2dive
from l2dive.cli.hydra import checked
from l2dive.config.presets import CONF, GROUPS, compose
from l2dive.config.recommended import GROUP_NAMES, key_of
from l2dive.config.trainer_keys import SET_BY_L2DIVE, TRAINER_KEYS
from l2dive.config.validation import validate
from l2dive.errors import ConfigError
from tests.support import ROOT

OPTIONS = {group: sorted(path.stem for path in (CONF / group).glob("*.yaml")) for group in GROUPS}
CHOICES = [{group: name} for group in ("model", "harness", "logger", "parallel") for name in OPTIONS[group]] + [
    {"problem": problem, "experiment": experiment}
    for problem, experiment in itertools.product(OPTIONS["problem"], OPTIONS["experiment"])
]


@pytest.mark.parametrize("choice", CHOICES, ids=str)
def test_every_config_composes_the_same_with_and_without_hydra(choice):
    overrides = [f"{group}={name}" for group, name in choice.items()]
    if choice.get("problem") == "files":
        overrides, choice = [*overrides, "problem.path=a"], {**choice, "problem": {"name": "files", "path": "a"}}
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        assert checked(hydra.compose("config", overrides), "train") == validate(compose(choice), "train")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"modle": 1}, "modle: no such key; did you mean model"),
        ({"model": {"widht": 1}}, "model.widht: no such key; did you mean model.width"),
        ({"model": "gpt"}, "model: 'gpt' is not one of default, paper"),
        ({"dives": 0}, "dives: must be a whole number of at least 1"),
        ({"dive": {"noise": 11}}, "dive.noise: must be a number from 0 to 10"),
        ({"dive": {"nois": 1}}, "dive.nois: no such key; did you mean dive.noise"),
        ({"dive": {"direction": "left"}}, "dive.direction: must be one of up, down, both"),
        ({"schedule": {"searches": ["dvie"]}}, "schedule.searches: 'dvie' is not one of replay, greedy"),
        ({"schedule": {"searches": "dive"}}, "schedule.searches: must be a list"),
        ({"dives": True}, "dives: a number is expected"),
        ({"labels": {"temperature": float("nan")}}, "labels.temperature: "),
        ({"trainer": {"max_epoch": 1}}, "trainer.max_epoch: .*did you mean trainer.max_epochs"),
        ({"rule": "duel"}, "rule: must be one of"),
        ({"tune": {"candidates": ["same", "tree+besides"]}}, "tune.candidates: must list some of"),
        ({"model": {"network": {"hidden": 8}}}, "model.network._target_: must be the dotted name"),
        ({"model": {"network": {"_target_": "a.B", "act": print}}}, "model.network: its arguments must be"),
        ({"model": {"network": {"_target_": "a.B", "act": {"_target_": "c.D"}}}}, "model.network: only the network"),
        ({"model": {"extra_row_features": ["slack"]}}, "model.extra_row_features: must list the dotted names"),
        ({"problem": "files"}, "problem.path: "),
    ],
)
def test_errors_name_the_key(overrides, message):
    with pytest.raises(ConfigError, match=f"^{message}"):
        validate(compose(overrides), "train")


def test_the_list_that_spares_importing_lightning_is_true():
    assert {*TRAINER_KEYS, *SET_BY_L2DIVE} == set(inspect.signature(Trainer.__init__).parameters) - {"self"}


def test_a_rule_given_to_training_is_the_one_it_stores():
    assert validate(compose({"rule": "confidence"}), "train").model.rule == "confidence"


@pytest.mark.parametrize("declaration", GROUP_NAMES)
def test_every_declared_setting_is_a_key_of_hydra_and_reaches_the_diver(declaration):
    defaults = asdict(declaration())
    overrides = [f"{key_of(declaration, name)}={json.dumps(value)}" for name, value in defaults.items()]
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        config = checked(hydra.compose("config", overrides), "evaluate")
    given = pickle.loads(pickle.dumps(config)).overrides
    assert defaults in ({"rule": given.rule, **given.settings}, given.schedule)


def test_the_python_calls_work_inside_a_running_hydra_app(quick, tmp_path):
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
        assert len(list(l2dive.generate(**quick).glob("train/*"))) == 6


def test_the_budget_must_cover_all_candidates():
    with pytest.raises(ConfigError, match=r"^tune.budget: .*tune.candidates"):
        validate(compose({"tune": {"target": "diver", "budget": 10}}), "tune")


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("default", (True, "auto", 6)),
        ("paper", (False, False, 0)),
        ({"kind": "paper"}, (False, False, 0)),
        ({"name": "paper", "kind": "residual"}, (True, "auto", 6)),
        ({"kind": "paper", "implied": {"paper": {"reads_memory": True}}}, (True, False, 0)),
    ],
)
def test_the_kind_decides_on_memory_and_calibration_unless_they_are_asked_for(model, expected):
    config = validate(compose({"model": model}), "train")
    assert (
        config.model.of_its_kind.reads_memory,
        config.memory_for_diver.keep,
        config.calibration_instances,
    ) == expected
    asked = validate(compose({"model": model, "memory": {"keep": True}, "calibration": {"instances": 2}}), "train")
    assert (asked.memory_for_diver.keep, asked.calibration_instances) == (True, 2)


@pytest.mark.parametrize("problem", ["setcover", "facilities", "indset", "load_balancing", "nn_verification"])
def test_the_papers_method_is_its_protocol_with_its_model(problem):
    def config(**keys):
        return validate(compose({"problem": problem, **keys}), "train")

    assert config(experiment="paper_method").model.beliefs
    assert config(experiment="paper_method", model={"beliefs": False}) == config(experiment="paper", model="paper")
    assert config(experiment="paper_method", model="default") == config(experiment="paper")
    assert config(experiment="paper").model.kind == "residual"
    assert (config(model="paper").states, config(model="paper").relabel_rounds) == (0, 0)
    assert (config().states, config().relabel_rounds) == (None, 1)


@pytest.mark.parametrize(
    ("keys", "seconds"),
    [({}, 20), ({"time_limit": 5}, 5), ({"time_limit": 60}, 20), ({"time_limit": 5, "collect": {"time_limit": 9}}, 9)],
)
def test_a_label_gets_no_more_time_than_the_users_own_solves_unless_they_say_so(keys, seconds):
    assert validate(compose(keys), "train").collect.time_limit == seconds


def test_the_papers_ablations_are_overrides_on_its_method():
    overrides = ["experiment=paper_method", "rule=confidence", "labels.solutions=pool", "labels.temperature=0.1"]
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        config = checked(hydra.compose("config", overrides), "train")
    assert (config.model.kind, config.model.rule, config.problem.train) == ("paper", "confidence", 1000)
    assert (config.labels.solutions, config.labels.temperature) == ("pool", 0.1)


def test_every_experiment_and_preset_is_documented():
    page = (ROOT / "docs" / "configuration.md").read_text()
    names = [path.stem for group in ("experiment", "preset") for path in (CONF / group).glob("*.yaml")]
    assert [name for name in names if f"`{name}`" not in page] == []
