from l2dive.data.collector import Collected
from l2dive.evaluation.results import results_table


def dive_results(objectives, names=("a", "b", "c")):
    rows = [
        {"instance": name, "method": method, "seed": 0, "dives": 1, "sense": "minimize", "seconds": 0.1}
        | ({"status": value} if isinstance(value, str) else {"status": "solution", "objective": value})
        for method, values in objectives.items()
        for name, value in zip(names, values, strict=True)
    ]
    return results_table(rows, dict.fromkeys(names, Collected(100.0, "timelimit", False)))
