"""Runs every code block of the manual, each page's in order and in one folder, and checks the pages against the code.

A block whose first line is `# file: NAME` is saved under that name. Commands run at smoke size.
"""

import ast
import importlib
import inspect
import json
import os
import re
import shlex
import tomllib
from collections import Counter
from dataclasses import fields
from pathlib import Path

import pytest
import yaml

from benchmarks.pages import PAGES, faults
from benchmarks.table import all_tables
from l2dive.cli.main import COMMANDS
from l2dive.config.changes import CHANGES
from l2dive.config.compose import CONF, all_keys
from l2dive.diving.settings import RULES, SEARCHES, DiveSettings, Schedule
from tests.cli.test_sweeps import read_offline_run
from tests.preloaded import run_script
from tests.support import QUICK, QUICK_OVERRIDES, ROOT, cli, tiny, write_covers

REFERENCE = (ROOT / "docs" / "reference.md").read_text()
MAKEFILE = (ROOT / "Makefile").read_text()


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def folder(tmp_path, quick):
    """It has the files that the manual speaks of, and a preset that shrinks any experiment."""
    write_covers(tmp_path / "my_instances", 8)
    for name in ("model.lp", "model.mps"):
        tiny("setcover", **QUICK).writeProblem(str(tmp_path / name), verbose=False)
    small = yaml.safe_load((CONF / "experiment" / "smoke.yaml").read_text())
    small["calibration"]["instances"] = 0
    small["selection"]["monitor_every"] = 0
    small |= {"parallel": {"workers": 1}, "data_dir": str(quick["data_dir"])}
    save(tmp_path / "my_conf" / "preset" / "small.yaml", f"# @package _global_\n{yaml.safe_dump(small)}")
    return tmp_path


def save(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def shrunk(command, arguments):
    keys = dict(argument.split("=", 1) for argument in arguments if "=" in argument)
    added = ["preset=small"]
    if keys.get("problem", "setcover") == "setcover":
        added += QUICK_OVERRIDES
    if not any(key.startswith("logger") for key in keys):
        added.append("logger=none")
    if command == "train" and "time_limit" in keys:
        added.append("calibration.instances=1")
    return ["--config-dir", "my_conf", *(word.replace("mode=online", "mode=offline") for word in arguments), *added]


def run_lines(text, folder):
    for line in text.replace("\\\n", " ").splitlines():
        match shlex.split(line, comments=True):
            case [] | ["make", "test"]:  # That is this suite.
                pass
            case ["make", target]:
                run_lines(recipe_of(target), folder)
            case ["python", ("train.py" | "evaluate.py") as script, *arguments]:
                run_script(ROOT / script, *shrunk(script.removesuffix(".py"), arguments), cwd=folder)
            case ["l2dive", command, *arguments]:
                run_script(command, *shrunk(command, arguments), cwd=folder)
            case _:
                pytest.fail(f"the tests cannot run: {line}")


def recipe_of(target):
    """Its commands, with the programs of this environment."""
    values = dict(re.findall(r"^(\w+) [:?]?= (.*)", MAKEFILE, re.MULTILINE))
    recipe = re.search(rf"^{target}:.*\n((?:\t.*\n)+)", MAKEFILE, re.MULTILINE)[1].replace("$(BIN)/", "")
    while "$(" in recipe:
        recipe = re.sub(r"\$\((.*?)\)", lambda variable: values[variable[1]], recipe)
    return recipe


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_every_example_runs(page, folder):
    for language, text in blocks(page):
        if named := re.match(r"# file: (\S+)\n", text):
            save(folder / named[1], text[named.end() :])
        elif language == "python":
            save(folder / "example.py", text)
            run_script("example.py", cwd=folder)
        else:
            run_lines(text, folder)


@pytest.mark.slow
def test_the_command_of_the_wandb_sweep_logs_its_metric(tmp_path):
    (text,) = (text for language, text in blocks(ROOT / "docs" / "training.md") if language == "yaml")
    sweep = yaml.safe_load(text)
    drawn = [f"{key}={own.get('min') or own['values'][0]}" for key, own in sweep["parameters"].items()]
    fixed = [word.replace("online", "offline") for word in sweep["command"] if "$" not in word]
    shrunk = ["experiment=smoke", "parallel.workers=1", "hydra.run.dir=run", *QUICK_OVERRIDES]
    agent = {**os.environ, "WANDB_RUN_ID": "drawn", "WANDB_SWEEP_ID": "sweep"}
    cli(sweep["program"].removesuffix(".py"), *fixed, *drawn, *shrunk, cwd=tmp_path, env=agent)
    run = read_offline_run(tmp_path / "run")
    assert run["run"].run_id == "drawn"
    assert sweep["metric"]["name"] in run["logged"]


def anchors_of(page):
    """As GitHub makes them from the headings."""
    text = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"^#+ (.+)", text, re.M)}


@pytest.mark.parametrize(
    "page", [*PAGES, *ROOT.glob("[bel]*/README.md")], ids=lambda page: f"{page.parent.name}/{page.name}"
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)", page.read_text()):
        path = Path(os.path.normpath(page.parent / target)) if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors_of(path), f"{target}#{anchor}"


def names_defined_in(node, prefix=""):
    for child in node.body:
        if isinstance(child, ast.ClassDef | ast.FunctionDef):
            yield prefix + child.name
            yield from names_defined_in(child, f"{prefix}{child.name}.")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_linked_function_is_defined_in_the_linked_file(page):
    for name, target in re.findall(r"\[`([\w.]+)`\]\((\S+?\.py)\)", page.read_text()):
        assert name in names_defined_in(ast.parse((page.parent / target).read_text())), f"{name} in {target}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


def test_tables_and_figures_are_those_of_the_stored_results():
    assert faults(all_tables(), PAGES) == []


def rows_under(*headings):
    """Of the reference's tables there: what the first cell has in backticks, and the rest of the row."""
    rows = []
    for heading in headings:
        section = REFERENCE.partition(f"# {heading}\n")[2].partition("\n#")[0].replace(table_of_changes(), "")
        for first, rest in re.findall(r"^\| (`.+?) \|(.*)", section, re.MULTILINE):
            rows += [(name, rest) for name in re.findall("`(.+?)`", first)]
    return rows


def test_the_reference_lists_each_command_once():
    assert sorted(name for name, _ in rows_under("Commands")) == sorted(COMMANDS)


def test_the_reference_lists_each_choice_of_each_group():
    rows = dict(rows_under("Groups", "Diving"))
    for path in CONF.glob("*/*.yaml"):
        if path.parent.name != "preset" and path.stem != "auto":
            assert f"`{path.stem}`" in rows[path.parent.name], path


def test_the_reference_lists_each_key_once():
    keys = [key for key in all_keys() if not key.endswith((".name", "._target_"))]
    keys = [key for key in keys if not key.startswith(("trainer", "callbacks"))]  # Those are Lightning's.
    leaves = [key for key in keys if not any(other.startswith(f"{key}.") for other in keys)]
    rows = rows_under("Instances and labels", "Training", "Solving", "Diving", "Evaluating and tuning")
    assert Counter(name for name, _ in rows) == Counter(leaves)


@pytest.mark.parametrize("package", ["l2dive", "l2dive.learning", "l2dive.problems"])
def test_the_reference_lists_each_public_name_once_with_arguments_that_it_takes(package):
    module = importlib.import_module(package)
    rows = rows_under(f"In `{package}`", *["What your own parts get"] * (package == "l2dive"))
    calls = [re.findall(r"\w+", call) for call, _ in rows]
    assert sorted(name for name, *_ in calls) == sorted(module.__all__)
    for name, *arguments in calls:
        assert not arguments or set(arguments) <= set(inspect.signature(getattr(module, name)).parameters), name


def table_of_settings():
    keys = all_keys()
    rows = ["| key | default | meaning |", "|---|---|---|"]
    for group, declaration in (("dive", DiveSettings), ("schedule", Schedule)):
        for field in fields(declaration):
            names = {"rule": RULES, "searches": SEARCHES}.get(field.name, ())
            meaning = field.metadata["meaning"] + (": " if names else "") + ", ".join(f"`{name}`" for name in names)
            default = json.dumps(field.default, separators=(",", ":")).replace('"', "")
            key = field.name if field.name in keys else f"{group}.{field.name}"
            rows.append(f"| `{key}` | `{default}` | {meaning} |")
    return "\n".join(rows)


def table_of_changes():
    rows = [f"| `{name}` | {change.meaning} |" for name, change in CHANGES.items()]
    return "\n".join(["| change | effect |", "|---|---|", *rows])


@pytest.mark.parametrize("table", [table_of_settings, table_of_changes])
def test_tables_follow_their_declaration(table):
    assert f"\n{table()}\n\n" in REFERENCE, f"docs/reference.md should have this table:\n\n{table()}\n"


def test_the_layers_are_listed_as_import_linter_holds_them():
    layers = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]["layers"]
    listed = re.findall(r"^\| `(\w+)/` \|", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)
    assert listed == [layer for layer in layers if (ROOT / "l2dive" / layer / "__init__.py").exists()]
