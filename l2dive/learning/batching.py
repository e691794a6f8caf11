"""Batches that are limited by size as well as by count."""

from collections.abc import Iterator, Sequence

import numpy as np
from torch.utils.data import Sampler


class SizedBatches(Sampler[list[int]]):
    """A graph above the limit gets a batch to itself.

    Lightning reads the number of batches once, and DDP needs it equal on all ranks. So `batches` spreads the graphs
    of every epoch over one fixed number of batches.
    """

    def __init__(
        self, sizes: Sequence[int], max_graphs: int, max_size: int, seed: int | None, rank: int = 0, ranks: int = 1
    ) -> None:
        self._sizes = sizes
        self._max_graphs = max_graphs
        self._max_size = max_size
        self._seed = seed
        self._rank = rank
        self._ranks = ranks
        self._epoch = 0
        self._first = self._pack(self._order(0))
        self.sampler = self  # Where Lightning looks for `set_epoch`.

    def set_epoch(self, epoch: int) -> None:
        self._epoch = epoch

    def __len__(self) -> int:
        return -(-len(self._first) // self._ranks)

    def __iter__(self) -> Iterator[list[int]]:
        batches = self.batches()
        for step in range(len(self)):
            yield batches[(step * self._ranks + self._rank) % len(batches)]

    def batches(self) -> list[list[int]]:
        if self._seed is None:
            return self._first
        batches = self._pack(self._order(self._epoch))
        while len(batches) < len(self._first):
            fullest = max(batches, key=len)
            batches.append([fullest.pop()])
        if len(batches) > len(self._first):  # This order packs worse: keep the first grouping, in a new order.
            order = np.random.default_rng([self._seed, self._epoch]).permutation(len(self._first))
            return [self._first[k] for k in order]
        return batches

    def _order(self, epoch: int) -> list[int]:
        if self._seed is None:
            return list(range(len(self._sizes)))
        order: list[int] = np.random.default_rng([self._seed, epoch]).permutation(len(self._sizes)).tolist()
        return order

    def _pack(self, order: list[int]) -> list[list[int]]:
        batches: list[list[int]] = []
        size = 0
        for index in order:
            if not batches or len(batches[-1]) == self._max_graphs or size + self._sizes[index] > self._max_size:
                batches.append([])
                size = 0
            batches[-1].append(index)
            size += self._sizes[index]
        return batches
