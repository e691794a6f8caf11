import json
import re

import pandas as pd
import pytest

from l2dive.evaluation.reporting.sweep import summarise_sweep
from tests.evaluation.support import QUICK, SLOW, dive_results, reported, solves


def trained(gap, loss=1.0, data="a", yardstick="a"):
    figures = {"validation_gap_percent": gap, "validation_loss": loss}
    return {"job": "train", "problem": "setcover", **figures, "validation_data": data, "loss_yardstick": yardstick}


def table_of(folder, *settings):
    """Each setting is the records of its seeds, with None for a job that failed."""
    overrides = {}
    for rate, records in enumerate(settings):
        for seed, record in enumerate(records):
            job = folder / f"rate{rate}" / f"seed{seed}"
            job.mkdir(parents=True)
            overrides[job] = ["problem=setcover", f"model.lr={rate}", f"++training_seed={seed}"]
            if record:
                (job / "job.json").write_text(json.dumps(record))
    summarise_sweep(folder, overrides)
    return pd.read_csv(folder / "summary.csv")


def test_the_mean_over_the_seeds_chooses_and_not_the_luckiest_job(tmp_path, capsys):
    table = table_of(tmp_path, [trained(1), trained(9)], [trained(4), trained(2)])
    assert table.job[1] == "#rate1/seed0,#rate1/seed1 model.lr=1"
    assert table.validation_gap_percent.tolist() == [5, 3]
    assert table.validation_gap_percent_standard_error.tolist() == pytest.approx([4, 1])
    assert table.best.tolist() == [False, True]
    assert capsys.readouterr().out.endswith(f"{tmp_path}/rate1/seed1/diver.safetensors\n")


def test_a_setting_with_a_failed_job_is_shown_so_and_cannot_win(tmp_path):
    table = table_of(tmp_path, [trained(1), None], [None, None], [trained(4), trained(2)])
    assert table.status.tolist() == ["1 of 2 failed", "failed", "done"]
    assert table.best.tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("first", "second", "best"),
    [
        (trained(2), trained(1, yardstick="b"), [False, True]),
        (trained(2), trained(1, data="b", yardstick="b"), [True, True]),
        (trained(1, loss=2), trained(1), [False, True]),
        (trained(1, loss=2), trained(1, yardstick="b"), [True, False]),
        (trained(None, loss=2), trained(None), [False, True]),
        (trained(None, loss=2), trained(None, yardstick="b"), [True, True]),
        (trained(None), trained(1), [True, True]),
    ],
)
def test_only_figures_from_the_same_data_are_ranked(tmp_path, first, second, best):
    table = table_of(tmp_path, [first], [second])
    assert table.best.tolist() == best
    assert table.group.nunique() == sum(best)


def test_a_sweep_whose_jobs_all_fail_leaves_no_earlier_summary_standing(tmp_path):
    table_of(tmp_path, [trained(1)])
    summarise_sweep(tmp_path, {tmp_path / "0": ["model.lr=1e9"]})
    assert not (tmp_path / "summary.csv").exists()


def test_without_a_whole_setting_none_is_best(tmp_path):
    assert table_of(tmp_path, [trained(1), None]).best.tolist() == [False]


def test_a_sweep_over_both_harnesses_ends_with_a_short_table_for_each(tmp_path, capsys):
    dives = dive_results({"l2dive": [100] * 3, "control": [101] * 3, "farkas": [102] * 3, "fractional": [150] * 3})
    jobs = {"dive": dives, "solve": solves(l2dive=QUICK, default=SLOW, settings=SLOW, highs=SLOW)}
    for harness, results in jobs.items():
        (tmp_path / harness).mkdir()
        reported(results, tmp_path / harness)
    capsys.readouterr()
    summarise_sweep(tmp_path, {tmp_path / harness: [f"harness={harness}"] for harness in jobs})
    tables = capsys.readouterr().out.partition("Report:")[0].split("Whole solves at a glance")
    methods = [re.findall(r"\((\S+)\) +\d", table, re.MULTILINE) for table in tables]
    assert methods == [["l2dive", "control", "farkas"], ["l2dive", "default"]]
