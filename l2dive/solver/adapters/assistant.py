"""What every adapter does before and after SCIP's solve."""

import inspect
import logging
import os
from collections.abc import Mapping
from numbers import Real
from typing import Any

from pyscipopt import Model

from l2dive.diving.diver import Diver
from l2dive.errors import ConfigError, L2DiveError
from l2dive.history.history import History
from l2dive.solver.attach import attach
from l2dive.solver.heuristic import Heuristic

log = logging.getLogger("l2dive")

Source = str | os.PathLike[str] | Diver | History
_NO_LIMIT = 1e20


def has_solution(model: Model) -> bool:
    """Of an unbounded model SCIP may hold a point, but the tools' users expect none."""
    return model.getNSols() > 0 and model.getStatus() not in ("infeasible", "unbounded", "inforunbd")


class WithHeuristic:
    """A solver that shows the heuristic of its last solve. That belongs to a SCIP model, so copies go without it."""

    heuristic: Heuristic | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "heuristic": None}


class Assistant:
    def __init__(
        self, source: Source, time_limit: float | None, gap_limit: float | None, keywords: Mapping[str, Any]
    ) -> None:
        """It takes the keywords that `attach` knows. The others are for the tool."""
        if not isinstance(source, str | os.PathLike | Diver | History):
            raise TypeError(f"diver: a name, a path, a Diver or a History is expected, not {type(source).__name__}")
        self.time_limit = _checked_limit("time_limit", time_limit, "a number of seconds")
        self.gap_limit = _checked_limit("gap_limit", gap_limit, "a relative gap, such as 0.01 for 1%")
        self._source = source if isinstance(source, Diver | History) else Diver.load(source)
        known = inspect.signature(attach).parameters
        self._keywords = {key: value for key, value in keywords.items() if key in known}
        self.for_tool = {key: value for key, value in keywords.items() if key not in known}

    def before_solve(self, model: Model) -> Heuristic | None:
        """Call it once the user's parameters are set, which `attach` must see.

        A model without integer variables is left to SCIP: an early solution could cost the tool its dual values.
        """
        if not model.getNBinVars() + model.getNIntVars():
            return None
        return attach(model, self._source, **self._keywords)

    def solve(self, model: Model, heuristic: Heuristic | None) -> None:
        model.optimize()
        if heuristic and self._keywords.get("strict"):
            heuristic.raise_if_failed()
        if heuristic and isinstance(self._source, History):
            try:
                self._source.record(model)
            except L2DiveError as error:  # A full disk must not cost the user the solution.
                log.warning("%s", error)


def _checked_limit(key: str, value: Any, expected: str) -> float | None:
    if value is None:
        return None
    if not isinstance(value, Real) or isinstance(value, bool) or not float(value) >= 0:
        raise ConfigError(f"{key}: must be {expected}, not {value!r}")
    return min(float(value), _NO_LIMIT)
