"""The package as users get it: installed outside the checkout, and run from elsewhere."""

import ctypes
import os
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib import metadata

import pytest
from packaging.requirements import Requirement

from l2dive.kernels import build as _build
from l2dive.kernels.library import kernels
from tests.support import AWKWARD, FIXTURES, QUICK_OVERRIDES, ROOT


def run(*command, **options):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def built_wheel(folder):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)  # The sdist, then its wheel.
    return next(folder.glob("*.whl"))


def git_url(folder):
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [built_wheel, git_url])
def test_the_installed_commands_work_from_any_folder(source, tmp_path):
    site, elsewhere = tmp_path / "site", tmp_path / "elsewhere"
    elsewhere.mkdir()
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--target", site]
    run(sys.executable, "-m", "pip", "install", *options, source(tmp_path / "dist"))
    assert (site / "l2dive" / "py.typed").exists()
    outside = {"cwd": elsewhere, "env": {**os.environ, "PYTHONPATH": str(site)}}
    assert run(sys.executable, "-c", "import l2dive; print(l2dive.__file__)", **outside).startswith(str(site))

    l2dive, smoke = site / "bin" / "l2dive", ["experiment=smoke", "logger=none", "parallel.workers=1", *QUICK_OVERRIDES]
    assert "Objective: 28" in run(l2dive, "solve", f"instance={AWKWARD / 'clean.lp'}", "diver=indset", **outside)
    if source is git_url:
        run(l2dive, "train", *smoke, "calibration.instances=0", "hydra.run.dir=run", **outside)
    assert "report.html" in run(
        l2dive, "evaluate", *smoke, f"diver={'run' if source is git_url else 'indset'}", **outside
    )


def installed_closure(requirements, found):
    """Adds what pip would install for these requirements to `found`."""
    for requirement in map(Requirement, requirements):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            distribution = metadata.distribution(requirement.name)
            if found.setdefault(distribution.name.lower(), distribution) is distribution:
                installed_closure(distribution.requires or [], found)
    return found


def link_into(site, distributions):
    for distribution in distributions:
        for name in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
            if not (site / name).exists():
                (site / name).symlink_to(distribution.locate_file(name))


_SOLVES_ONLY = """
import importlib.util, sys
import l2dive
from l2dive import *
from l2dive.kernels.build import FOLDER, library_name
from pyscipopt import Model

assert l2dive.__file__.startswith(sys.prefix) and (FOLDER / library_name()).exists()
heavy = ["torch", "pytorch_lightning", "torch_geometric", "hydra", "wandb", "pandas"]
assert not any(map(importlib.util.find_spec, heavy))
history = History("history")
for source in (Diver.load("setcover"), sys.argv[1] + "/default.safetensors", history, history):
    model = Model()
    model.hideOutput()
    model.readProblem(sys.argv[1] + "/today.lp")
    model.setParam("limits/nodes", 1)
    heuristic = attach(model, source, strict=True)
    model.optimize()
    heuristic.raise_if_failed()
    if source is history:
        history.record(model)
assert heuristic.stats.by_search["replay"].solutions
for call in (train, lambda: for_pulp(history)):
    try:
        call()
    except L2DiveError as error:
        print(error)
"""
_WITH_THE_TOOLS = """
import re, sys
for block in re.findall(r"```python\\n(.*?)```", open(sys.argv[1]).read(), re.DOTALL):
    if "for_pulp" in block:
        exec(block, {})
"""


def test_the_light_wheel_solves_with_nothing_but_what_it_declares(tmp_path):
    """The new environment gets links to this one's copies of those packages, which spares their download."""
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT / "light")
    venv.create(tmp_path / "venv", symlinks=True)
    python = tmp_path / "venv" / "bin" / "python"
    site = tmp_path / sysconfig.get_path("purelib", "venv", {"base": "venv"})
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", site, *tmp_path.glob("*.whl"))
    (light,) = metadata.distributions(path=[str(site)])
    link_into(site, installed_closure(light.requires, {}).values())
    output = run(python, "-I", "-c", _SOLVES_ONLY, FIXTURES / "format4", cwd=tmp_path)
    assert "needs the package l2dive, not l2dive-light" in output
    assert "pip install 'pulp>=" in output

    link_into(site, installed_closure([line.partition(";")[0] for line in light.requires], {}).values())
    output = run(python, "-I", "-c", _WITH_THE_TOOLS, ROOT / "docs" / "solving.md", cwd=tmp_path)
    assert output.lower().count("optimal 23.0") == 4


def test_the_light_wheel_asks_for_the_same_versions():
    full, light = (tomllib.loads((ROOT / name / "pyproject.toml").read_text())["project"] for name in (".", "light"))
    assert set(light["dependencies"]) < set(full["dependencies"])
    assert light["optional-dependencies"].items() < full["optional-dependencies"].items()
    assert light["requires-python"] == full["requires-python"]


def test_the_kernels_load_on_the_oldest_glibc_of_pyscipopts_wheel():
    kernels()
    needed = re.findall(rb"GLIBC_2\.(\d+)", (_build.FOLDER / _build.library_name()).read_bytes())
    assert max(map(int, needed)) <= 17


@pytest.mark.parametrize(
    ("compiler", "fetches_zig"), [("cc", False), ("cc -nostdinc", True), ("no-such-compiler", True), ("true", True)]
)
def test_the_build_fetches_zig_unless_the_compiler_works(compiler, fetches_zig, monkeypatch):
    if not (fetches_zig or shutil.which(compiler)):
        pytest.skip("no C compiler")
    monkeypatch.setenv("CC", compiler)
    asked = runpy.run_path(str(ROOT / "hatch_build.py"))["Kernels"].dependencies(None)
    assert [Requirement(line).name for line in asked] == ["ziglang"] * fetches_zig


def test_a_compiler_that_fails_gives_way_to_zig(tmp_path, monkeypatch):
    """A module of that name, which calls `cc`, spares the suite Zig's 100 MB."""
    if not shutil.which("cc"):
        pytest.skip("no C compiler")
    (tmp_path / "one.c").write_text("#include <stdint.h>\nint32_t one(void) { return 1; }\n")
    (tmp_path / "ziglang.py").write_text("import os, sys\nos.execvp('cc', ['cc', *sys.argv[sys.argv.index('-O3'):]])\n")
    monkeypatch.setenv("CC", "cc -nostdinc")
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(OSError, match=r"(?s)pip install ziglang.*stdint\.h"):
        _build.build(tmp_path / "one.so", tmp_path)
    monkeypatch.delitem(sys.modules, "ziglang")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    _build.build(tmp_path / "one.so", tmp_path)
    assert ctypes.CDLL(str(tmp_path / "one.so")).one() == 1
