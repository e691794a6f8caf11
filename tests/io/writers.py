"""Run as `writers.py TOOL FOLDER`: that tool writes each model of FOLDER/models.json as LP and MPS, and solves it.

Each tool gets a process of its own, since OR-Tools and highspy bring libraries that clash.
"""

import json
import math
import sys
from pathlib import Path


def finite(value):
    return None if math.isinf(value) else value


def one_sided(rows):
    for row in rows:
        if row["lhs"] == row["rhs"]:
            yield row["name"], row["terms"], "==", row["rhs"]
            continue
        if finite(row["lhs"]) is not None:
            yield f"{row['name']}_from", row["terms"], ">=", row["lhs"]
        if finite(row["rhs"]) is not None:
            yield f"{row['name']}_to", row["terms"], "<=", row["rhs"]


def with_pulp(spec, stem, odd):
    import pulp

    problem = pulp.LpProblem("model", pulp.LpMaximize if spec["maximize"] else pulp.LpMinimize)
    x = [
        problem.add_variable(
            c["name"], finite(c["lower"]), finite(c["upper"]), "Integer" if c["integer"] else "Continuous"
        )
        for c in spec["columns"]
    ]
    # PuLP writes no constant, so it gets none.
    problem += pulp.lpSum(c["cost"] * v for c, v in zip(spec["columns"], x, strict=True) if c["cost"])
    for name, terms, relation, side in one_sided(spec["rows"]):
        sense = {"==": pulp.LpConstraintEQ, ">=": pulp.LpConstraintGE, "<=": pulp.LpConstraintLE}[relation]
        problem += pulp.LpConstraint(pulp.lpSum(a * x[j] for j, a in terms), sense, name, side)
    problem.writeLP(f"{stem}.lp")
    problem.writeMPS(f"{stem}.mps", with_objsense=odd)
    assert problem.solve(pulp.HiGHS(msg=False, gapRel=0, threads=1)) == pulp.LpStatusOptimal
    return pulp.value(problem.objective)


def with_pyomo(spec, stem, odd):
    import pyomo.environ as pyo

    model, columns = pyo.ConcreteModel(), spec["columns"]
    keys = [(c["name"], j - 2) for j, c in enumerate(columns)]
    model.x = pyo.Var(keys)
    x = [model.x[key] for key in keys]
    for variable, column in zip(x, columns, strict=True):
        is_binary = (column["lower"], column["upper"]) == (0, 1)
        variable.domain = pyo.Reals if not column["integer"] else pyo.Binary if is_binary else pyo.Integers
        variable.bounds = finite(column["lower"]), finite(column["upper"])
    total = sum(c["cost"] * v for c, v in zip(columns, x, strict=True)) + spec["constant"]
    model.cost = pyo.Objective(expr=total, sense=pyo.maximize if spec["maximize"] else pyo.minimize)
    model.rows = pyo.ConstraintList()
    for row in spec["rows"]:
        model.rows.add((finite(row["lhs"]), sum(a * x[j] for j, a in row["terms"]), finite(row["rhs"])))
    for ending in ("lp", "mps"):
        model.write(f"{stem}.{ending}", io_options={"symbolic_solver_labels": odd})
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0, "threads": 1}))
    return pyo.value(model.cost)


def with_highs(spec, stem, odd):
    import highspy

    highs = highspy.Highs()
    for option, value in {"output_flag": False, "mip_rel_gap": 0.0, "threads": 1}.items():
        highs.setOptionValue(option, value)
    for j, column in enumerate(spec["columns"]):
        highs.addCol(column["cost"], column["lower"], column["upper"], 0, [], [])
        highs.passColName(j, column["name"])
        if column["integer"]:
            highs.changeColIntegrality(j, highspy.HighsVarType.kInteger)
    for i, row in enumerate(spec["rows"]):
        highs.addRow(row["lhs"], row["rhs"], len(row["terms"]), *zip(*row["terms"], strict=True))
        highs.passRowName(i, row["name"])
    highs.changeObjectiveOffset(spec["constant"])
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize if spec["maximize"] else highspy.ObjSense.kMinimize)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    highs.writeModel(f"{stem}.mps")
    for style in (0, 1, 3, 4):
        highs.writeSolution(f"{stem}.{style}.sol", style)
    highs.writeModel(f"{stem}.lp")
    return highs.getObjectiveValue()


def with_ortools(spec, stem, odd):
    from ortools.linear_solver import pywraplp

    solver = pywraplp.Solver.CreateSolver("SCIP")
    x = [solver.Var(c["lower"], c["upper"], c["integer"], c["name"]) for c in spec["columns"]]
    for row in spec["rows"]:
        constraint = solver.RowConstraint(row["lhs"], row["rhs"], row["name"])
        for j, a in row["terms"]:
            constraint.SetCoefficient(x[j], a)
    total = sum(c["cost"] * v for c, v in zip(spec["columns"], x, strict=True)) + spec["constant"]
    (solver.Maximize if spec["maximize"] else solver.Minimize)(total)
    Path(f"{stem}.lp").write_text(solver.ExportModelAsLpFormat(odd))
    Path(f"{stem}.mps").write_text(solver.ExportModelAsMpsFormat(odd, odd))
    exact = pywraplp.MPSolverParameters()
    exact.SetDoubleParam(exact.RELATIVE_MIP_GAP, 0)
    assert solver.Solve(exact) == solver.OPTIMAL
    return solver.Objective().Value()


def with_scip(spec, stem, odd):
    from pyscipopt import ExprCons, Model, quicksum

    model = Model()
    model.hideOutput()
    x = [
        model.addVar(c["name"], "I" if c["integer"] else "C", finite(c["lower"]), finite(c["upper"]), c["cost"])
        for c in spec["columns"]
    ]
    for row in spec["rows"]:
        total = quicksum(a * x[j] for j, a in row["terms"])
        model.addCons(ExprCons(total, finite(row["lhs"]), finite(row["rhs"])), row["name"])
    model.addObjoffset(spec["constant"])
    if spec["maximize"]:
        model.setMaximize()
    for ending in ("lp", "mps"):
        model.writeProblem(f"{stem}.{ending}", verbose=False)
    model.optimize()
    model.writeBestSol(f"{stem}.best.sol", write_zeros=odd)
    return model.getObjVal()


if __name__ == "__main__":
    write, folder = globals()[f"with_{sys.argv[1]}"], Path(sys.argv[2])
    specs = json.loads((folder / "models.json").read_text())
    optima = [write(spec, folder / str(seed), odd=seed % 2 == 1) for seed, spec in enumerate(specs)]
    (folder / "optima.json").write_text(json.dumps(optima))
