"""A long text as arrays, in which a number stands for each word."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from l2dive.kernels.library import bind
from l2dive.scip.lp import Floats, Indices

_LINE_AT_MARGIN = -2
_WITHOUT_NUMERALS = str.maketrans("", "", "0123456789+-.eE")


@dataclass(frozen=True)
class Lines:
    """What does not fit an expectation raises ValueError."""

    words: NDArray[np.object_]
    """Each distinct word once."""
    numbers: NDArray[np.int32]
    starts: Indices
    """Where each line's words begin in `numbers`."""
    sizes: Indices

    @classmethod
    def of(cls, text: NDArray[np.uint8]) -> "Lines":
        """Without blank lines. The text must be plain ASCII, and no word may start with `*` or `$`."""
        table, offsets = np.zeros((2, len(text) // 8 + 2**12), np.int32)
        words, numbers = np.empty(len(text), np.uint8), np.empty(len(text) // 2 + 2**12, np.int32)
        if (count := bind("words_number", text, words, table, offsets, numbers)()) < 0:
            raise ValueError("not a plain text")
        marks = np.flatnonzero(numbers[:count] < 0)
        distinct = words[: offsets[numbers[:count].max(initial=-1) + 1]].tobytes().decode().split()
        return cls(np.array(distinct, dtype=object), numbers[:count], marks + 1, np.diff(marks, append=count) - 1)

    def __getitem__(self, chosen: Any) -> "Lines":
        return Lines(self.words, self.numbers, self.starts[chosen], self.sizes[chosen])

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def at_margin(self) -> Indices:
        return np.flatnonzero(self.numbers[self.starts - 1] == _LINE_AT_MARGIN)

    def of_sizes(self, *sizes: int) -> "Lines":
        if not np.isin(self.sizes, sizes).all():
            raise ValueError("a line has too few or too many words")
        return self

    def field(self, place: int) -> NDArray[np.int32]:
        """The number of each line's word at this place, which it must have."""
        return self.numbers[self.starts + place]

    def number_of(self, word: str) -> int:
        """Below 0 if the text lacks it."""
        return int(next(iter(np.flatnonzero(self.words == word)), -1))

    def places_in(self, listed: NDArray[np.int32], numbers: NDArray[np.int32]) -> NDArray[np.int32]:
        """Where each of these words stands in a list, which must have each word once at most."""
        places = np.full(len(self.words), -1, np.int32)
        places[listed] = np.arange(len(listed))
        found: NDArray[np.int32] = places[numbers]
        if np.count_nonzero(places >= 0) < len(listed) or (found < 0).any():
            raise ValueError("a name is repeated or unknown")
        return found

    def values_of(self, numbers: NDArray[np.int32]) -> Floats:
        """Of words that are decimal numbers."""
        values = np.zeros(len(self.words))
        values[numbers] = 1
        distinct = np.flatnonzero(values)
        texts = self.words[distinct].tolist()
        if "".join(texts).translate(_WITHOUT_NUMERALS):
            raise ValueError("not a number")
        values[distinct] = list(map(float, texts))
        return values[numbers]
