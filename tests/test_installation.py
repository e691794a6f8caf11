"""The package as users get it: installed outside the checkout, and run from elsewhere."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import AWKWARD, QUICK_OVERRIDES, ROOT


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
    run(l2dive, "train", *smoke, "hydra.run.dir=run", **outside)
    assert "report.html" in run(l2dive, "evaluate", *smoke, "diver=run", **outside)
