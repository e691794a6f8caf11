"""The paper's solution augmentation (appendix C): all integer assignments as good as the best one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, Conshdlr, Model, Variable

from l2dive.scip.settings import prepare_batch_solve
from l2dive.scip.solutions import original_variables

_LAST = -9_999_999


def enumerate_optima(
    model: Model, optimum: float, max_count: int, time_limit: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Values and objectives of up to `max_count` solutions that are no worse than `optimum`.

    The paper adds the row c'x = z*. An objective limit has the same solutions, and keeps the LP pointing at them.
    """
    variables = original_variables(model)
    recorder = _Recorder(variables, max_count)
    model.includeConshdlr(
        recorder, "recorder", "records and rejects solutions", enfopriority=_LAST, chckpriority=_LAST, needscons=False
    )
    slack = 1e-7 * max(1.0, abs(optimum)) + 1e-5
    model.setObjlimit(optimum + slack if model.getObjectiveSense() == "minimize" else optimum - slack)
    prepare_batch_solve(model, time_limit)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    # Each of these keeps one optimum and may lose the others.
    model.setParam("misc/allowstrongdualreds", False)
    model.setParam("misc/usesymmetry", 0)
    model.setParam("constraints/components/maxprerounds", 0)
    model.setParam("constraints/components/propfreq", -1)
    model.setParam("presolving/maxrestarts", 0)
    # Strong branching takes a child with an integral LP for finished, and conflicts would be learned from rejections.
    model.setParam("branching/pscost/priority", -_LAST)
    model.setParam("conflict/enable", False)
    model.optimize()
    values = np.array(list(recorder.found.values())).reshape(-1, len(variables))
    objectives = values @ np.array([v.getObj() for v in variables]) + model.getObjoffset(original=True)
    sign = 1 if model.getObjectiveSense() == "minimize" else -1
    good = sign * (objectives - optimum) <= 2 * slack
    return values[good], objectives[good]


class _Recorder(Conshdlr):  # type: ignore[misc]
    """Runs after all other handlers, so what reaches it is feasible. It rejects that, and the search goes on."""

    def __init__(self, variables: Sequence[Variable], max_count: int) -> None:
        self.found: dict[bytes, NDArray[np.float64]] = {}
        self._variables = variables
        self._is_integer = np.array([v.vtype() in ("BINARY", "INTEGER") for v in variables])
        self._max_count = max_count

    def consenfolp(self, constraints: Any, nusefulconss: int, solinfeasible: bool) -> dict[str, Any]:
        if solinfeasible:
            return {"result": SCIP_RESULT.INFEASIBLE}
        self._record(None)
        unfixed = self.model.getPseudoBranchCands()[0]
        if not unfixed:
            return {"result": SCIP_RESULT.CUTOFF}
        # Fixing the nonzeros first lets propagation settle most of the rest.
        self.model.branchVar(max(unfixed, key=lambda variable: abs(variable.getLPSol())))
        return {"result": SCIP_RESULT.BRANCHED}

    def consenfops(self, constraints: Any, nusefulconss: int, solinfeasible: bool, objinfeasible: bool) -> Any:
        return {"result": SCIP_RESULT.SOLVELP}

    def conscheck(self, constraints: Any, solution: Any, *flags: bool) -> dict[str, Any]:
        self._record(solution)  # A problem that presolve settles gets no further than this.
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conslock(self, *arguments: Any) -> None:
        """No locks are needed, as dual reductions are off."""

    def _record(self, solution: Any) -> None:
        if len(self.found) < self._max_count:
            values = np.array([self.model.getSolVal(solution, variable) for variable in self._variables])
            values[self._is_integer] = values[self._is_integer].round() + 0.0
            self.found.setdefault(values[self._is_integer].tobytes(), values)
        if len(self.found) >= self._max_count:
            self.model.interruptSolve()
