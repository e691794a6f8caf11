"""What series.sh records beside its solves, and the tables of the real series."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import l2dive
from benchmarks._shared import RESULTS, markdown
from l2dive.data._solution_store import SolutionStore
from l2dive.evaluation._metrics import primal_dual_gap, shifted_geometric_mean
from l2dive.evaluation._results import write_csv
from l2dive.io._reader import fingerprint

FOLDER = RESULTS / "series"


def record(name: str, diver: str, seconds: str) -> None:
    calibration = l2dive.Diver.load(diver).metadata["calibration"]
    (FOLDER / f"train_{name}.json").write_text(json.dumps({"seconds": int(seconds), **calibration}, indent=1) + "\n")


def labels(name: str, series: str, run: str) -> None:
    references, rows = pd.read_csv(Path(series, "reference.csv"), index_col="instance").objective, []
    for path in sorted(Path(run, "bare", "train").iterdir()):
        for method, searches in (("l2dive", "true"), ("default", "false")):
            found = SolutionStore(Path(run, f"labels_{searches}")).load(fingerprint(path).content_hash)
            assert found is not None
            gap = primal_dual_gap(found.best, references[path.name])
            rows.append({"instance": path.name, "method": method, "objective": found.best, "gap": gap})
    write_csv(pd.DataFrame(rows), FOLDER / f"labels_{name}.csv")


def solves() -> pd.DataFrame:
    tables = [pd.read_csv(path).assign(series=path.stem[6:-3]) for path in sorted(FOLDER.glob("solve_*.csv"))]
    return pd.concat(tables, ignore_index=True)


def ratios(results: pd.DataFrame, measure: str, base: str = "default") -> pd.DataFrame:
    """Of the means over the instances that all these arms ran on."""
    values = results.pivot_table(index=["series", "instance"], columns="method", values=measure, sort=False).dropna()
    means = values.groupby("series").mean()
    table = means.div(means[base], axis="index")
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    return table


def rivals_table() -> str:
    results = solves()
    rivals = results[results.method.isin(["default", "warm-start", "highs", "l2dive"])]
    grouped = rivals.groupby(["series", "method"], sort=False)
    missed = grouped.objective.agg(lambda column: column.isna().sum()).unstack()
    table = ratios(rivals, "primal_integral").map("{:.2f}".format)
    table["default"] = grouped.primal_integral.mean().unstack().default.map("{:.3g} s".format)
    table += missed.map(lambda count: f" [{count}]" if count else "").reindex(table.index, fill_value="")
    return markdown(table.reset_index())


def parts_table() -> str:
    results = solves()

    def l2dive_over(other: str, measure: str = "primal_integral") -> "pd.Series[str]":
        return ratios(results[results.method.isin(["l2dive", other])], measure, other).l2dive.map("{:.2f}".format)

    trained = {path.stem[6:]: json.loads(path.read_text()) for path in FOLDER.glob("train_*.json")}
    parts = {
        "over `memory`": l2dive_over("memory"),
        "over `control`": l2dive_over("control"),
        "dual gap over default's": l2dive_over("default", "dual_gap"),
        "primal-dual integral over default's": l2dive_over("default", "primal_dual_integral"),
        "chosen": {name: f"`{own['chosen']}`" for name, own in trained.items()},
        "`train`": {name: f"{own['seconds']} s" for name, own in trained.items()},
    }
    return markdown(pd.DataFrame(parts).reindex(parts["over `memory`"].index).reset_index(names="series"))


def strangers_table() -> str:
    by_method = pd.read_csv(FOLDER / "strangers.csv").groupby("method")
    table = {
        "solved": by_method.status.agg(lambda status: f"{(status == 'optimal').sum()} of {len(status)}"),
        "shifted geometric mean of the time": by_method.seconds.agg(shifted_geometric_mean).map("{:.2f} s".format),
    }
    return markdown(pd.DataFrame(table).reset_index())


def labels_table() -> str:
    gaps = {path.stem[7:]: pd.read_csv(path).groupby("method").gap.mean() for path in sorted(FOLDER.glob("labels_*"))}
    return markdown(pd.DataFrame(gaps).map("{:.0%}".format).reset_index())


if __name__ == "__main__":
    {"record": record, "labels": labels}[sys.argv[1]](*sys.argv[2:])
