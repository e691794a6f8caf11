"""Generated instances: which one is which, and writing them to the cache."""

import gzip
import hashlib
import importlib
import inspect
import json
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pyscipopt import Model

from l2dive.errors import ConfigError
from l2dive.io.storage import write_atomically
from l2dive.own_code import resolve
from l2dive.problems.generator import Generator

BUILT_IN = (
    "setcover",
    "cauctions",
    "facilities",
    "indset",
    "load_balancing",
    "nn_verification",
    "network_design",
    "mnist_verification",
    "routing",
    "lot_sizing",
)


def find_generator(name: str) -> Generator:
    if name in BUILT_IN:
        generator: Generator = importlib.import_module(f"l2dive.problems.{name}").GENERATOR
        return generator
    if "." not in name:
        raise ConfigError(f"problem: '{name}' is not one of {', '.join(BUILT_IN)}, files, and has no problem.generator")
    return Generator(resolve(name, "problem.generator"))


@dataclass(frozen=True)
class Family:
    """Instance i of a split depends on these fields, the split and i alone."""

    name: str
    generator: Generator
    parameters: Mapping[str, Any]
    seed: int
    mix: float = 0.0
    """The share of training instances whose parameters are drawn from the generator's ranges."""
    mix_ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        name: str,
        size: str = "small",
        seed: int = 0,
        *,
        generator: str | None = None,
        overrides: Mapping[str, Any] | None = None,
        mix: float = 0.0,
    ) -> "Family":
        found = find_generator(generator or name)
        parameters = {**found.sizes.get(size, {}), **(overrides or {})}
        leading = [None] * (1 + found.takes_split)
        try:
            bound = inspect.signature(found.build).bind(*leading, **parameters)
        except TypeError as error:
            raise ConfigError(f"problem.params: the generator of {name} {error}") from None
        bound.apply_defaults()
        defaults = dict(list(bound.arguments.items())[len(leading) :])
        # The parameters seed each instance, so one that is added later must not show at its old value.
        kept = {key: value for key, value in (defaults | parameters).items() if (key, value) not in found.added.items()}
        return cls(name, found, kept, seed, mix, found.mix)

    def parameters_of(self, split: str, index: int) -> dict[str, Any]:
        parameters = dict(self.parameters)
        rng = _rng_for("mix", self.seed, self.name, split, index)
        if split == "train" and rng.random() < self.mix:
            for key, (low, high) in self.mix_ranges.items():
                whole = isinstance(low, int) and isinstance(high, int)
                drawn = rng.integers(int(low), int(high) + 1) if whole else np.round(rng.uniform(low, high), 4)
                parameters[key] = drawn.item()
        return parameters

    def build(self, split: str, index: int) -> Model:
        parameters = self.parameters_of(split, index)
        rng = _rng_for(self.seed, self.name, parameters, split, index)
        try:
            return self.generator.build(rng, *([split] if self.generator.takes_split else []), **parameters)
        except ConfigError:
            raise
        except (ValueError, TypeError) as error:
            raise ConfigError(f"problem.params: {error} (given {parameters})") from None

    def folder(self, data_dir: Path) -> Path:
        mixing = [self.mix, self.mix_ranges] if self.mix else None
        revision = [self.generator.revision] if self.generator.revision else []
        digest = _digest(self.seed, self.parameters, mixing, *revision)
        return data_dir / "instances" / f"{self.name}-{digest.hex()[:10]}"

    def path(self, data_dir: Path, split: str, index: int) -> Path:
        return self.folder(data_dir) / split / f"{self.name}_{index:05d}.lp.gz"

    def write(self, data_dir: Path, member: tuple[str, int]) -> None:
        model = self.build(*member)
        with tempfile.TemporaryDirectory(prefix="l2dive-") as folder:
            plain = Path(folder) / "instance.lp"
            model.hideOutput()
            model.writeProblem(str(plain), verbose=False)
            write_atomically(self.path(data_dir, *member), gzip.compress(plain.read_bytes(), 4, mtime=0))


def _digest(*key: Any) -> bytes:
    return hashlib.sha256(json.dumps(key, sort_keys=True, default=str).encode()).digest()


def _rng_for(*key: Any) -> np.random.Generator:
    return np.random.default_rng(int.from_bytes(_digest(*key), "big"))
