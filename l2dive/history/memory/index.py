"""What a history has learned: a memory that grows by one solve at a time, and whether its names mean anything."""

import functools
import io
import itertools
import json
import logging
import math
import zipfile
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from l2dive.history.memory.aligned import kin_of
from l2dive.history.memory.building import CommonNames, enough_to_fill, newest_that_fit
from l2dive.history.memory.memory import MAX_LOADED_BYTES, PARTS, PARTS_OF_VARIABLES, Case, Memory, Singles
from l2dive.history.memory.name_stability import LEAST_PROBES, PROBES, Probe, names_matter, observe, probes_of
from l2dive.scip.lp import Floats
from l2dive.scip.original import Problem

log = logging.getLogger("l2dive")

# More solutions bring a nearer one for each solve, and make `attach` and `record` slower.
MAX_REMEMBERED, _LEAST_REMEMBERED, _MAX_BYTES = 100, 5, 25e6


class Lesson(NamedTuple):
    """One solved instance. Making the case has read all of the problem, so it outlives its model."""

    case: Case
    problem: Problem


@dataclass(frozen=True)
class MemoryIndex:
    memory: Memory | None = None
    constants: Mapping[str, Singles] = field(default_factory=dict)
    degrees: Floats = field(default_factory=lambda: np.zeros(0))
    """Of each variable when it was last seen."""
    probes: Mapping[str, Probe] = field(default_factory=dict)

    def memory_for(self, problem: Problem) -> Memory | None:
        """The past instances that are kin to the model, unless their names have turned out to mean nothing."""
        is_built = len(problem.addresses) > 0
        memory = self.memory and (kin_of(self.memory, problem) if is_built else self.memory)
        probes = [self.probes[source] for source in memory.sources if source in self.probes] if memory else []
        return memory if len(probes) < LEAST_PROBES or names_matter(probes[-PROBES:]) else None

    def revised(self, kept: Container[str], newest_first: Iterable[Lesson]) -> "MemoryIndex":
        """With only the `kept` sources, and these lessons. It takes no more of them than it has room for."""
        probed: list[Lesson] = []

        def cases_of_lessons() -> Iterator[Case]:
            for lesson in itertools.islice(newest_first, MAX_REMEMBERED):
                if len(probed) < PROBES:  # The other problems are let go, as each holds its matrix.
                    probed.insert(0, lesson)
                yield lesson.case

        names = CommonNames(self.memory.place_lead if self.memory else 0.0)
        new = names.of_cases(enough_to_fill(cases_of_lessons(), _MAX_BYTES, _LEAST_REMEMBERED))
        known = names.of_memory(self.memory).cases(self.constants) if self.memory else []
        replaced = {case.source for case in new}
        cases = [case for case in known if case.source in kept and case.source not in replaced]
        cases = [*cases, *new][-MAX_REMEMBERED:]
        if not cases:
            return MemoryIndex()
        memory = replace(newest_that_fit(cases, _MAX_BYTES, _LEAST_REMEMBERED), place_lead=names.place_lead)
        degrees, probes = self._probed(memory, probed)
        return MemoryIndex(memory, memory.constants_of(cases[-1]), degrees, probes)

    def _probed(self, memory: Memory, lessons: Sequence[Lesson]) -> tuple[Floats, dict[str, Probe]]:
        """The degrees and probes for the revised memory."""
        seen = zip(self.memory.names if self.memory else [], self.degrees.tolist(), strict=True)
        degrees, probes = {name: degree for name, degree in seen if not math.isnan(degree)}, dict(self.probes)
        observations = (
            observe(kin_of(memory.without(case.source), problem), problem, case.solution) for case, problem in lessons
        )
        for lesson, probe in zip(lessons, probes_of(observations, degrees), strict=True):
            if probe and not math.isnan(probe.stability):
                probes[lesson.case.source] = probe
        in_order = np.array([degrees.get(name, math.nan) for name in memory.names])
        return in_order, {source: probes[source] for source in memory.sources if source in probes}

    def to_bytes(self) -> bytes:
        arrays: dict[str, Any] = {
            **(self.memory.to_arrays() if self.memory else {}),
            **{f"constant.{part}": numbers for part, numbers in self.constants.items()},
            "degrees": self.degrees,
            "probes": np.frombuffer(json.dumps(self.probes).encode(), dtype=np.uint8),
        }
        content = io.BytesIO()
        np.savez(content, **arrays)
        return content.getvalue()

    @classmethod
    def read(cls, path: Path) -> "MemoryIndex | None":
        """None if it is missing or damaged. A file that has not changed is not read again."""
        if path.is_symlink() or not path.is_file():
            return None
        status = path.stat()
        return _read(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))


# A larger cache would serve a program that takes turns among more histories, and hold on to more RAM.
@functools.lru_cache(maxsize=2)
def _read(path: Path, _stamp: object) -> MemoryIndex | None:
    """Damage raises errors of a dozen kinds. It does so every time, unlike the user's signal handler."""
    try:
        return _parse(path)
    except Exception as first:
        try:
            _parse(path)
        except Exception as second:
            if type(second) is type(first):
                log.warning("%s: cannot be used (%s). It is rebuilt from the records.", path, first)
                return None
        raise


def _parse(path: Path) -> MemoryIndex:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if (size := sum(member.file_size for member in members)) > MAX_LOADED_BYTES:
            raise ValueError(f"it unpacks to {size / 1e6:,.0f} MB; the limit is {MAX_LOADED_BYTES / 1e6:,.0f} MB")
        if any(member.compress_type != zipfile.ZIP_STORED for member in members):
            raise ValueError("it is compressed, which L2Dive never does")
        # Each member is read to its end, as only then is its checksum tested.
        arrays = {Path(m.filename).stem: np.load(io.BytesIO(archive.read(m)), allow_pickle=False) for m in members}
    memory = Memory.from_arrays(arrays) if "names" in arrays else None
    probes = {
        source: Probe([float(nearest), float(overall)], float(stability))
        for source, ((nearest, overall), stability) in json.loads(arrays["probes"].tobytes()).items()
    }
    if memory is None:
        if len(arrays) > 2:
            raise ValueError("its names are lost")
        return MemoryIndex()
    constants = {part: arrays[f"constant.{part}"] for part in PARTS}
    for part, numbers in (constants | {"degrees": arrays["degrees"]}).items():
        names = memory.names if part in (*PARTS_OF_VARIABLES, "degrees") else memory.row_names
        if numbers.shape != (len(names),) or numbers.dtype.kind != "f":
            raise ValueError("its tables do not fit each other")
    return MemoryIndex(memory, constants, arrays["degrees"], probes)
