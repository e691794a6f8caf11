"""The compiled kernels against exact answers."""

import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pyscipopt import Model
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from l2dive.kernels import build as _build
from l2dive.kernels.library import bind
from l2dive.scip.original import Rows
from l2dive.scip.program import Program
from l2dive.scip.work import WorkClock
from l2dive.search.lp_free.solvers import Domains, PdhgSolver, Walker
from tests.support import ROOT, random_milp, random_packing

HOST = Model()


def program_of(problem):
    rows = Rows(sparse.csr_array(problem.matrix), problem.lhs, problem.rhs)
    cost = problem.cost if problem.sense == "minimize" else -problem.cost
    return Program(cost, problem.lower, problem.upper, problem.is_integer, rows)


def optimum(program, integrality):
    rows = LinearConstraint(program.rows.matrix, program.rows.lhs, program.rows.rhs)
    return milp(program.cost, constraints=rows, bounds=(program.lower, program.upper), integrality=integrality).fun


@pytest.mark.parametrize("seed", range(25))
def test_the_estimate_comes_to_the_lps_optimum_with_its_duals(seed):
    program = program_of(random_milp(seed))
    pdhg, best = PdhgSolver(program, WorkClock(HOST)), optimum(program, 0)
    pdhg.improve(50_000, 1e-7)
    lp = pdhg.as_lp()
    assert program.cost_of(lp.x) == pytest.approx(best, rel=2e-3, abs=0.05)
    sides = np.where(lp.duals > 0, lp.lhs, np.where(lp.duals < 0, lp.rhs, 0))
    assert lp.duals @ sides + lp.reduced_costs @ lp.x == pytest.approx(best, rel=2e-3, abs=0.05)


def test_a_fork_within_new_bounds_leaves_the_estimate_as_it_was():
    program = program_of(random_packing(0))
    pdhg = PdhgSolver(program, WorkClock(HOST))
    pdhg.improve(5000, 1e-6)
    before, upper, fork = pdhg.x, program.upper * (pdhg.x < 0.3), pdhg.fork()
    fork.restrict(program.lower, upper)
    fork.improve(20_000, 1e-6)
    narrow = Program(program.cost, program.lower, upper, program.is_integer, program.rows)
    assert program.cost_of(fork.x) == pytest.approx(optimum(narrow, 0), abs=0.01)
    np.testing.assert_array_equal(pdhg.x, before)


@pytest.mark.parametrize("seed", range(40))
def test_propagation_cuts_off_no_solution(seed):
    problem, rng = (
        random_milp(seed, variables=6, rows=4, width=3, continuous=0, unbounded=0),
        np.random.default_rng(seed),
    )
    points, columns = problem.feasible_points(), rng.choice(6, 2, replace=False)
    values = rng.integers(problem.lower, problem.upper + 1)[columns] if seed % 2 else points[0, columns]
    left, domains = points[(points[:, columns] == values).all(axis=1)], Domains(program_of(problem))
    if domains.bound(columns, values, values):
        assert ((left >= domains.lower) & (left <= domains.upper)).all()
    else:
        assert not len(left)


def test_fixing_all_in_turn_yields_to_the_rows():
    program = program_of(random_packing(1))
    domains = Domains(program)
    assert domains.fix(np.arange(60), np.ones(60))
    assert program.allows(domains.lower)
    assert domains.lower[0] == 1
    assert not any(program.allows(domains.lower + step) for step in np.eye(60))


def walk(program, seed, stretches=20):
    walker, found = Walker(program, WorkClock(HOST), np.clip(0, program.lower, program.upper), seed), [np.inf]
    for _ in range(stretches):
        if walker.run(50_000, found[-1]):
            assert program.allows(walker.best)
            assert program.cost_of(walker.best) < found[-1]
            found.append(program.cost_of(walker.best))
    return found[-1]


@pytest.mark.parametrize("seed", range(5))
def test_the_walk_reaches_the_optimum_of_a_packing(seed):
    program = program_of(random_packing(seed))
    assert walk(program, seed) == pytest.approx(optimum(program, 1))


@pytest.mark.parametrize("continuous", [0, 0.3])
def test_the_walk_gives_only_solutions_and_mostly_finds_one(continuous):
    programs = [program_of(random_milp(seed, continuous=continuous)) for seed in range(40)]
    assert np.isfinite([walk(program, 0) for program in programs]).mean() > 0.5


@pytest.mark.parametrize(
    ("position", "array", "cause"),
    [
        (0, np.zeros(60, np.float32), "contiguous array of float64"),
        (0, np.zeros(120)[::2], "contiguous"),
        (0, np.frombuffer(bytes(480)), "may write"),
        (1, np.ones(59), "60 values, not 59"),
        (2, np.array([60]), "indices from 0 to 59"),
        (2, np.array([-1]), "indices from 0 to 59"),
        (3, np.ones(1), "2 values, not 1"),
    ],
)
def test_a_kernel_refuses_an_array_that_it_would_misread(position, array, cause):
    packed, arrays = program_of(random_packing(0)).packed, [np.zeros(60), np.ones(60), np.array([0]), np.ones(2)]
    assert bind("propagation_tighten", packed, *arrays)(False) == 0
    arrays[position] = array
    with pytest.raises(ValueError, match=cause):
        bind("propagation_tighten", packed, *arrays)


@pytest.mark.parametrize(
    ("values", "columns", "starts", "cause"),
    [
        ([1, 1, 1], [1, 0, 1], [0, 3, 3], "each entry once"),
        ([1, 0], [0, 1], [0, 1, 2], "not zero"),
        ([1, np.nan], [0, 1], [0, 1, 2], "finite"),
        ([1, 1], [0, 2], [0, 1, 2], "indices from 0 to 1"),
        ([1, 1], [0, 1], [0, 3, 2], "follow each other"),
    ],
)
def test_a_kernel_refuses_a_matrix_that_is_not_canonical(values, columns, starts, cause):
    zeros, ones = np.zeros(2), np.ones(2)
    program = Program(ones, zeros, ones, ones > 0, Rows(sparse.csr_array(np.eye(2)), zeros, ones))
    Domains(program)
    matrix = sparse.csr_array((np.array(values, float), columns, starts), (2, 2))
    with pytest.raises(ValueError, match=cause):
        Domains(replace(program, rows=Rows(matrix, zeros, ones)))


def test_without_any_compiler_the_error_says_how_to_get_one(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(OSError, match="pip install ziglang"):
        _build.build(tmp_path / "kernels.so")


@pytest.mark.slow
def test_an_edited_kernel_is_compiled_again(tmp_path):
    shutil.copytree(ROOT / "l2dive", tmp_path / "l2dive", ignore=shutil.ignore_patterns("__pycache__", "pretrained"))
    with (tmp_path / "l2dive" / "kernels" / "walk.c").open("a") as source:
        source.write("not C")
    program = "from l2dive.kernels.library import kernels; kernels()"
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert "cannot be built" in done.stderr
    assert "walk.c" in done.stderr
