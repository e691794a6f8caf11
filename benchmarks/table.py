"""A table of the manual: its file in tables/, and its stored results."""

import importlib
import pkgutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

import benchmarks.tables
from l2dive.evaluation.results import write_csv

RESULTS = Path(__file__).parent / "results"
_ORIGIN = ["part", "commit", "hardware"]


class BenchmarkError(Exception):
    """Its message is all that the user needs to see."""


@dataclass(frozen=True)
class Table:
    name: str
    folder: Path = RESULTS

    @property
    def module(self) -> ModuleType:
        """Imported only when needed, so that one table's imports do not weigh on another's measurements."""
        return importlib.import_module(f"benchmarks.tables.{self.name}")

    @property
    def title(self) -> str:
        return str(self.module.__doc__).partition("\n")[0]

    @property
    def parts(self) -> list[str]:
        return list(getattr(self.module, "PARTS", ["all"]))

    @property
    def path(self) -> Path:
        return self.folder / f"{self.name}.csv"

    def results(self) -> pd.DataFrame:
        """The rows of today's parts."""
        if not self.path.exists():
            return pd.DataFrame(columns=_ORIGIN)
        results = pd.read_csv(self.path, dtype=dict.fromkeys(_ORIGIN, str), low_memory=False)
        if results.reindex(columns=_ORIGIN).isna().any(axis=None):
            raise BenchmarkError(f"{self.path}: each row needs its part, commit and hardware")
        return results[results.part.isin(self.parts)]

    def store(self, part: str, rows: Sequence[dict[str, Any]]) -> None:
        """In place of that part's earlier rows."""
        if not rows:
            raise BenchmarkError(f"{self.name}:{part} gave no rows, so the stored ones stay")
        of_part = dict(list(self.results().groupby("part"))) | {part: pd.DataFrame(rows).assign(part=part)}
        results = pd.concat([of_part[each].dropna(axis="columns", how="all") for each in self.parts if each in of_part])
        write_csv(results[["part", *results.columns.drop(_ORIGIN), "commit", "hardware"]], self.path)

    def call(self, function: str, arguments: Sequence[str] = ()) -> str:
        if not hasattr(self.module, function):
            raise BenchmarkError(f"{self.name}: has no function '{function}'")
        if (results := self.results()).empty:
            raise BenchmarkError(f"{self.name}: has no stored results; run `python -m benchmarks {self.name}`")
        return str(getattr(self.module, function)(results, *arguments))

    def render(self, function: str = "table", arguments: Sequence[str] = ()) -> str:
        """The markdown, and under it where its rows come from."""
        table = self.call(function, arguments).rstrip()
        origins = [
            f"at {'commits' if len(commits) > 1 else 'commit'} {', '.join(commits)} on {hardware}"
            for hardware, commits in self.results().groupby("hardware", sort=False).commit.unique().items()
        ]
        return f"{table}\n\n<sub>Measured {'; and '.join(origins)}.</sub>\n"


def all_tables() -> dict[str, Table]:
    names = [module.name for module in pkgutil.iter_modules(benchmarks.tables.__path__)]
    return {name: Table(name) for name in names if name[0] != "_"}
