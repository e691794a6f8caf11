"""Measuring how soon a solve ended and how soon it had good solutions, and drawing both."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

_COLOURS = ("#777777", "#0072b2", "#8ecae6", "#d55e00")
_LEAST_PERCENT = 0.01


@dataclass(frozen=True)
class Solve:
    seconds: float
    """All of `problem.solve`, with PuLP's translation of the model and a history's recording."""
    is_finished: bool
    plans: list[tuple[float, float]]
    """The second of SCIP's clock at which each solution was found, and its cost."""

    @classmethod
    def of(cls, problem: Any, seconds: float) -> "Solve":
        """It asks SCIP, as PuLP 3 and PuLP 4 tell the status in different ways."""
        model = problem.solverModel
        plans = [(model.getSolTime(solution), model.getSolObjVal(solution)) for solution in model.getSols()]
        return cls(seconds, model.getStatus() in ("optimal", "gaplimit"), plans)

    @property
    def cost(self) -> float:
        return min((cost for _, cost in self.plans), default=np.inf)

    def __str__(self) -> str:
        plan = f"cost {self.cost:,.0f}" if self.plans else "no plan"
        return f"{self.seconds:.2f} s ({plan}{'' if self.is_finished else ', unfinished'})"


Solves = Mapping[str, Mapping[int, Solve]]
"""By method and day."""


def gaps(solves: Solves, method: str, day: int, seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    """Per cent above the day's best plan of any method; at most 100, as also before the first solution."""
    best = min(days[day].cost for days in solves.values())
    percent = np.full(len(seconds), 100.0)
    for found, cost in solves[method][day].plans:
        percent = np.where(seconds >= found, np.minimum(percent, 100 * (cost / best - 1)), percent)
    return percent


def draw(solves: Solves, last: range, path: Path) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    by_day, by_second = figure.subplots(1, 2)
    seconds = np.linspace(0, max(days[day].seconds for days in solves.values() for day in last), 400)
    for (method, days), colour in zip(solves.items(), _COLOURS, strict=False):
        times = [solve.seconds for solve in days.values()]
        by_day.plot(list(days), times, "o-", color=colour, markersize=4, label=method)
        mean = np.mean([gaps(solves, method, day, seconds) for day in last], axis=0)
        by_second.plot(seconds, np.maximum(mean, _LEAST_PERCENT), color=colour, drawstyle="steps-post")
    by_day.set(title="Time to finish", xlabel="day", ylabel="seconds", ylim=(0, None))
    by_day.xaxis.set_major_locator(MaxNLocator(integer=True))
    by_second.set(title=f"Cost above the best plan, mean of days {last[0]} to {last[-1]}", xlabel="seconds")
    by_second.set(yscale="log", xlim=(0, seconds[-1]))
    by_second.yaxis.set_major_formatter(FuncFormatter(lambda percent, _: f"{percent:g}%"))
    for axes in (by_day, by_second):
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=len(solves), frameon=False)
    figure.savefig(path, dpi=120)
