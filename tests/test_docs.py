"""Runs the manual: each page's `bash` and `python` blocks in order, in one folder, at smoke size.

A block whose first line is `# file: NAME` is saved under that name. Blocks marked `sh` are not run: they install,
need a cluster or an account, or take hours.
"""

import json
import os
import re
import shlex
import subprocess
import sys
import tomllib
from dataclasses import fields
from pathlib import Path

import pytest
import yaml

from benchmarks.pages import PAGES, faults
from benchmarks.table import all_tables
from l2dive.config.changes import CHANGES
from l2dive.config.compose import all_keys
from l2dive.diving.settings import RULES, SEARCHES, DiveSettings, Schedule
from tests.cli.test_sweeps import read_offline_run
from tests.support import QUICK_OVERRIDES, ROOT, cli, write_covers


def blocks(page):
    return re.findall(r"^```(bash|python|yaml)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def run_command(line, folder):
    program, command, *arguments = shlex.split(line, comments=True)
    assert program in ("l2dive", "python")
    shrunk = ["experiment=smoke", "parallel.workers=1", "logger=none"]
    if not any(argument.startswith("problem=") and argument != "problem=setcover" for argument in arguments):
        shrunk += QUICK_OVERRIDES
    if command.startswith("train") and "model=paper" not in arguments:
        shrunk += ["calibration.instances=1", "selection.monitor_every=0"]
    if command.startswith("evaluate") and "-m" in arguments:
        shrunk += ["harness.baselines=false"]
    given = {argument.partition("=")[0] for argument in arguments}
    shrunk = [override for override in shrunk if override.partition("=")[0] not in given]
    cli(command.removesuffix(".py"), *arguments, *shrunk, cwd=folder)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_commands_and_snippets_run(page, tmp_path):
    write_covers(tmp_path / "my_instances", 8)
    write_covers(tmp_path, 1)[0].path.rename(tmp_path / "model.lp")
    for language, text in blocks(page):
        if named := re.match(r"# file: (\S+)\n", text):
            (tmp_path / named[1]).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / named[1]).write_text(text[named.end() :])
        elif language == "python":
            done = subprocess.run([sys.executable, "-c", text], cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
        else:
            for line in text.replace("\\\n", " ").splitlines():
                run_command(line, tmp_path)


@pytest.mark.slow
def test_the_command_of_the_wandb_sweep_logs_its_metric(tmp_path):
    (text,) = (text for language, text in blocks(ROOT / "docs" / "scaling.md") if language == "yaml")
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


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


def test_tables_and_figures_are_those_of_the_stored_results():
    assert faults(all_tables(), PAGES) == []


def test_every_key_is_documented():
    page = (ROOT / "docs" / "configuration.md").read_text()
    keys = [key for key in all_keys() if not key.endswith((".name", "._target_"))]
    keys = [key for key in keys if not key.startswith(("trainer.", "callbacks."))]
    leaves = [key for key in keys if not any(other.startswith(f"{key}.") for other in keys)]
    assert [key for key in leaves if f"`{key}`" not in page] == []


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
    page = (ROOT / "docs" / "configuration.md").read_text()
    assert f"\n{table()}\n\n" in page, f"docs/configuration.md should have this table:\n\n{table()}\n"


def test_the_layers_are_listed_as_import_linter_holds_them():
    layers = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]["layers"]
    listed = re.findall(r"^\| `(\w+)/` \|", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)
    assert listed == [layer for layer in layers if (ROOT / "l2dive" / layer / "__init__.py").exists()]
