"""The solves of a reoptimisation, and keeping the rows that a user adds between them."""

from pyscipopt import SCIP_STAGE, Model


def solve_number(model: Model) -> int:
    """Within a reoptimisation. SCIP counts the first solve only once it is presolved."""
    return max(int(model.getNReoptRuns()), 1)


class AddedRowKeeper:
    """SCIP can lose such a row after a solve that had a good incumbent early, but not if it is marked as modifiable."""

    def __init__(self) -> None:
        self._first_rows: set[tuple[str, int]] = set()
        self._solve_number = 0

    def keep(self, model: Model, solve_number: int) -> None:
        """Acts once in each solve, and must come before the root's propagation."""
        if solve_number == self._solve_number or model.getStage() != SCIP_STAGE.SOLVING:
            return
        self._solve_number = solve_number
        if not model.getParam("reoptimization/enable"):
            return
        # A name alone would not do, as PySCIPOpt may give a new row the name of an old one.
        rows = {(row.name, row.ptr()): row for row in model.getConss() if row.getConshdlrName() == "linear"}
        if solve_number == 1:
            self._first_rows = set(rows)
        for key in rows.keys() - self._first_rows:
            model.setModifiable(rows[key], True)
