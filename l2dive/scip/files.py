"""Letting SCIP read and write files in any locale, and names that survive the trip."""

import contextlib
import locale
import os
import re
import threading
from collections.abc import Iterator, Sequence
from typing import Any

from pyscipopt import Model

from l2dive.scip.capi import address_of, functions
from l2dive.scip.host_capi import memory_file

_lock = threading.RLock()  # The locale belongs to the whole process.
os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


@contextlib.contextmanager
def c_locale() -> Iterator[None]:
    """For each call of PySCIPOpt that reads or writes a file, such as `readProblem`, `readParams` or `writeProblem`.

    They switch to the C locale themselves, but go back by a name that Python guesses: en_US.UTF-8 for C.UTF-8.
    """
    with _lock:
        own = locale.setlocale(locale.LC_NUMERIC)
        try:
            locale.setlocale(locale.LC_NUMERIC, "C")
            yield
        finally:
            locale.setlocale(locale.LC_NUMERIC, own)


def text_of(model: Model, file_format: str, *, numbered_names: bool = False) -> str:
    """The model before presolve, as SCIP writes it. SCIP flushes after each word, so a real file would be slow."""
    with c_locale(), memory_file() as (file, content):
        functions().SCIPprintOrigProblem(address_of(model), file, file_format.encode(), numbered_names)
        return content().decode(errors="replace")


# Blanks, what the reader takes for typography, and the marks with which MPS starts a comment.
_UNFIT = re.compile(r"[\s\x01-\x1f\u200b-\u200f\u2060\ufeff\u2212\u2013\u2264\u2265]|(?<=\0)(?:\$|\*?(?=\0))")
_UNFIT_ASCII = (*map(chr, range(1, 33)), "$", "*", "\0\0")
# SCIP's MPS reader takes no longer name. Stored memories hold names that were cut by these numbers.
_MAX_BYTES = 255
_ROOM_FOR_COUNT = 12


def portable(names: Sequence[str]) -> Sequence[str]:
    """Distinct names that an MPS file can hold. The same list always gives the same ones, and fit names stay."""
    joined = "\0" + "\0".join(names) + "\0"
    changes = 0
    if not joined.isascii() or any(mark in joined for mark in _UNFIT_ASCII):  # Much quicker than the search.
        joined, changes = _UNFIT.subn("_", joined)
    if not names or (not changes and len(set(names)) == len(names) and max(map(len, names)) <= _MAX_BYTES // 4):
        return names
    wanted = [_shortened(name) for name in joined[1:-1].split("\0")]
    taken = set(wanted)
    counts: dict[str, int] = {}
    distinct = []
    for name in wanted:
        unique = name
        is_repeated = name in counts
        counts.setdefault(name, 1)
        while is_repeated and unique in taken:
            counts[name] += 1
            unique = f"{_cut(name)}#{counts[name]}"
        taken.add(unique)
        distinct.append(unique)
    return distinct


def rename_variables(model: Model, variables: Sequence[Any], names: Sequence[str]) -> None:
    _rename(model, functions().SCIPchgVarName, variables, names)


def rename_constraints(model: Model, constraints: Sequence[Any], names: Sequence[str]) -> None:
    _rename(model, functions().SCIPchgConsName, constraints, names)


def _rename(model: Model, change: Any, things: Sequence[Any], names: Sequence[str]) -> None:
    scip = address_of(model)
    addresses = [thing.ptr() for thing in things]
    # A new name may be another's old one, and SCIP's table of names holds each only once.
    for address in addresses:
        change(scip, address, b" %x" % address)
    for address, name in zip(addresses, portable(names), strict=True):
        change(scip, address, name.encode())


def _shortened(name: str) -> str:
    return name if len(name.encode()) <= _MAX_BYTES else _cut(name)


def _cut(name: str) -> str:
    return name.encode()[: _MAX_BYTES - _ROOM_FOR_COUNT].decode(errors="ignore")
