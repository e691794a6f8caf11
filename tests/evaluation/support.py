from types import SimpleNamespace

from l2dive.config.compose import load_config
from l2dive.data.collector import Collected
from l2dive.evaluation.reporting.of_jobs import report_evaluation
from l2dive.evaluation.reporting.tracking import Tracker
from l2dive.evaluation.results import results_table


def config_with(**keys):
    return load_config("train", **keys)


class InProcess:
    """A pool that starts no workers."""

    def unordered(self, function, items):
        return enumerate(map(function, items))


def dive_results(objectives, names=("a", "b", "c")):
    rows = [
        {"instance": name, "method": method, "seed": 0, "dives": 1, "sense": "minimize", "seconds": 0.1}
        | ({"status": value} if isinstance(value, str) else {"status": "solution", "objective": value})
        for method, values in objectives.items()
        for name, value in zip(names, values, strict=True)
    ]
    return results_table(rows, dict.fromkeys(names, Collected(100.0, "timelimit", False)))


def reported(results, folder, notes=("Some instances.",)):
    """Leaves in the folder what an evaluation with these results does."""
    harness = SimpleNamespace(name="solve" if "trace" in results else "dive", measure="seconds")
    config = SimpleNamespace(harness=harness, problem=SimpleNamespace(name="days", size="tiny", path=None))
    report_evaluation(results, list(notes), [], config, folder, Tracker())


def solve_row(instance, method, status, seconds, objective):
    """A solve whose two bounds meet at its end."""
    row = {"instance": instance, "method": method, "seed": 0, "sense": "minimize", "status": status, "seconds": seconds}
    return row | {"objective": objective, "dual_bound": objective, "trace": [(seconds, objective, objective)]}


def solves(count=8, ending="optimal", **arms):
    """An arm is (wait, seconds, final bound): it has no solution until its wait, and then the best one.

    The time limit is 20 s.
    """
    rows = []
    for number in range(count):
        for method, (wait, end, bound) in arms.items():
            best = 100.0 if wait else None
            trace = [((wait or 0) + number / 1000, best, bound), (end, best, bound)]
            row = {"instance": f"day{number}", "method": method.replace("_", "-"), "seed": 0, "sense": "minimize"}
            row |= dict(zip(("seconds", "objective", "dual_bound"), trace[-1], strict=True))
            row |= {"trace": trace, "status": ending if end < 20 else "timelimit"}
            found = {"l2dive_walk_turns": 2, "l2dive_walk_solutions": 3, "l2dive_walk_seconds": 0.1}
            rows.append(row | (found if method == "l2dive" else {}))
    return results_table(rows, {})


QUICK, SLOW, OPEN = (1, 2, 99), (5, 8, 99), (15, 20, 99)
