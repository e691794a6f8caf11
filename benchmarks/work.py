"""What a table's `run` works with: jobs that an interrupted run does not repeat."""

import json
import os
import platform
import re
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from loky import cpu_count

import l2dive
from benchmarks.table import BenchmarkError
from l2dive.evaluation.runner import ResumeCache
from l2dive.scip.settings import scip_version

Row = dict[str, Any]


@dataclass(frozen=True)
class Work:
    folder: Path
    """This part's own. It keeps the jobs' run folders, with their reports."""
    journal: Path
    """For unfinished work. It is empty unless an interrupted run goes on."""
    data_dir: Path

    def once(self, key: str, measure: Callable[[], Any]) -> Any:
        """The result of `measure`, which must fit JSON, or what it gave under this key before an interruption."""
        return ResumeCache(self.journal).once(key, measure)

    def train(self, name: str, **keys: Any) -> Path:
        """The run folder of `l2dive.train`."""
        return self.job(l2dive.train, name, **keys)

    def evaluate(self, name: str = "evaluate", **keys: Any) -> list[Row]:
        """The rows of `l2dive.evaluate`."""
        rows: list[Row] = pd.read_csv(self.job(l2dive.evaluate, name, **keys) / "results.csv").to_dict("records")
        return rows

    def job(self, job: Callable[..., object], name: str, /, **keys: Any) -> Path:
        """Its run folder."""

        def run() -> None:
            job(output_dir=self.folder / name, **{"data_dir": self.data_dir, "logger": "none", **keys})

        self.once(json.dumps([name, keys], default=str, sort_keys=True), run)
        return self.folder / name


def public_data(folder: str) -> Path:
    """Public instances are not part of the project."""
    root = os.environ.get("L2DIVE_TEST_DATA")
    if not root or not Path(root, folder).exists():
        raise BenchmarkError(f"L2DIVE_TEST_DATA: must name a folder that holds {folder}; see benchmarks/README.md")
    return Path(root, folder).absolute()


def provenance() -> dict[str, str]:
    """A commit with a + had changes to the code on top."""
    changes = _git("status", "--porcelain", "--", "l2dive", "benchmarks/*.py")
    commit = (_git("rev-parse", "--short=7", "HEAD") or "unknown") + ("+" if changes else "")
    cores = "1 core" if cpu_count() == 1 else f"{cpu_count()} cores"
    return {"commit": commit, "hardware": f"{cores} of {_processor()}, with SCIP {scip_version()}"}


def _git(*arguments: str) -> str:
    try:
        done = subprocess.run(["git", *arguments], cwd=Path(__file__).parent.parent, capture_output=True, text=True)
    except FileNotFoundError:
        return ""
    return done.stdout.strip()


def _processor() -> str:
    described = Path("/proc/cpuinfo")
    named = re.search(r"^model name\s*: (.+)", described.read_text(), re.MULTILINE) if described.exists() else None
    return named[1] if named else platform.machine()
