"""What a choice of settings leaves in the run folder, in W&B and on the screen."""

from pathlib import Path

import pandas as pd

from l2dive.errors import L2DiveError
from l2dive.evaluation.reporting.report import print_table
from l2dive.evaluation.reporting.tracking import Tracker
from l2dive.evaluation.results import lacks_optimum, write_csv
from l2dive.evaluation.solve_harness import Arm
from l2dive.evaluation.summary import summarise_solves
from l2dive.evaluation.tuning.calibration import Calibration
from l2dive.evaluation.tuning.selection import Choice
from l2dive.evaluation.tuning.trials import Trials


def report_choice(choice: Choice, folder: Path, tracker: Tracker) -> None:
    write_csv(choice.summary, folder / "validation.csv")
    tracker.tables(validation=choice.summary)
    print(choice.verdict())


def report_calibration(calibration: Calibration, folder: Path, tracker: Tracker) -> None:
    write_csv(calibration.results, folder / "calibration.csv")
    ratios = calibration.record["ratios"]
    tracker.tables(calibration=pd.DataFrame([{"method": name, **own} for name, own in ratios.items()]))


def report_trials(trials: Trials[Arm], folder: Path, tracker: Tracker) -> None:
    """Trials that decide nothing are an error, raised once the tables that show why are written."""
    summary = summarise_solves(trials.results, trials.measure)
    write_csv(trials.results, folder / "results.csv")
    write_csv(summary, folder / "summary.csv")
    if lacks_optimum(trials.results).all() and trials.scores.empty:
        raise L2DiveError(f"harness.measure: infeasible and unbounded instances have no {trials.measure}; use seconds")
    if trials.scores.empty:
        raise L2DiveError(f"{folder / 'results.csv'}: no instance was solved by every candidate")
    tracker.tables(summary=summary)
    shown = ["method", "solved", "no_optimum", "errors", trials.measure, f"{trials.measure}_standard_error"]
    print_table(summary[shown], "Candidates")
