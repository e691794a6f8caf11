import numpy as np
import pytest
from pyscipopt import SCIP_PARAMSETTING

from l2dive.diving.prediction import Prediction, Predictor
from l2dive.diving.settings import DiveSettings, Schedule
from l2dive.scip.original import Problem
from l2dive.solver.heuristic import set_up
from l2dive.solver.solve import Setup
from tests.support import random_packing

pytestmark = pytest.mark.usefixtures("short_turns")


def solved_with(predictor, start):
    """One turn of `revise` after the root LP, from these values."""
    model = random_packing(0).model(presolve=False)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setParams({"limits/nodes": 1, "branching/pscost/priority": 10**6})
    solution = model.createSol()
    for variable, value in zip(model.getVars(), start, strict=True):
        model.setSolVal(solution, variable, value)
    model.addSol(solution)
    heuristic = set_up(model, Setup(predictor, DiveSettings(), Schedule(searches=("revise",)), strict=True))
    model.optimize()
    heuristic.raise_if_failed()
    return model, heuristic.stats


@pytest.fixture(scope="module")
def optimum():
    model = random_packing(0).model()
    model.optimize()
    assert Problem(model).names == [variable.name for variable in model.getVars()]
    return np.rint([model.getVal(variable) for variable in model.getVars()]), model.getObjVal()


def test_it_frees_what_the_network_would_change_in_the_incumbent_that_it_is_shown(optimum):
    (best, objective), shown = optimum, []
    start = best.copy()
    start[np.flatnonzero(best)[:3]] = 0

    def network(graph):
        if "is_at_incumbent" not in graph.variables.names:
            return Prediction.certain_of(graph, np.zeros(len(graph.integers)))
        shown.append(graph.lp.x.tolist())
        return Prediction.certain_of(graph, best)

    model, stats = solved_with(Predictor(network, network_reads_incumbent=True), start)
    assert shown == [start.tolist()]
    assert stats.by_search["revise"].solutions > 0
    assert model.getObjVal() == pytest.approx(objective)


def test_it_has_no_turn_without_a_network_that_has_learned_from_incumbents():
    unaware = Predictor(lambda graph: Prediction.certain_of(graph, np.zeros(len(graph.integers))))
    for predictor in (unaware, Predictor(network_reads_incumbent=True)):
        assert "revise" not in solved_with(predictor, np.zeros(60))[1].by_search
