import csv
import re
from types import SimpleNamespace
from unittest.mock import Mock

import pandas as pd
import pytest

from l2dive.diving.diver import Diver
from l2dive.evaluation.experiment import dive_methods
from l2dive.evaluation.reporting.methods import leading_solves, meaning
from l2dive.evaluation.reporting.of_jobs import report_evaluation
from l2dive.evaluation.reporting.plots import solve_figures
from l2dive.evaluation.reporting.report import readable
from l2dive.evaluation.reporting.verdict import verdict_on_solves
from l2dive.evaluation.results import results_table, summarise_solves
from l2dive.problems.instance import Skipped
from tests.evaluation.support import OPEN, QUICK, SLOW, config_with, dive_results, reported, solve_row, solves


def test_names_stay_text(tmp_path):
    names = ["=cmd()", "<script>alert(1)</script>", "-1+1"]
    reported(dive_results({"l2dive": [-5, 101, 102]}, names), tmp_path, names)
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert [row["instance"] for row in rows] == ["'=cmd()", names[1], "'-1+1"]
    assert rows[0]["objective"] == "-5"

    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert page.count("src=") == page.count('src="data:image/png') == 2


@pytest.mark.parametrize(
    ("arguments", "answer"),
    [
        ({"l2dive": QUICK, "default": SLOW}, "Use it"),
        ({"l2dive": QUICK, "default": SLOW, "highs": SLOW, "cp_sat": OPEN}, "Use it"),
        ({"l2dive": (5, 6, 99), "default": (5, 20, 99), "ending": "gaplimit"}, "Use it"),
        ({"l2dive": (None, 2, None), "default": (None, 8, None), "ending": "infeasible"}, "Use it"),
        ({"l2dive": (15, 20, 99), "default": (15, 20, 97)}, "Use it"),
        ({"l2dive": QUICK, "default": SLOW, "count": 3}, "Probably use it, though these runs could be chance"),
        (
            {"l2dive": (3, 20, 99), "default": OPEN, "warm_start": (0.9, 20, 99), "highs": OPEN},
            "It beats default SCIP, but a warm start does better",
        ),
        ({"l2dive": QUICK, "default": SLOW, "highs": QUICK}, "It beats default SCIP, but HiGHS does as well"),
        (
            {"l2dive": QUICK, "default": SLOW, "highs": (1.5, 1.5, 99)},
            "It beats default SCIP, but HiGHS does better in part",
        ),
        ({"l2dive": (1, 12, 99), "default": SLOW}, "It gains in one measure and loses in another"),
        ({"l2dive": (0.1, 20, 40), "default": (2, 20, 99)}, "It pays here only if you want good solutions early"),
        ({"l2dive": (0.1, 20, 40), "default": (2, 20, 99), "warm_start": (0.1, 20, 99)}, "Do not use it here"),
        ({"l2dive": SLOW, "default": (5.5, 8, 99)}, "It makes no clear difference here"),
        ({"l2dive": (5, 12, 99), "default": SLOW}, "Do not use it here"),
    ],
)
def test_the_first_sentence_says_whether_to_use_it(arguments, answer):
    assert verdict_on_solves(solves(**arguments))[0].partition(":")[0] == answer


def test_a_failure_of_l2dive_speaks_against_it():
    results = solves(l2dive=QUICK, default=SLOW)
    results.loc[0, "status"] = "error"
    verdict = verdict_on_solves(results)
    assert verdict[0].startswith("Do not use it here: L2Dive failed in 1 of 8 runs.")
    assert verdict[-1].startswith("These means leave out 1 of each arm's 8 runs")


def test_the_verdict_gives_the_end_and_the_best_rival():
    verdict = verdict_on_solves(solves(l2dive=QUICK, default=SLOW, highs=SLOW, cp_sat=OPEN))
    assert verdict[:3] == [
        "Use it: on average, a solve with L2Dive ended after 2 s, and one with default SCIP after 8 s.",
        "The primal-dual integral was 1 s against 5 s.",
        "The best free rival was HiGHS, which ended after 8 s, with a primal-dual integral of 5 s.",
    ]


@pytest.mark.parametrize(
    ("arms", "steps", "credit"),
    [
        (
            {"settings": QUICK, "control": QUICK},
            "25% with the learned settings, then 25% with the searches, then 25% with the network.",
            "A gain beyond chance came only from the learned settings.",
        ),
        (
            {"settings": SLOW, "control": (3, 4, 99), "memory": (3, 4, 99)},
            "100% with the learned settings, then 50% with the searches, then 50% with past solutions, then 25% with "
            "the network.",
            "A gain beyond chance came only from the searches and the network.",
        ),
        (
            {"settings": (3, 4, 99), "count": 3},
            "50% with the learned settings, then 25% with the searches and the network.",
            "No one of these steps is a gain beyond chance.",
        ),
    ],
)
def test_the_verdict_says_which_part_earned_the_gain(arms, steps, credit):
    verdict = verdict_on_solves(solves(l2dive=QUICK, default=SLOW, **arms))
    assert [verdict[3].partition(": ")[2], verdict[4]] == [steps, credit]


@pytest.mark.parametrize(("gap", "text"), [(100, "100%"), (12.4, "12%"), (0.126, "0.13%"), (2e-5, "0.00002%")])
def test_the_verdict_has_no_exponents(gap, text):
    results = solves(l2dive=OPEN, default=OPEN).assign(final_gap=gap / 100)
    assert verdict_on_solves(results)[0].endswith(f"default SCIP unfinished with a gap of {text}.")


def test_an_error_is_rounded_as_its_mean_is():
    means, errors = [4.00002, 1234.5, 0.01234, 9.9996, 3e-7, 0.0], [7.6e-5, 56.7, 0.00567, 0.31, None, 0.0]
    cells = readable(pd.DataFrame({"seconds": means, "seconds_standard_error": errors})).seconds
    assert list(cells) == ["4.00 ± 0.00", "1,234 ± 57", "0.0123 ± 0.0057", "10.0 ± 0.3", "< 0.0001", "0 ± 0"]


def test_the_screen_has_three_dives_and_the_report_explains_all(tmp_path, capsys):
    objectives = {"l2dive-dual": [103] * 3, "l2dive-other": [100] * 3, "control": [104] * 3, "oracle": [100] * 3}
    # The lowest mean gap does not make up for a miss.
    objectives |= {"farkas": [101, 101, "no_solution"], "pseudocost": [110] * 3, "lower": [105] * 3}
    reported(dive_results(objectives), tmp_path)
    screen = capsys.readouterr().out
    rows = re.findall(r"^(\S.*\)) +([\d.]+) ±", screen, re.MULTILINE)
    labels = ["network (l2dive-dual)", "no network (control)", "SCIP's best (pseudocost)"]
    assert rows == list(zip(labels, ["3.00", "4.00", "10.0"], strict=True))
    assert "One dive with the network leaves a gap of 3%." in screen
    assert f"Plot: {tmp_path / 'one_dive.png'}" in screen
    assert set(re.findall("<dt>(.+?)</dt>", (tmp_path / "report.html").read_text())) == set(objectives)


def test_the_answer_does_not_hide_the_dives_that_found_nothing(tmp_path, capsys):
    reported(dive_results({"l2dive": [101, 101, "no_solution"], "control": ["no_solution"] * 3}), tmp_path)
    assert "finds none in 1 of its runs. Without the network it gives no solution." in capsys.readouterr().out


def test_each_dive_has_a_meaning_of_its_own():
    config = config_with()
    names = [method.name for method in dive_methods(config.harness, Diver.load("setcover"), config.overrides)]
    meanings = {name: meaning(name, "dive") for name in names if "/" not in name}
    assert len(set(meanings.values())) == len(meanings)
    assert [name for name, text in meanings.items() if "that you named" in text] == []


@pytest.mark.parametrize(("tuned", "shown"), [(OPEN, []), (QUICK, ["tuned"])])
def test_whole_solves_lead_with_scips_best_beside_its_default(tuned, shown):
    summary = summarise_solves(solves(default=SLOW, tuned=tuned, oracle=QUICK, control=SLOW, l2dive=QUICK), "seconds")
    assert list(leading_solves(summary, "seconds")) == ["l2dive", "control", "default", *shown]


def test_the_page_opens_with_the_answer_and_then_has_the_rest(tmp_path):
    reported(solves(l2dive=QUICK, default=(None, 20, 99)), tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "Of 8 runs each, 0 with L2Dive and 8 without never came that close" in page
    parts = ("Use it:", "<table", "Solves finished", "All methods", "Primal gap over time", "Which search found")
    places = [page.index(text) for text in parts]
    assert places == sorted(places)


def test_an_arm_that_ran_nowhere_leaves_the_others_their_figures():
    results = solves(l2dive=QUICK, default=SLOW)
    skipped = results[results.method == "default"][["instance", "seed"]].assign(method="cp-sat", status="skipped")
    summary = summarise_solves(pd.concat([results, skipped], ignore_index=True), "primal_integral").set_index("method")
    assert summary.loc["l2dive"].ratio_to_default == pytest.approx(0.2, abs=0.01)
    assert summary.loc["cp-sat"].skipped == 8


@pytest.mark.parametrize("feasible", [0, 1])
def test_infeasible_instances_are_named_in_the_verdict_and_stay_out_of_the_gap_plots(feasible):
    arms = ("default", "settings", "l2dive", "highs")
    rows = [solve_row("odd", arm, "infeasible" if arm == "l2dive" else "timelimit", 4.0, None) for arm in arms]
    rows += [solve_row("fine", arm, "optimal", 2.0, 100.0) for arm in arms * feasible]
    results = results_table(rows, {})
    verdict = " ".join(verdict_on_solves(results))
    assert "infeasible or unbounded (1)" in verdict
    assert "nan" not in verdict
    figures = solve_figures(results)
    assert ("Gap over time" in figures) == bool(feasible)
    if feasible:
        assert [line.get_ydata()[-1] for line in figures["Gap over time"].axes[0].lines] == [0] * len(arms)


def test_wandb_gets_one_name_whatever_the_rule_and_a_report_without_the_users_files(tmp_path):
    methods = ["l2dive-dual", "l2dive-dual-x2", "l2dive-dual-fractional", "control"]
    results = dive_results({method: [101 + number] * 3 for number, method in enumerate(methods)})
    harness = SimpleNamespace(name="dive")
    problem = SimpleNamespace(name="files", path=tmp_path / "secret_folder")
    tracker = Mock()
    config = SimpleNamespace(harness=harness, problem=problem)
    report_evaluation(results, ["3 instances."], [Skipped("a", "secret.lp")], config, tmp_path, tracker)
    names = ["l2dive", "l2dive-x2", "l2dive-dual-fractional", "control"]
    expected = {f"gap_percent/{name}": gap for gap, name in enumerate(names, 1)}
    assert tracker.figures.call_args.args[0] == pytest.approx(expected)
    assert pd.read_csv(tmp_path / "summary.csv").method.tolist() == methods
    assert "secret.lp" in (tmp_path / "report.html").read_text()
    assert "secret" not in tracker.artifact.call_args.args[0].read_text()
