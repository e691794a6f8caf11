"""SCIP's one error printer for the whole process."""

import subprocess
import sys

import pytest

from tests.support import ROOT

# SCIP prints an error each time the subproblem finds a solution.
PROGRAM = """
import contextlib, io, sys
from pyscipopt import Model
import l2dive
from tests.support import random_packing, remembering

def fail():
    with contextlib.suppress(ValueError):
        Model().setParam("limits/nodes", -7)

class Fails(l2dive.Search):
    def run(self, scene, seconds):
        scene.submit = lambda values: fail() or inside.append(values)
        scene.explore([], [], 60)

if sys.argv[1] == "redirected":
    Model().redirectOutput()
inside, model = [], random_packing(3).model()
l2dive.attach(model, remembering(None, searches=["__main__.Fails"], time_share=0), strict=True)
model.optimize()
print(bool(inside), flush=True)
print("afterwards", file=sys.stderr, flush=True)
with contextlib.redirect_stderr(io.StringIO()) as python:
    fail()
print("Invalid value" in python.getvalue())
"""


@pytest.mark.slow
@pytest.mark.parametrize("host", ["redirected", "as is"])
def test_errors_within_a_subproblem_are_silent_and_the_hosts_go_where_they_did(host):
    done = subprocess.run([sys.executable, "-c", PROGRAM, host], cwd=ROOT, capture_output=True, text=True, check=True)
    before, afterwards = done.stderr.split("afterwards")
    assert (before, done.stdout.split()) == ("", ["True", str(host == "redirected")])
    assert ("Invalid value" in afterwards) == (host == "as is")
