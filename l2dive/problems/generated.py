"""Generated problems: which instance is which, and writing it to the cache."""

import gzip
import hashlib
import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pyscipopt import Model

from l2dive import problems
from l2dive.errors import ConfigError
from l2dive.io.storage import write_atomically
from l2dive.own_code import resolve
from l2dive.scip.files import text_of


class Generated:
    """Instance i of a split depends on the parameters, the seed, the split and i alone.

    Args:
        size: `tiny`, `small` (the paper's), `medium` or `large`.
        params: arguments of the generator that replace those of the size.
        mix: the share of training instances whose parameters are drawn from `mix_ranges`.
    """

    name: str
    build: Callable[..., Model]
    """Called as `build(rng, **parameters)`; all randomness comes from `rng`."""
    sizes: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    mix_ranges: ClassVar[Mapping[str, tuple[float, float]]] = {}
    revision = 0
    """Raised when a correction changes instances, so that caches do not go on serving the faulty ones."""
    added_parameters: ClassVar[Mapping[str, Any]] = {}
    """The parameters seed each instance. So these, which some releases lack, count only at another value."""
    takes_split = False
    """Whether `build` gets the split's name after `rng`, to keep the splits' source data apart."""

    def __init__(self, size: str = "small", params: Mapping[str, Any] | None = None, mix: float = 0.0) -> None:
        if self.sizes and size not in self.sizes:
            raise ConfigError(f"problem.size: '{size}' is not one of {', '.join(self.sizes)}")
        self.mix = mix
        self.parameters = self._with_defaults({**self.sizes.get(size, {}), **(params or {})})

    def model(self, split: str, index: int, seed: int = 0) -> Model:
        parameters = self.parameters_of(split, index, seed)
        rng = _rng_for(seed, self.name, parameters, split, index)
        leading = (rng, split) if self.takes_split else (rng,)
        try:
            return self.build(*leading, **parameters)
        except ConfigError:
            raise
        except (ValueError, TypeError) as error:
            raise ConfigError(f"problem.params: {error} (given {parameters})") from None

    def parameters_of(self, split: str, index: int, seed: int = 0) -> dict[str, Any]:
        parameters = dict(self.parameters)
        rng = _rng_for("mix", seed, self.name, split, index)
        if split == "train" and rng.random() < self.mix:
            for key, (low, high) in self.mix_ranges.items():
                whole = isinstance(low, int) and isinstance(high, int)
                drawn = rng.integers(int(low), int(high) + 1) if whole else np.round(rng.uniform(low, high), 4)
                parameters[key] = drawn.item()
        return parameters

    def folder(self, data_dir: Path, seed: int = 0) -> Path:
        mixing = [self.mix, self.mix_ranges] if self.mix else None
        revision = [self.revision] if self.revision else []
        digest = _digest(seed, self.parameters, mixing, *revision)
        return data_dir / "instances" / f"{self.name}-{digest.hex()[:10]}"

    def path(self, data_dir: Path, split: str, index: int, seed: int = 0) -> Path:
        return self.folder(data_dir, seed) / split / f"{self.name}_{index:05d}.lp.gz"

    def write(self, data_dir: Path, split: str, index: int, seed: int = 0) -> Path:
        model = self.model(split, index, seed)
        model.hideOutput()
        path = self.path(data_dir, split, index, seed)
        write_atomically(path, gzip.compress(text_of(model, "lp").encode(), 4, mtime=0))
        return path

    def _with_defaults(self, given: Mapping[str, Any]) -> dict[str, Any]:
        leading = [None, None] if self.takes_split else [None]
        try:
            bound = inspect.signature(self.build).bind(*leading, **given)
        except TypeError as error:
            raise ConfigError(f"problem.params: the generator of {self.name} {error}") from None
        bound.apply_defaults()
        parameters = dict(list(bound.arguments.items())[len(leading) :]) | dict(given)
        return {key: value for key, value in parameters.items() if (key, value) not in self.added_parameters.items()}


class OwnGenerator(Generated):
    """Instances from a function of yours, or from its dotted name. They are cached by `name`, `params` and seed."""

    def __init__(
        self, name: str, generator: Callable[..., Model] | str, params: Mapping[str, Any] | None = None
    ) -> None:
        self.name = name
        self.build = resolve(generator, "problem.generator") if isinstance(generator, str) else generator
        super().__init__(params=params)


def built_in(name: str, size: str = "small", params: Mapping[str, Any] | None = None, mix: float = 0.0) -> Generated:
    if name not in problems.BUILT_IN:
        raise ConfigError(f"problem.names: '{name}' is not one of {', '.join(problems.BUILT_IN)}")
    problem: Generated = getattr(problems, problems.BUILT_IN[name])(size, params, mix)
    return problem


def require(condition: bool, message: str) -> None:
    if not condition:
        raise ValueError(message)


def order_numbers(rng: np.random.Generator, count: int | np.integer) -> list[str]:
    """Names that no other day is likely to share, so that past solutions cannot be matched by name."""
    return [str(number) for number in rng.choice(10**6, int(count), replace=False)]


def _digest(*key: Any) -> bytes:
    return hashlib.sha256(json.dumps(key, sort_keys=True, default=str).encode()).digest()


def _rng_for(*key: Any) -> np.random.Generator:
    return np.random.default_rng(int.from_bytes(_digest(*key), "big"))


class Several:
    """Each split has its full count of every problem. They take turns in it, so that the first few cover them all.

    Args:
        names: the built-in problems by name, or problems that you have built.
        size, mix: as for `Generated`, for those that are given by name.
    """

    name = "several"

    def __init__(self, names: Sequence[str | Generated], size: str = "small", mix: float = 0.0) -> None:
        self.problems = [built_in(name, size, mix=mix) if isinstance(name, str) else name for name in names]
        distinct = {problem.name for problem in self.problems}
        if not names or len(distinct) < len(names):
            raise ConfigError("problem.names: must list different problems, as in [setcover,cauctions]")
