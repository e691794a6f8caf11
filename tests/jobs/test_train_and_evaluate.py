import gzip
import logging
import shutil

import pandas as pd
import pytest
from pyscipopt import Model

import l2dive
from l2dive.data.solution_store import SolutionStore
from l2dive.diving.diver import Diver
from l2dive.learning.checkpoints import read_checkpoint
from tests.support import AWKWARD, FIXTURES, as_instance, random_milp, write_covers

NO_DIVES = {"instances": 0, "monitor_every": 0}


def test_train_then_evaluate(quick, tmp_path, capsys):
    training = l2dive.train(**quick, trainer={"max_epochs": 8}, output_dir=tmp_path / "train")
    assert "SCIP's best diver" in capsys.readouterr().out
    metrics = pd.read_csv(tmp_path / "train" / "metrics.csv")
    assert metrics["train/loss"].iloc[-1] < 0.9 * metrics["train/loss"].iloc[0]
    assert metrics["valid/dive_gap_percent"].count() == 4
    assert training.validation_loss == pytest.approx(metrics["valid/loss"].min())
    best = read_checkpoint(tmp_path / "train" / "checkpoints" / "best.ckpt")["state_dict"]
    diver = Diver.load(training.diver)
    assert (diver.weights["head.0.weight"] == best["network.head.0.weight"].numpy()).all()
    tried = pd.read_csv(tmp_path / "train" / "validation.csv")
    assert training.validation_gap_percent == pytest.approx(
        tried[tried.method.str.match("l2dive-.*model")].gap_percent.min()
    )

    evaluation = l2dive.evaluate(**quick, diver=training.diver, output_dir=tmp_path / "evaluate")
    results = pd.read_csv(tmp_path / "evaluate" / "results.csv")
    assert {"l2dive", "l2dive-x2", "control", "control-x2", "oracle", "mode-only", "farkas"} <= set(
        evaluation.summary.method
    )
    assert not results.duplicated(["instance", "method", "seed"]).any()
    assert results[results.method == "l2dive"].status.tolist() == ["solution", "solved_before_dive"]
    solved = results.dropna(subset="objective")
    assert solved.relative_gap.tolist() == pytest.approx((solved.objective / solved.reference - 1).tolist())
    assert "l2dive-x2" in evaluation.report.read_text()
    assert not list((quick["data_dir"] / "unfinished").iterdir())


def test_general_integers_from_files_to_a_feasible_sol_file(quick, tmp_path):
    for seed in range(10):
        as_instance(random_milp(seed, variables=16).model(), tmp_path / "my models" / f"m{seed}.mps")
    keys = {**quick, "problem": {"name": "files", "path": tmp_path / "my models"}}
    training = l2dive.train(**keys, model="paper", labels={"solutions": "optima"}, output_dir=tmp_path / "run")
    assert l2dive.Diver.load(training.diver).metadata["settings"]["rule"] == "dual"

    instance = tmp_path / "my models" / "m0.mps"
    solved = l2dive.solve(instance=instance, diver=training.diver, solution=tmp_path / "m0.sol")
    plain = Model()
    plain.readProblem(str(instance))
    solution = plain.readSolFile(str(solved.solution))
    assert plain.checkSol(solution, original=True)
    assert plain.getSolObjVal(solution) == pytest.approx(solved.objective)


def test_a_messy_folder(quick, tmp_path, caplog):
    folder = tmp_path / "messy"
    train, test = write_covers(folder / "train", 5), write_covers(folder / "test" / "=a", 2, start=5)
    (folder / "train" / "copy.lp.gz").write_bytes(gzip.compress(test[0].path.read_bytes().replace(b"\n", b"\r\n")))
    for name in ("truncated.lp", "prose.lp", "no-end.lp"):
        shutil.copy(AWKWARD / name, folder / "test")
    (folder / "README").write_text("notes")
    keys = {**quick, "problem": {"name": "files", "path": folder, "test": None}}
    with caplog.at_level(logging.INFO, "l2dive"):
        training = l2dive.train(**{**keys, "selection": NO_DIVES}, output_dir=tmp_path / "train")
        assert "copy.lp.gz: a duplicate of test/=a/cover5.lp" in caplog.text
        evaluation = l2dive.evaluate(
            **keys, harness={"baselines": False}, diver=training.diver, output_dir=tmp_path / "evaluate"
        )
    ours = evaluation.results[evaluation.results.method == "l2dive"].set_index("instance").status
    assert (ours["test/truncated.lp"], ours["test/prose.lp"], ours["test/=a/cover6.lp"]) == (
        "skipped",
        "skipped",
        "solution",
    )
    assert set(evaluation.summary.instances) == {5}
    assert "truncated.lp: no 'End'" in caplog.text
    assert "trained or validated on" not in caplog.text

    (folder / "test" / "old.lp").write_bytes(train[0].path.read_bytes().replace(b"\n", b"\r\n"))
    l2dive.evaluate(**keys, harness={"baselines": False}, diver=training.diver, output_dir=tmp_path / "leaky")
    assert "trained or validated on 1 of these instances" in caplog.text


def test_too_few_usable_instances(quick, tmp_path):
    write_covers(tmp_path / "two", 2)
    with pytest.raises(l2dive.L2DiveError, match="too few usable instances: none in the train split"):
        l2dive.train(**{**quick, "problem": {"name": "files", "path": tmp_path / "two"}}, output_dir=tmp_path)


def test_an_old_diver_is_calibrated_again(quick, tmp_path):
    old = FIXTURES / "format3" / "default.safetensors"
    keys = {"tune": {"target": "calibration", "instances": 1}, "schedule": {"time_share": 0.2}, "time_limit": 1}
    new = l2dive.Diver.load(l2dive.tune(**quick, **keys, diver=old, output_dir=tmp_path)).metadata
    assert new["schedule"]["time_share"] == 0.2
    solves = pd.read_csv(tmp_path / "calibration.csv")
    choosing, judging = (set(solves.instance[solves.purpose == purpose]) for purpose in ("choice", "forecast"))
    assert (len(choosing), len(judging - choosing)) == (1, 1)
    assert new["calibration"]["ratios"].keys() == {"default", "l2dive"}
    assert new["settings"] == l2dive.Diver.load(old).metadata["settings"]


def test_tune_then_all_arms(quick, tmp_path):
    tuned = l2dive.tune(**quick, output_dir=tmp_path / "tune")
    assert len(pd.read_csv(tmp_path / "tune" / "results.csv")) == 4
    harness = {"name": "solve", "tuned": tuned, "seeds": 2, "time_limit": 60}
    evaluation = l2dive.evaluate(**quick, harness=harness, output_dir=tmp_path / "evaluate")
    assert list(evaluation.summary.method) == ["default", "no-diving", "tuned", "l2dive", "control", "oracle"]
    results = evaluation.results
    assert (len(results), set(results.status), set(results.relative_gap)) == (24, {"optimal"}, {0})
    assert (results.primal_integral <= results.primal_dual_integral + 1e-9).all()
    assert results[results.method == "l2dive"].l2dive_solutions.sum() > 0
    page = evaluation.report.read_text()
    assert all(text in page for text in ("within 1% of the best", "Gap over time", "Which search found"))


def test_tuning_a_diver_stores_the_winner(quick, tmp_path):
    tune = {"target": "diver", "candidates": ["beside+single", "beside+short"]}
    diver = Diver.load(l2dive.tune(**quick, tune=tune, dive={"noise": 0.25}, output_dir=tmp_path))
    described, results = diver.metadata, pd.read_csv(tmp_path / "results.csv")
    assert described["tuning"]["means"] == pytest.approx(dict(results.groupby("method").primal_dual_integral.mean()))
    assert (
        described["settings"]["max_depth"] == {"beside+single": 100, "beside+short": 4}[described["tuning"]["chosen"]]
    )
    assert (described["settings"]["noise"], described["schedule"]["replace_scip_divers"]) == (0.25, False)
    assert diver.identity == Diver.load("setcover").identity
    assert results.instance.str.contains("valid").all()


def test_the_searches_improve_labels_that_scip_had_no_room_for(quick, tmp_path):
    def best(searches):
        problem = {"name": "cauctions", "size": "tiny", "train": 1, "valid": 0, "test": 0}
        collect = {"searches": searches, "emphasis": "lean", "time_limit": 60, "settings": {"limits/nodes": 1}}
        cache = l2dive.collect(**{**quick, "problem": problem, "data_dir": tmp_path / str(searches)}, collect=collect)
        return SolutionStore(cache).load(next((cache / "solutions").iterdir()).stem).best

    assert best(True) > best(False)


def test_the_report_states_the_gap_limit(quick, tmp_path):
    harness = {"name": "solve", "arms": ["default"]}
    assert (
        "3.75%" in l2dive.evaluate(**quick, harness=harness, gap_limit=0.0375, output_dir=tmp_path).report.read_text()
    )
