"""The lines that users write. Each imports its tool only when it is called."""

import importlib
from types import ModuleType
from typing import Any

from l2dive.errors import L2DiveError
from l2dive.solver.adapters.assistant import Assistant, Source

_REQUIREMENTS = {
    "linopy": "linopy>=0.10,<0.11",
    "pulp": "pulp>=3.3.2,<5",
    "cvxpy": "cvxpy>=1.9,<2",
    "pyomo": "pyomo>=6.11,<7",
}


def for_pulp(diver: Source, *, time_limit: float | None = None, gap_limit: float | None = None, **keywords: Any) -> Any:
    """A solver for PuLP: `problem.solve(l2dive.for_pulp(diver, time_limit=60))`.

    Args:
        diver: a pretrained name, the path of a diver file, a `Diver`, or a `History`, which also records the solve.
        time_limit: in seconds.
        gap_limit: the relative gap at which the solve stops, such as 0.01 for 1%.
        keywords: those of `attach`, and those of `pulp.SCIP_PY`, such as `msg` and `gapRel`.
    """
    return _adapter("pulp").PulpSolver(Assistant(diver, time_limit, gap_limit, keywords))


def for_cvxpy(
    diver: Source, *, time_limit: float | None = None, gap_limit: float | None = None, **keywords: Any
) -> Any:
    """A solver for CVXPY: `problem.solve(solver=l2dive.for_cvxpy(diver, time_limit=60))`.

    Args:
        diver: a pretrained name, the path of a diver file, a `Diver`, or a `History`, which also records the solve.
        time_limit: in seconds.
        gap_limit: the relative gap at which the solve stops, such as 0.01 for 1%.
        keywords: those of `attach`. SCIP's parameters go to `problem.solve`, as `scip_params`.
    """
    return _adapter("cvxpy").CvxpySolver(Assistant(diver, time_limit, gap_limit, keywords))


def for_pyomo(
    diver: Source, *, time_limit: float | None = None, gap_limit: float | None = None, **keywords: Any
) -> Any:
    """A solver for Pyomo: `l2dive.for_pyomo(diver, time_limit=60).solve(model)`.

    Args:
        diver: a pretrained name, the path of a diver file, a `Diver`, or a `History`, which also records the solve.
        time_limit: in seconds.
        gap_limit: the relative gap at which the solve stops, such as 0.01 for 1%.
        keywords: those of `attach`, and those of `SolverFactory("scip_direct")`, such as `rel_gap` and `options`.
    """
    return _adapter("pyomo").PyomoSolver(Assistant(diver, time_limit, gap_limit, keywords))


def for_linopy(
    diver: Source, *, time_limit: float | None = None, gap_limit: float | None = None, **keywords: Any
) -> Any:
    """A solver for linopy: `l2dive.for_linopy(diver, time_limit=60).solve(model)`.

    Args:
        diver: a pretrained name, the path of a diver file, a `Diver`, or a `History`, which also records the solve.
        time_limit: in seconds.
        gap_limit: the relative gap at which the solve stops, such as 0.01 for 1%.
        keywords: those of `attach`. SCIP's parameters go to `solve`.
    """
    return _adapter("linopy").LinopySolver(Assistant(diver, time_limit, gap_limit, keywords))


def _adapter(tool: str) -> ModuleType:
    try:
        return importlib.import_module(f"l2dive.solver.adapters.{tool}")
    except ImportError as error:
        raise L2DiveError(f"for_{tool}: {error}; install it with: pip install '{_REQUIREMENTS[tool]}'") from error
