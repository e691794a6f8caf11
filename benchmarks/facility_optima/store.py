"""From an instance's file to its entry in the solution cache."""

import functools
import time
from collections.abc import Sequence

import numpy as np
from pyscipopt import Model

from benchmarks.facility_optima.bound import Facilities
from benchmarks.facility_optima.search import Search
from l2dive.data.pools import map_with_progress
from l2dive.data.solution_store import Solutions, SolutionStore
from l2dive.io.reader import read_model
from l2dive.problems.instance import Instance
from l2dive.scip.solutions import original_variables, solution_from
from l2dive.workspace import Workspace


def prove_optima(workspace: Workspace, splits: Sequence[str], seconds: float = 600) -> None:
    """Generates these splits of a facility problem, and stores their optima in the cache, where `l2dive` finds them."""
    prove = functools.partial(store_optimum, SolutionStore(workspace.data_dir), seconds)
    with workspace.open_pool() as pool:
        for split, instances in workspace.instances(pool, *splits).of.items():
            proven = map_with_progress(pool, prove, instances, f"Proving {split}").count(True)
            print(f"{split}: {proven} of {len(instances)} proven")


def numbers_of(model: Model) -> Facilities:
    """By the names that the generator gives."""
    cost = {variable.name: variable.getObj() for variable in model.getVars()}
    rows = {row.name: row for row in model.getConss()}
    capacity = model.getValsLinear(rows["total_capacity"])
    load = model.getValsLinear(rows["capacity0"])
    sites, customers = (range(sum(name.startswith(kind) for name in rows)) for kind in ("capacity", "demand"))
    return Facilities(
        np.array([[cost[f"x{i}_{j}"] for i in customers] for j in sites]),
        np.array([cost[f"y{j}"] for j in sites]),
        np.array([load[f"x{i}_0"] for i in customers], dtype=np.int64),
        np.array([capacity.get(f"y{j}", 0) for j in sites], dtype=np.int64),
    )


def store_optimum(store: SolutionStore, seconds: float, instance: Instance) -> bool:
    """Whether it is proven. SCIP checks the solution, and `l2dive` then takes the entry as one of its own."""
    known = store.load(instance.content_hash)
    if known and (known.status == "optimal" or known.time_limit >= seconds):
        return known.status == "optimal"
    model = read_model(instance.path)
    start = time.process_time()
    search = Search(numbers_of(model))
    search.run(seconds)
    named = {f"y{j}": float(value) for j, value in enumerate(search.open)}
    named |= {f"x{i}_{j}": search.shares[j, i] for j, i in np.argwhere(search.shares).tolist()}
    variables = original_variables(model)
    values = np.array([named.get(variable.name, 0.0) for variable in variables])
    solution = solution_from(model, variables, values)
    if not model.checkSol(solution, original=True):
        raise RuntimeError(f"{instance.path}: SCIP refuses the solution")
    entry = Solutions(
        values[None],
        np.array([model.getSolObjVal(solution)]),
        np.zeros(1, dtype=bool),
        "minimize",
        "optimal" if search.is_proven else "timelimit",
        search.bound,
        seconds,
        time.process_time() - start,
    )
    store.save(instance.content_hash, entry, [variable.name for variable in variables])
    return search.is_proven
