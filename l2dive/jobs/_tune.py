"""`l2dive tune`: the settings of the Tuned arm."""

from pathlib import Path

import numpy as np

from l2dive._errors import L2DiveError
from l2dive._storage import write_atomically
from l2dive.evaluation._journal import Journal
from l2dive.evaluation._results import results_table, write_csv
from l2dive.evaluation._solve_harness import Arm, SolveHarness
from l2dive.evaluation._summary import summarise_solves
from l2dive.evaluation._tables import print_table
from l2dive.evaluation._tuning import draw_settings, format_set_file
from l2dive.jobs._harnesses import run_solves
from l2dive.jobs._instances import find_instances, require_some
from l2dive.jobs._tracking import tracking
from l2dive.jobs._workspace import Workspace


def tune(workspace: Workspace) -> Path:
    config, measure = workspace.config, workspace.config.harness.measure
    found = find_instances(workspace, ["valid"])
    instances = found.of["valid"][: config.tune.instances]
    require_some(instances, "valid", found)
    rng = np.random.default_rng(config.seed)
    arms = [Arm(f"candidate-{k}", settings=draw_settings(rng)) for k in range(config.tune.budget // len(instances))]
    time_limit = config.harness_time_limit

    with workspace.unfinished("tune") as folder, tracking(workspace, "tune") as tracker:
        harness = SolveHarness(workspace.solutions, time_limit, workspace.limits, Journal(folder))
        results = results_table(run_solves(workspace.pool, harness, instances, arms, [config.seed]), {})
        summary = summarise_solves(results, measure)
        write_csv(results, workspace.output_dir / "results.csv")
        write_csv(summary, workspace.output_dir / "summary.csv")
        if measure not in summary:
            raise L2DiveError(f"{workspace.output_dir / 'results.csv'}: no instance was solved by every candidate")
        winner = arms[int(np.argmin(summary[measure]))]
        budget = f"best {measure} of {len(arms)} candidates on {len(instances)} validation instances"
        budget += f": {len(results)} solver calls of at most {time_limit:g} s"
        path = workspace.output_dir / "tuned.set"
        write_atomically(path, format_set_file(winner.settings, f"l2dive tune, {budget}"))
        tracker.tables(summary=summary)
        tracker.artifact(path, f"tuned-{config.problem.name}", "settings")
    print_table(summary[["method", "solved", "errors", measure, f"{measure}_standard_error"]], "Candidates")
    print(f"{winner.name} has the {budget}.\nSettings: {path}")
    return path
