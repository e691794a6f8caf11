"""The map that collection, tuning and evaluation are written against."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from l2dive.errors import InstanceError
from l2dive.progress import progress_bar

Item = TypeVar("Item")
Result = TypeVar("Result")

# The parallelism is across instances; BLAS threads would only fight over the same cores.
SINGLE_THREADED = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Failure:
    """Stands for the result of an item that was unusable or killed its worker."""

    reason: str


class Pool(Protocol):
    def unordered(
        self, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[tuple[int, Result | Failure]]:
        """Yield (position, result) as items finish. Errors that are not one item's fault propagate."""

    def close(self) -> None: ...


def guarded(function: Callable[[Item], Result], item: Item) -> Result | Failure:
    try:
        return function(item)
    except InstanceError as error:
        return Failure(str(error))
    except MemoryError:
        return Failure("out of memory")
    except Exception as error:
        if str(error).startswith("SCIP: "):  # PySCIPOpt's mark for a failed call, such as an LP error.
            return Failure(str(error))
        raise


def map_with_progress(
    pool: Pool, function: Callable[[Item], Result], items: Sequence[Item], description: str
) -> list[Result | Failure]:
    """The results in the order of the items."""
    results: dict[int, Result | Failure] = {}
    with progress_bar(description, len(items)) as bar:
        for position, result in pool.unordered(function, items):
            results[position] = result
            bar.update()
    return [results[position] for position in range(len(items))]
