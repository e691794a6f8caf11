"""How the time and the memory of the searches grow with the nonzeros, on set covers of up to ten million."""

import resource
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from pyscipopt import Model
from scipy import sparse

import l2dive
from benchmarks.shared import markdown, seconds
from benchmarks.work import Row, Work
from l2dive.scip.original import Rows
from l2dive.scip.program import Program
from l2dive.search.lp_free.cores import choose_core, log_odds_of_use
from l2dive.search.lp_free.estimated import ApproximateRoot
from l2dive.search.lp_free.walk import Greedy

COST = "about a minute"
_IN_A_COLUMN = 20


def cover(nonzeros: int) -> Model:
    rng = np.random.default_rng(0)
    columns = nonzeros // _IN_A_COLUMN
    rows = columns // 10
    ones = np.ones(columns)
    places = rng.integers(rows, size=nonzeros), np.arange(columns).repeat(_IN_A_COLUMN)
    matrix = sparse.csr_array((np.ones(nonzeros), places)).astype(bool).astype(float)
    model = Model()
    model.hideOutput()
    model.setParams({"misc/usevartable": False, "misc/useconstable": False})
    sides = np.ones(rows), np.full(rows, np.inf)
    Program(rng.integers(1, 101, columns).astype(float), 0 * ones, ones, ones > 0, Rows(matrix, *sides)).load_into(
        model
    )
    return model


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


class Stages(l2dive.Search):
    """Takes the searches' steps one by one, and ends the solve."""

    figures: dict[str, float]

    def run(self, scene: l2dive.Scene, _: float) -> None:
        before = peak_megabytes()
        Stages.figures = {
            "`greedy`": seconds(lambda: Greedy(self.settings, self.schedule).run(scene, np.inf)),
            "estimate of the LP": seconds(lambda: scene.shared(ApproximateRoot).prepare(np.inf)),
            "prediction": seconds(lambda: scene.shared(ApproximateRoot).guidance.prediction),
            "core": seconds(lambda: choose_core(scene, log_odds_of_use(scene), 2.0, 0.0)),
            "megabytes": peak_megabytes() - before,
        }
        assert scene.incumbent() is not None
        scene.model.interruptSolve()


def measure(nonzeros: int) -> dict[str, float]:
    model = cover(nonzeros)
    heuristic = l2dive.attach(
        model,
        "setcover",
        strict=True,
        schedule={"searches": [f"{__name__}.Stages"], "time_share": 0, "use_network": True},
    )
    model.optimize()
    heuristic.raise_if_failed()
    return {"nonzeros": nonzeros, **Stages.figures}


def run(part: str, work: Work) -> Iterator[Row]:
    # A new process for each size, as the peak memory of a process never falls.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        yield from pool.map(measure, [10**5, 10**6, 10**7])


def table(results: pd.DataFrame) -> str:
    figures = results.set_index("nonzeros").select_dtypes("number")
    cells = figures.map("{:.3g} s".format).assign(megabytes=figures.megabytes.map("{:.0f}".format))
    return markdown(cells.rename(index="{:,}".format).reset_index())
