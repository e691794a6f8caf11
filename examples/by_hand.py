"""Builds the problem, the data, the network and the module by hand, trains, and plots a dive before and after."""

import argparse
import math
from functools import partial
from pathlib import Path
from typing import ClassVar

import pyscipopt
import pytorch_lightning as pl
import torch
from matplotlib.figure import Figure

import l2dive
from l2dive.learning import DiverDataModule, DiverModule, PaperGNN
from l2dive.problems import SetCover


class LikeliestUp(l2dive.Rule):
    """Rounds up the fractional variable that the network is surest of, and notes the LP's objective at each step."""

    objectives: ClassVar[list[float]] = []

    def step(self, node: l2dive.Node) -> l2dive.Step:
        chances = self.context.prediction.above(node.fractional, node.x[node.fractional])
        column = node.fractional[chances.argmax()]
        return l2dive.Step([l2dive.Bound(column, up=True, value=math.ceil(node.x[column]))])

    def observe(self, before: l2dive.Node, bound: l2dive.Bound, after: l2dive.Node) -> None:
        if not self.objectives:
            self.objectives.append(before.objective)
        self.objectives.append(after.objective)


def dive(model: pyscipopt.Model, module: DiverModule) -> list[float]:
    """The LP's objective at the root and after each step of one dive, with no other help from SCIP."""
    model.hideOutput()
    model.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.setParam("limits/nodes", 1)
    LikeliestUp.objectives = []
    l2dive.attach(model, module.to_diver(), rule=f"{__name__}.LikeliestUp")
    model.optimize()
    if not LikeliestUp.objectives:
        raise SystemExit("The LP of this instance has a whole solution, so there is no dive. Give more --rows.")
    return LikeliestUp.objectives


def optimum_of(model: pyscipopt.Model) -> float:
    model.hideOutput()
    model.optimize()
    return model.getObjVal()


def plot(dives: dict[str, list[float]], optimum: float, path: Path) -> None:
    figure = Figure(figsize=(6, 3.5), layout="constrained")
    axes = figure.subplots()
    for label, objectives in dives.items():
        axes.plot(objectives, marker="o", label=label)
    axes.axhline(optimum, color="grey", linestyle="--", label="optimum")
    axes.set(xlabel="steps of the dive", ylabel="objective of the LP")
    axes.locator_params(axis="x", integer=True)
    axes.legend()
    figure.savefig(path, dpi=150)


def main(options: argparse.Namespace) -> None:
    pl.seed_everything(0)
    size = options.rows
    problem = SetCover(params={"rows": size, "columns": size, "density": 10 / size, "max_cost": 10})
    data = DiverDataModule(problem, train=options.instances, valid=4, test=4, states=0)
    module = DiverModule(PaperGNN(), optimizer=partial(torch.optim.Adam, lr=1e-3))
    dives = {"untrained network": dive(problem.model("test", 0), module)}

    trainer = pl.Trainer(max_epochs=options.epochs, logger=False, enable_checkpointing=False)
    trainer.fit(module, data)
    trainer.test(module, data)
    dives["trained network"] = dive(problem.model("test", 0), module)

    for label, objectives in dives.items():
        print(f"The dive with the {label} ends at {objectives[-1]:g} after {len(objectives) - 1} steps.")
    plot(dives, optimum_of(problem.model("test", 0)), options.plot)
    print(f"Plot: {options.plot}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--rows", type=int, default=100, help="rows of a set cover, which has as many columns")
    parser.add_argument("--instances", type=int, default=40, help="training instances")
    parser.add_argument("--epochs", type=int, default=15, help="passes over them")
    parser.add_argument("--plot", type=Path, default=Path("dive.png"), help="the picture to write")
    main(parser.parse_args())
