"""Starting a worker as a fresh interpreter. That is safe beside any thread, but takes about a second."""

import math
import os
import pickle
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

from pyscipopt import SCIP_HEURTIMING, SCIP_PARAMSETTING, Heur, Model

from l2dive.diving.prediction import Predictor
from l2dive.scip.capi import address_of, functions
from l2dive.scip.files import c_locale
from l2dive.scip.host_capi import start_module
from l2dive.scip.incumbents import cost_limit
from l2dive.scip.original import Problem
from l2dive.scip.root import FIRST
from l2dive.search.scene import Scene
from l2dive.solver.workers.worker import Assignment, life_of, work

_INHERITED = ("numerics/feastol", "randomization/randomseedshift")


@dataclass(frozen=True)
class PackedScene:
    """What a process without the model needs to know of a solve."""

    problem: Problem
    predictor: Predictor
    heuristic: str
    parameters: dict[str, Any]
    cost_limit: float
    deadline: float
    """By `time.monotonic`, which all processes share."""
    model_text: bytes | None
    """In SCIP's CIP format, if there are constraints that are not rows."""
    root: tuple[Any, ...] | None
    """The root LP's guidance, solution, images and columns, once it is solved."""

    @classmethod
    def of(cls, scene: Scene) -> "PackedScene":
        model = scene.model
        root = None
        if scene.has_seen_an_lp and scene._root:
            guidance, x, images = scene._root
            known = SimpleNamespace(reduced_costs=guidance.reduced_costs, prediction=guidance.prediction)
            root = known, x, images(), scene._columns
        return cls(
            problem=scene.problem,
            predictor=scene.predictor,
            heuristic=scene.heuristic,
            parameters={name: model.getParam(name) for name in _INHERITED},
            cost_limit=cost_limit(model),
            deadline=time.monotonic() + scene.clock.real_seconds_left,
            model_text=None if scene.problem.is_linear else _text_of(model),
            root=root,
        )

    def stand_in(self) -> Model:
        """A model with the solve's limits. It has the variables and constraints only if subproblems must copy them."""
        model = Model()
        model.hideOutput()
        if self.model_text is None:
            model.addVar(vtype="B")
        else:
            _read_into(model, self.model_text)
        model.setMinimize()
        model.addObjoffset(-model.getObjoffset())
        if math.isfinite(self.cost_limit):
            model.setObjlimit(self.cost_limit)
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        seconds = min(max(self.deadline - time.monotonic(), 0.0), model.infinity())
        model.setParams({**self.parameters, "limits/time": seconds})
        return model

    def scene_on(self, model: Model) -> Scene:
        scene = Scene(model, self.heuristic, self.predictor, seed=0)
        scene.problem = self.problem
        if self.root:
            guidance, x, images, scene._columns = self.root
            scene.set_root(guidance, x, lambda: images)
        return scene


def nameless_file() -> IO[bytes]:
    """It is in memory where the system allows, and vanishes with the last process that has it open."""
    if hasattr(os, "memfd_create"):
        return FileIO(os.memfd_create("l2dive"), "r+")
    return tempfile.TemporaryFile(buffering=0)


def spawn_worker(scene: PackedScene, assignment: Assignment) -> int:
    """Returns the process id."""
    with nameless_file() as message:
        for part in (assignment, scene):  # One after the other, so that the worker can tell why the second fails.
            pickle.dump(part, message, pickle.HIGHEST_PROTOCOL)
        message.seek(0)
        descriptors = [assignment.board.descriptor]
        process = start_module(__name__, stdin=message, stdout=subprocess.DEVNULL, pass_fds=descriptors)
    process.returncode = 0  # The pool reaps it, so `subprocess` must not.
    return process.pid


def main() -> None:
    assignment = pickle.load(sys.stdin.buffer)

    class Inside(Heur):  # type: ignore[misc]
        """SCIP tells the time and checks its limits only while it solves."""

        def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> None:
            with life_of(assignment):
                work(packed.scene_on(model), assignment)

    with life_of(assignment):
        packed = pickle.load(sys.stdin.buffer)
        model = packed.stand_in()
        timing = SCIP_HEURTIMING.BEFOREPRESOL
        model.includeHeur(Inside(), packed.heuristic, "works", "L", priority=FIRST, timingmask=timing)
        model.optimize()


def _text_of(model: Model) -> bytes:
    """The user's names may repeat or be unreadable, so the variables are numbered."""
    with tempfile.NamedTemporaryFile() as file:
        functions().SCIPwriteOrigProblem(address_of(model), os.fsencode(file.name), b"cip", True)
        return Path(file.name).read_bytes()


def _read_into(model: Model, text: bytes) -> None:
    with tempfile.NamedTemporaryFile(suffix=".cip") as file, c_locale():
        Path(file.name).write_bytes(text)
        model.readProblem(file.name)
    names = Problem(model).names
    if names != [f"x{number}" for number in range(len(names))]:
        raise ValueError("the model's variables came back from a file in another order")


if __name__ == "__main__":
    main()
