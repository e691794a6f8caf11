"""The shipped divers against the free solvers, on instances that none of them finishes.

It goes on where it stopped, also with more instances than before. Without arguments it prints the tables.
"""

import argparse
import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from loky import cpu_count

from benchmarks._shared import RESULTS, markdown
from l2dive.config._presets import compose
from l2dive.config._validation import validate
from l2dive.data._cache import Cache
from l2dive.data._instances import find_instances
from l2dive.evaluation._competitors import solve_arms
from l2dive.evaluation._metrics import primal_dual_gap
from l2dive.evaluation._results import results_table, write_csv
from l2dive.evaluation._resume_cache import ResumeCache
from l2dive.evaluation._runner import BenchmarkRunner
from l2dive.evaluation._solve_harness import Arm
from l2dive.evaluation._summary import paired_p_value
from l2dive.parallel._local import LocalPool
from l2dive.predictor._file import load_parts

FOLDER = RESULTS / "large"
CLASSES: dict[str, dict[str, Any]] = {
    "set cover": {"name": "setcover", "size": "large"},
    "wide set cover": {"name": "setcover", "params": {"rows": 1000, "columns": 10000, "density": 0.02}},
    "auctions": {"name": "cauctions", "size": "large"},
    "independent set": {"name": "indset", "size": "large"},
    "facilities": {"name": "facilities", "size": "medium"},
}
PEERS = ["default", "aggressive", "highs", "cp-sat"]


def rows_of(name: str, options: argparse.Namespace, workers: int, count: int) -> list[dict[str, Any]]:
    problem = CLASSES[name]
    names = [*PEERS, "l2dive", "control"] if workers == 1 else ["highs", "l2dive"]
    names = [arm for arm in names if (arm, name) != ("cp-sat", "facilities")]
    keys = {"problem": {**problem, "test": count}, "harness": {"name": "solve", "arms": names}}
    config = validate(compose({**keys, "data_dir": options.work / "data"}), "evaluate")
    arms = solve_arms(config.harness, load_parts(problem["name"]), None, workers)
    if workers > 1:
        arms.append(Arm("concurrent", solver="concurrent", workers=workers))
        arms = [replace(arm, name=f"{arm.name}-{workers}") for arm in arms]
    cache = Cache.open(config.data_dir, config.limits)
    with contextlib.closing(LocalPool(max(cpu_count() // workers, 1))) as pool:
        instances = find_instances(config.problem, 0, ["test"], cache, pool).split("test").instances
        return BenchmarkRunner(cache, pool, 20.0, [0], ResumeCache(options.work / "journal")).solve(
            arms, instances, name
        )


def run(options: argparse.Namespace) -> None:
    """All runs of an instance share one reference, so the rows of both settings are put together."""
    for name in CLASSES:
        rows = rows_of(name, options, 1, options.instances)
        rows += rows_of(name, options, 2, options.on_two_cores) if options.on_two_cores else []
        write_csv(results_table(rows, {}), FOLDER / f"{name.replace(' ', '_')}.csv")


def results() -> pd.DataFrame:
    tables = [pd.read_csv(FOLDER / f"{name.replace(' ', '_')}.csv").assign(kind=name) for name in CLASSES]
    table = pd.concat(tables, ignore_index=True)
    assert not table.status.isin(["error", "skipped"]).any(), "the tables have no place for failed runs"
    objectives = table.objective.astype(object).where(table.objective.notna(), None)
    return table.assign(gap=[100 * primal_dual_gap(*pair) for pair in zip(objectives, table.reference, strict=True)])


def _cells(runs: pd.DataFrame) -> "pd.Series[str]":
    means = runs.groupby("method", sort=False)[["primal_integral", "gap"]].mean()
    return means.primal_integral.map("{:.3f}".format) + means.gap.map(" ({:.2f}%)".format)


def one_core_table() -> str:
    rows = []
    for name, runs in results().query("not method.str.endswith('-2')").groupby("kind", sort=False):
        integrals = runs.pivot(index="instance", columns="method", values="primal_integral")
        means, p = integrals.mean(), paired_p_value(integrals.l2dive - integrals.control)
        dual_gaps = runs.groupby("method").dual_gap.mean()
        ratios = {
            "over the best peer": f"{means.l2dive / means.reindex(PEERS).min():.2f}",
            "over `control`": f"{means.l2dive / means.control:.2f} (p {p:.2f})",
            "dual gap over default's": f"{dual_gaps.l2dive / dual_gaps.default:.2f}",
        }
        rows.append({"class": name, "instances": str(len(integrals)), **_cells(runs), **ratios})
    return markdown(pd.DataFrame(rows).set_index("class").T.reset_index(names=" "))


def two_core_table() -> str:
    rows = []
    for name, runs in results().groupby("kind", sort=False):
        runs = runs[runs.instance.isin(runs[runs.method == "l2dive-2"].instance)]
        cells, means = _cells(runs), runs.groupby("method")[["gap", "dual_gap"]].mean()
        rows.append(
            {
                "class": name,
                "instances": str(runs.instance.nunique()),
                "l2dive, one core": cells["l2dive"],
                "l2dive": cells["l2dive-2"],
                "highs": cells["highs-2"],
                "SCIP's concurrent solver": f"({means.gap['concurrent-2']:.2f}%)",
                "dual gap over default's": f"{means.dual_gap['l2dive-2'] / means.dual_gap['default']:.2f}",
            }
        )
    return markdown(pd.DataFrame(rows).set_index("class").T.reset_index(names=" "))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.large", description=__doc__)
    parser.add_argument("--instances", type=int, default=0, help="of each class, on one core; 0 only prints")
    parser.add_argument("--on-two-cores", type=int, default=0, help="how many of them also run on two cores")
    parser.add_argument("--work", type=Path, default=Path("outputs/benchmarks/large"), help="delete it to start anew")
    options = parser.parse_args()
    if options.instances:
        run(options)
    print(one_core_table())
    if (results().method == "l2dive-2").any():
        print(two_core_table())


if __name__ == "__main__":
    main()
