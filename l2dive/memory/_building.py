"""Making a memory of the newest solved instances, within a limit on its size."""

from collections.abc import Iterable, Sequence

from l2dive.memory._memory import Case, Memory


def enough_to_fill(newest_first: Iterable[Case], room: float, least: int) -> list[Case]:
    """The oldest first. It asks for no more cases once their solutions alone take this many bytes."""
    cases, names = [], set[str]()
    for case in newest_first:
        cases.append(case)
        names.update(case.names)
        if len(cases) >= least and 8 * len(cases) * len(names) > room:
            break
    return cases[::-1]


def newest_that_fit(cases: Sequence[Case], room: float, least: int) -> Memory:
    """The memory of as many of the last cases as fit into this many bytes, but of no fewer than `least`."""
    names, count = set[str](), 0
    for case in reversed(cases):  # The solutions alone bound the count, before any table is built.
        names.update(case.names)
        if count >= least and 8 * (count + 1) * len(names) > room:
            break
        count += 1
    del names
    cases = cases[-count:]
    while (memory := Memory.of(cases)).size > room and len(cases) > least:
        cases = cases[-max(int(len(cases) * room / memory.size), least) :]
    return memory
