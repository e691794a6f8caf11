"""Seeded damage to model and solution files. L2DIVE_TEST_FUZZ sets how many of each kind."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT

FILES = int(os.environ.get("L2DIVE_TEST_FUZZ", 300))


@pytest.mark.parametrize("kind", ["lp", "mps", "sol"])
def test_no_file_crashes_or_hangs_the_readers(kind, tmp_path):
    command = [sys.executable, "-m", "tests.io.fuzzer", kind, str(FILES), tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, ""), tmp_path / "damaged"
    assert 0.05 * FILES < int(done.stdout) < 0.95 * FILES
