import numpy as np
import pytest

from l2dive.errors import ScipError
from l2dive.scip.capi import require_supported
from l2dive.scip.lp import LpHandle
from l2dive.scip.probing import Probing
from l2dive.scip.root import VISITOR, at_root
from tests.support import random_milp, tiny


def by_getters(model):
    columns, rows = model.getLPColsData(), model.getLPRowsData()
    matrix = np.zeros((len(rows), len(columns)))
    for i, row in enumerate(rows):
        matrix[i, [column.getLPPos() for column in row.getCols()]] = row.getVals()
    return {
        "matrix": matrix,
        "lhs": [row.getLhs() - row.getConstant() for row in rows],
        "rhs": [row.getRhs() - row.getConstant() for row in rows],
        "duals": [row.getDualsol() for row in rows],
        "row_is_basic": [row.getBasisStatus() == "basic" for row in rows],
        "cost": [column.getObjCoeff() for column in columns],
        "lower": [column.getLb() for column in columns],
        "upper": [column.getUb() for column in columns],
        "x": [column.getPrimsol() for column in columns],
        "reduced_costs": [model.getColRedCost(column) for column in columns],
        "column_is_basic": [column.getBasisStatus() == "basic" for column in columns],
        "integers": [j for j, column in enumerate(columns) if column.getVar().isNonImpliedIntegral()],
    }


@pytest.mark.parametrize(
    "make", [lambda: tiny("cauctions"), lambda: tiny("facilities"), lambda: random_milp(1).model()]
)
def test_arrays_match_pyscipopt(make):
    lp, expected = at_root(make(), lambda model: (LpHandle(model).read(), by_getters(model)))
    np.testing.assert_allclose(lp.matrix.toarray(), expected.pop("matrix"))
    for name, values in expected.items():
        np.testing.assert_allclose(np.clip(1.0 * getattr(lp, name), -1e20, 1e20), 1.0 * np.array(values), atol=1e-7)


def test_a_failed_call_raises_rather_than_crashes():
    def round_without_an_lp(model):
        with Probing(LpHandle(model), VISITOR) as probing:
            probing.submit_rounded()

    with pytest.raises(ScipError, match="SCIPcreateLPSol"):
        at_root(tiny("cauctions"), round_without_an_lp)


def test_an_untested_major_version_is_refused():
    with pytest.raises(ScipError, match="SCIP 11 is not supported"):
        require_supported(11)
