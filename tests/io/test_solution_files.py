import gzip
import shutil

import pytest

import l2dive
from l2dive.data.collector import Collector
from l2dive.data.solution_store import SolutionStore
from l2dive.errors import InstanceError
from l2dive.io.reader import fingerprint
from l2dive.io.solution_files import read_solution
from l2dive.problems.folder import find_solution_file
from l2dive.problems.instance import Instance
from tests.support import AWKWARD, FIXTURES

SOLUTIONS = FIXTURES / "solutions"
NAMES = {"a", "b", "x", "y[1,2]", "two_words"}
CPLEX = (SOLUTIONS / "cplex.sol").read_text()


def read(folder, text):
    (folder / "a.sol").write_text(text)
    return read_solution(folder / "a.sol", NAMES, 10**6)


@pytest.mark.parametrize(
    ("name", "objective", "outcome"),
    [
        ("cbc.sol", 28, "used"),
        ("cplex.sol", 28, "used"),
        ("gurobi.json", 28, "used"),
        ("gurobi.sol", 28, "used"),
        ("highs.sol", 28, "used"),
        ("table.csv", 28, "used"),
        ("near-integer.sol", 28, "repaired"),
        ("rounded.sol", 51, "repaired"),
    ],
)
def test_past_results_spare_the_solve(tmp_path, name, objective, outcome):
    solution, path = SOLUTIONS / name, tmp_path / "instances" / "a.lp"
    for folder in ("instances", "solutions"):
        (tmp_path / folder).mkdir()
    shutil.copy(solution.with_suffix(".lp") if solution.with_suffix(".lp").exists() else AWKWARD / "clean.lp", path)
    shutil.copy(solution, tmp_path / "solutions" / f"a{solution.suffix}")
    collector = Collector(SolutionStore(tmp_path / "cache"), time_limit=30)
    collected = collector.collect(Instance("a.lp", path, fingerprint(path).content_hash))
    assert (collected.best, collected.sol_file, collected.solved_now) == (pytest.approx(objective), outcome, False)


@pytest.mark.parametrize(
    "text",
    [
        "solution status: optimal solution found\nobjective value:   3\na   1 \t(obj:2)\nb   0.5 \t(obj:2)\n",
        "=obj= 3\na 1\nb 5e-1\n",
        "a = 1\nb = 0.5\n",
        "Variable Name    Solution Value\na   1.000000\nb   0.500000\nAll other variables in the range 1-5 are 0.\n",
        "Stopped on time - objective value 3\n 0 a 7 0\n 1 row 2 0\n 0 a 1 2\n** 1 b 0.5 2\n",
        "a,1\nb,0.5",
        '"name","value"\n"a","1"\n"b","0,5"\n',
        "sep=;\nName;Wert\na;1,000\nb;0,500\n",
        "Plan 2024;;\n;;\n;Variable;Value\n;a;TRUE\n;;\n;b;0,5\n",
        "a\t1\nb\t0,5\n",
        ",name,value\n0,a,1.0\n1,b,0.5\n",
        ",0,1\n0,a,1.0\n1,b,0.5\n",
        ",x\na,1.0\nb,0.5\n",
        "name,lower,value,cost\na,0,1,9\nb,0,0.5,9\n",
        "value,name\n1,a\n0.5,b\n",
        "objective,3\na,1\nb,0.5\n",
        "a,b\n1,0.5\n",
        '{"SolutionInfo": {}, "Vars": [{"VarName": "a", "X": "1"}, {"VarName": "b", "X": 5e-1}]}',
        '<CPLEXSolutions><CPLEXSolution><variable name="a" value="1"/><variable name="b" value="0.5"/></CPLEXSolution>'
        '<CPLEXSolution><variable name="a" value="0"/></CPLEXSolution></CPLEXSolutions>',
    ],
)
def test_spellings(tmp_path, text):
    assert read(tmp_path, text) == {"a": 1, "b": 0.5}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("y[1,2] 3\n", {"y[1,2]": 3}),
        ("y[1,2],3\na,1\n", {"y[1,2]": 3, "a": 1}),
        ('"y[1,2]",3\n', {"y[1,2]": 3}),
        ("two words,3\n", {"two_words": 3}),
        ("a;1.234,5\nb;1.000\n", {"a": 1234.5, "b": 1000}),
        ('a,"1,234.5"\nb,"1,000"\n', {"a": 1234.5, "b": 1000}),
        ("a;1 234,5\nTotal;1 234,5\n", {"a": 1234.5}),
        ("objective value: 0\n", {}),
    ],
)
def test_names_and_numbers(tmp_path, text, values):
    assert read(tmp_path, text) == values


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("no solution available\n", "no solution"),
        ("name,value\n", "no line has a name and its value"),
        ("Objective: to be found\nsome other words\n", "no line has a name and its value"),
        ("Infeasible - objective value 0\n 0 a 1 0\n", "no solution"),
        ("Stopped on time (no integer solution - continuous used) - objective value 1\n 0 a 1 0\n", "no solution"),
        ("Model status\nInfeasible\n\n# Primal solution values\nNone\n", "no solution"),
        ('{"SolutionInfo": {"Status": 3, "ObjectiveBound": 0}}', "no solution"),
        ("# Columns 3\na 1\nb 1\n", "2 of 3 columns"),
        ("s mip 3 5 o 28\nj 1 1\n", "GLPK's raw style has no names"),
        (CPLEX[:-50], r"line \d+: the XML is damaged or cut short"),
        (CPLEX, "line 32: the instance has no variable 'c'"),
        ('<!DOCTYPE d [<!ENTITY e "1">]><CPLEXSolution/>', "line 1: XML entities are not read"),
        ('{"Vars": [\n{"VarName"', "line 3: the JSON is damaged or cut short"),
        ('{"Vars": [{"VTag": ["t"], "X": 1}]}', "entry 1 of Vars: VarName and X are expected"),
        ("name,value\nc,1\na,1\n", "line 2: the instance has no variable 'c'"),
        ("a,NA\nb,1\n", "line 1: a finite number is expected for 'a', not 'NA'"),
        ("a 1\nb 0, 5\n", "line 2: a finite number is expected for 'b', not '0,'"),
        ("a,1\nb,\n", "line 2: a finite number is expected for 'b'"),
        ("a 1\nb inf\n", "line 2: a finite number is expected for 'b'"),
        ("a 1\na 0\n", "line 2: a second value for 'a'"),
        ("a;1\nb;1,000\n", "line 2: the comma in '1,000' is ambiguous"),
        ("a,1\nb,0,5\n", "line 2: more cells than above"),
        ("name,value\nb,0,5\n", "line 2: more cells than above"),
        ("name,low,high\na,0,1\n", "line 2: several numbers"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_files_are_named_with_their_cause(tmp_path, text, cause):
    with pytest.raises(InstanceError, match=f"a.sol: {cause}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("instance", "solution", "others", "is_found"),
    [
        ("in/a.mps.gz", "in/a.mps.sol", ["in/a.sol"], True),
        ("in/a.mps.gz", "in/a.CSV", [], True),
        ("in/a.lp", "in/solutions/a.sol", [], True),
        ("in/a.lp", "solutions/a.sol.gz", ["in/a.csv"], True),
        ("in/a.lp", "solutions/a.txt", [], True),
        ("in/train/a.lp", "solutions/train/a.sol", ["in/test/a.lp"], True),
        ("in/train/a.lp", "solutions/a.sol", ["in/test/b.lp"], True),
        ("train/a.lp", "solutions/a.sol", [], True),
        ("train/a.lp", "solutions/a.sol", ["test/a.lp"], False),
        ("in/train/a.lp", "solutions/a.sol", ["in/test/a.lp"], False),
        ("in/a.lp", "in/a.txt", [], False),
        ("in/a.lp", "in/a.json", [], False),
        ("in/a.1.lp", "in/a.sol", [], False),
    ],
)
def test_where_solutions_are_looked_for(tmp_path, instance, solution, others, is_found):
    for name in (instance, solution, *others):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(gzip.compress(b'{"primal_bound": 1}'))
    assert find_solution_file(tmp_path / instance, 10**6) == (tmp_path / solution if is_found else None)


def test_one_line_counts_the_solution_files(tmp_path, caplog):
    folder = tmp_path / "past" / "train"
    folder.mkdir(parents=True)
    for k, solution in enumerate(["a 1\n", "b 1\n", "a 0.99999\n", "z 1\n", None]):
        (folder / f"{k}.lp").write_text((AWKWARD / "clean.lp").read_text().replace("+ 5\n", f"+ {k}\n"))
        if solution:
            (folder / f"{k}.sol").write_text(solution)
    problem = {"name": "files", "path": folder.parent, "valid_share": 0}
    with caplog.at_level("INFO", "l2dive"):
        l2dive.collect(problem=problem, data_dir=tmp_path / "cache", logger="none", parallel={"workers": 1})
    counted = [message for message in caplog.messages if "solution files" in message]
    assert counted == ["train: solution files: 2 used, 1 repaired, 1 refused."]
