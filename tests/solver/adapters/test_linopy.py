"""Against linopy's own SCIP solver."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import l2dive
from l2dive.solver.adapters.api import for_linopy

pytestmark = pytest.mark.filterwarnings("ignore:.*has absent slots")
QUIET = {"display/verblevel": 0}


def dispatch(kind, day=1, sense="min"):
    """Three plants, of which the last is masked in the first hour."""
    plants = pd.Index(["gas turbine", "coal", "hydro"], name="plant")
    hours = pd.date_range(f"2025-03-0{day}", periods=4, freq="h", name="hour")
    exists = xr.DataArray(np.arange(12).reshape(3, 4) != 8, [plants, hours])
    model = linopy.Model()
    power = model.add_variables(0, 60, coords=[plants, hours], mask=exists, name="power")
    on = model.add_variables(coords=[plants, hours], mask=exists, name="on", binary=kind == "MILP")
    model.add_constraints(on <= 1, mask=exists, name="most")
    model.add_constraints(power <= 50 * on, mask=exists, name="running")
    model.add_constraints(power.sum("plant") == pd.Series([40, 70, 120, 55], hours) + day, name="demand")
    cost = (power * pd.Series([30, 20, 7], plants)).sum() + 101 * on.sum()
    if kind == "QP":
        first = power.isel(plant=1, hour=0)
        cost = first * first + cost
    model.add_objective(cost if sense == "min" else -cost, sense=sense)
    return model


@pytest.mark.parametrize(("kind", "sense"), [("MILP", "min"), ("MILP", "max"), ("LP", "min"), ("QP", "min")])
def test_the_result_is_that_of_linopys_own_scip(kind, sense, tmp_path):
    ours = dispatch(kind, sense=sense)
    theirs = dispatch(kind, sense=sense)
    assert for_linopy(l2dive.History(tmp_path), strict=True).solve(ours, **QUIET) == theirs.solve("scip", **QUIET)
    assert ours.objective.value == pytest.approx(theirs.objective.value)
    xr.testing.assert_allclose(ours.solution, theirs.solution, atol=0.05 if kind == "QP" else 1e-6)


@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_the_dual_values_of_an_lp_are_the_marginal_costs(sense, sign):
    model = dispatch("LP", sense=sense)
    for_linopy("setcover").solve(model, **QUIET)
    assert sign * model.constraints["demand"].dual.values == pytest.approx(np.array([20, 20, 30, 20]) + 101 / 50)


def test_names_hold_the_coordinates_and_are_paired_from_day_to_day(tmp_path):
    history = l2dive.History(tmp_path)
    solver = for_linopy(history, strict=True)
    for day in (1, 2):
        solver.solve(dispatch("MILP", day), **QUIET)
    assert "on[gas_turbine,2025-03-02_01:00:00]" in {variable.name for variable in solver.scip_model.getVars()}
    assert len(history._memory_for(solver.scip_model)) == 2


def test_options_are_linopys_and_a_wrong_one_is_named():
    solver = for_linopy("setcover", time_limit=7)
    solver.solve(dispatch("MILP"), **{"limits/time": 9, "presolving/maxrounds": 1}, setPresolve="off", **QUIET)
    names = "limits/time", "presolving/maxrounds", "presolving/maxrestarts"
    assert list(map(solver.scip_model.getParam, names)) == [9, 1, 0]
    with pytest.raises(l2dive.L2DiveError, match="time_limit: SCIP has no such parameter"):
        solver.solve(dispatch("MILP"), time_limit=9)
