import subprocess
import sys

import pytest

import l2dive
from tests.support import AWKWARD, QUICK, QUICK_OVERRIDES, ROOT, cli


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("train model.widht=3", "model.widht: no such key; did you mean model.width?"),
        ("train problem=setcovr", "problem: 'setcovr' is not one of cauctions"),
        ("evaluate model.rule=dual", "model.rule: has no effect on `evaluate`"),
        ("evaluate -m rule=dual,random dive.model_weight=0.2,0.4", "dive.model_weight: has no effect under rule=dual"),
        ("train -m model.lr=0.1,-1", "model.lr: must be greater than 0"),
        ("train model.lr=0.1,0.2", "needs -m"),
        ("evaluate problem=files problem.path=.", "diver: name a diver file"),
        ("evaluate rule=duel", "rule: 'duel' is not one of auto, bulk"),
        ("collect collect.settings.limits/gapp=1", "collect.settings.limits/gapp: SCIP has no such parameter"),
        ("solve instance=none.lp diver=setcover", "none.lp: no such file"),
        ("solve model.lp", "model.lp: key=value is expected"),
        ("fly", "'fly' is not a command"),
    ],
)
def test_user_errors_take_one_line_and_leave_no_run_behind(arguments, message, tmp_path):
    output = cli(*arguments.split(), cwd=tmp_path, status=1)
    assert message in output
    assert len(output.splitlines()) == 1
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_help_and_config_errors_import_nothing_slow(tmp_path):
    for arguments in (["-m", "l2dive", "--help"], [ROOT / "train.py", "dives=0"], [ROOT / "evaluate.py", "--help"]):
        run = subprocess.run(
            [sys.executable, "-X", "importtime", *arguments], cwd=tmp_path, capture_output=True, text=True
        )
        imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
        assert "l2dive.cli" in imported
        assert not {"torch", "pandas", "pyscipopt", "scipy", "wandb"} & imported


def test_solve_with_awkward_paths_and_names(tmp_path):
    (tmp_path / "l'été, (1).lp").write_bytes((AWKWARD / "latin1.lp").read_bytes())
    cli("solve", "instance=l'été, (1).lp", "diver=setcover", "solution=new dir/ö.sol", "time_limit=60", cwd=tmp_path)
    lines = (tmp_path / "new dir" / "ö.sol").read_text(encoding="utf-8").splitlines()
    assert lines[1] == "objective value: 28.0"
    assert "café 1.0" in lines
    assert len(list(tmp_path.iterdir())) == 2


def test_solve_without_a_solution_fails_and_moves_the_earlier_one_aside(tmp_path):
    (tmp_path / "a.sol").write_text("x 1")
    (tmp_path / "a.lp").write_text("Minimize\n x\nSubject To\n x >= 2\nBinary\n x\nEnd\n")
    assert "infeasible" in cli("solve", "instance=a.lp", "diver=setcover", "solution=a.sol", cwd=tmp_path, status=1)
    assert not (tmp_path / "a.sol").exists()
    assert (tmp_path / "a.sol.previous").read_text() == "x 1"


def test_generated_instances_load_as_files(tmp_path):
    cli("generate", "experiment=smoke", *QUICK_OVERRIDES, cwd=tmp_path)
    (folder,) = (tmp_path / "outputs" / "data" / "instances").iterdir()
    assert "test: 2 instances (2 optimal)" in cli("collect", "problem=files", f"problem.path={folder}", cwd=tmp_path)


def test_the_files_of_an_own_config_folder_need_only_their_own_keys(tmp_path):
    files = {
        "model": "kind: paper\nwidth: 4\nlr_schedule: constant\noptimizer: {_target_: torch.optim.Rprop}",
        "problem": f"name: setcover\nparams: {QUICK}",
        "logger": "name: wandb",
        "rule": "_target_: l2dive.diving.paper_rules.Confidence",
    }
    for group, text in files.items():
        (tmp_path / "mine" / group).mkdir(parents=True)
        (tmp_path / "mine" / group / "own.yaml").write_text(text)
    keys = ["experiment=smoke", "selection.instances=0", "selection.monitor_every=0", "calibration.instances=0"]
    keys += ["parallel.workers=1", "hydra.run.dir=run", *(f"{group}=own" for group in files)]
    cli("train", "~model.optimizer.weight_decay", "--config-dir", "mine", *keys, cwd=tmp_path)
    described = l2dive.Diver.load(tmp_path / "run").metadata
    assert (described["architecture"]["kind"], described["settings"]["rule"]) == ("paper", "confidence")
    assert "lr-Rprop" in (tmp_path / "run" / "metrics.csv").read_text()
    assert list(tmp_path.glob("run/wandb/offline-run-*"))


def test_the_command_lines_rule_wins_over_an_experiments(tmp_path):
    (tmp_path / "mine" / "experiment").mkdir(parents=True)
    (tmp_path / "mine" / "experiment" / "own.yaml").write_text("# @package _global_\ndefaults: [smoke]\nrule: dual")
    keys = ["experiment=own", "rule=random", "harness.baselines=false", "logger=none", "parallel.workers=1"]
    assert "l2dive-random" in cli("evaluate", "--config-dir", "mine", *keys, *QUICK_OVERRIDES, cwd=tmp_path)
