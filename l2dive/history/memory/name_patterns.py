"""Pairing two lists of names that differ in dates, running numbers, ids or addresses.

A name's pattern is the name without its numbers, and its fields are those numbers: `on_3_20250301_07` has the pattern
`on___` and three fields. Only names of one pattern are paired. A field that keeps most of its values, such as the unit
or the hour, pairs equal values. Any other field pairs the first value with the first, and so on.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from l2dive.history.memory.memory import places_among
from l2dive.scip.lp import Indices

_HEXADECIMAL = re.compile(r"0x[0-9a-fA-F]{6,}")
_FIELD = re.compile(rf"{_HEXADECIMAL.pattern}|20[0-9]{{2}}[-_/.][01][0-9][-_/.][0-3][0-9](?![0-9])|[0-9]+")
_DATE = re.compile(r"20[0-9]{2}[-_/.]?[01][0-9][-_/.]?[0-3][0-9][0-9]{0,6}")
_ADDRESS = re.compile(rf"{_HEXADECIMAL.pattern}|(?<![0-9])(?:9[0-9]{{13}}|[12][0-9]{{14}})(?![0-9])")
_WITHOUT_DIGITS = str.maketrans("", "", "0123456789")
# Below this share of pairs by fields, as many names are paired in order. A higher share copes with more ways to write a
# time, and takes more models in which a few indices have come and gone for shifted ones.
_ENOUGH_BY_FIELDS = 0.9
# From this share of unpaired names on, a list as long as the past one is paired by place. A lower share reaches a
# smaller dated part of a model, and more often pairs an item with the unrelated one that it has replaced.
_MANY_UNPAIRED = 0.25

Fields = list[tuple[str, ...]]


def pair(today: Sequence[str], past: Sequence[str], follows_place: bool) -> Indices:
    """For each of today's names, its position among the past ones, or -1.

    Where the periods 17 to 40 have become 18 to 41, period 18 is paired with 18, or with 17 if it `follows_place`.
    """
    places = places_among(today, past)
    if np.count_nonzero(places >= 0) == min(len(today), len(past)):  # Names have only come, or only gone.
        return places
    past_groups = _groups(past)
    for pattern, own in _groups(today).items():
        other = past_groups.get(pattern, own[:0])
        shared = int(np.count_nonzero(places[own] >= 0))
        stays = 2 * shared > min(len(own), len(other)) and not _ADDRESS.search(today[own[0]])
        if shared == min(len(own), len(other)) or (stays and not (follows_place and len(own) == len(other))):
            continue
        ours, theirs = _fields(today, own), _fields(past, other)
        if len(set(map(len, ours + theirs))) == 1:
            namesakes = np.where(places[own] >= 0, np.searchsorted(other, places[own]), -1)
            found = _pair_group(ours, theirs, namesakes, stays)
            places[own] = np.where(found >= 0, other[found], -1)
    return places


def or_by_place(places: Indices, today: Sequence[str], past: Sequence[str]) -> Indices:
    """If `places` leaves many names over, each is paired with the past one in its place, unless namesakes deny that."""
    if len(today) != len(past) or np.count_nonzero(places < 0) < _MANY_UNPAIRED * len(past):
        return places
    known = set(past)
    has_moved = any(own != other and own in known for own, other in zip(today, past, strict=True))
    return places if has_moved else np.arange(len(past))


def _groups(names: Sequence[str]) -> dict[str, Indices]:
    groups = defaultdict(list)
    patterns = _HEXADECIMAL.sub("", "\0".join(names)).translate(_WITHOUT_DIGITS).split("\0")
    for place, pattern in enumerate(patterns):
        groups[pattern].append(place)
    return {pattern: np.array(places) for pattern, places in groups.items()}


def _fields(names: Sequence[str], chosen: Indices) -> Fields:
    return [tuple(_FIELD.findall(names[place])) for place in chosen.tolist()]


def _pair_group(ours: Fields, theirs: Fields, namesakes: Indices, stays: bool) -> Indices:
    """Of one pattern. If most of its names stay, they are paired otherwise only as a rolling window."""
    columns = list(zip(zip(*ours, strict=True), zip(*theirs, strict=True), strict=True))
    fields = [_Field.of(own, other) for own, other in columns]
    found = namesakes
    if not stays:
        place_of = dict(zip(theirs, itertools.count()))
        moved = (map(field.past_of.get, own) for field, (own, _) in zip(fields, columns, strict=True))
        found = np.array([place_of.get(key, -1) for key in zip(*moved, strict=True)])
    if len(ours) != len(theirs):
        return found
    own_order = np.lexsort([places_among(own, f.today) for f, (own, _) in zip(fields, columns, strict=True)][::-1])
    past_order = np.lexsort([places_among(other, f.past) for f, (_, other) in zip(fields, columns, strict=True)][::-1])
    own_ranks, past_ranks = np.argsort(own_order), np.argsort(past_order)
    in_order: Indices = past_order[own_ranks]
    shifts = np.unique((past_ranks[namesakes] - own_ranks)[namesakes >= 0])
    is_window = len(shifts) == 1 and shifts[0] > 0
    if stays:
        return in_order if is_window else found
    has_moved = is_window or any(set(field.today) != set(field.past) for field in fields)
    return in_order if has_moved and (found >= 0).mean() < _ENOUGH_BY_FIELDS else found


class _Field(NamedTuple):
    """The distinct values of one field, in their order of succession, and the past value of each of today's."""

    today: list[str]
    past: list[str]
    past_of: dict[str, str]

    @classmethod
    def of(cls, own: Sequence[str], other: Sequence[str]) -> "_Field":
        today, past = list(dict.fromkeys(own)), list(dict.fromkeys(other))
        if _ADDRESS.fullmatch(today[0]):  # Python gives a freed address to another object, so equal ones mean nothing.
            return cls(today, past, dict(zip(today, past, strict=False)))
        shared = set(today) & set(past)
        ascending = sorted(today, key=_number), sorted(past, key=_number)
        if 2 * len(shared) > min(len(today), len(past)):
            return cls(*ascending, {value: value for value in shared})
        by_rank = dict(zip(*ascending, strict=False))
        if all(map(_DATE.fullmatch, today)) or len({_number(a) - _number(b) for a, b in by_rank.items()}) == 1:
            return cls(*ascending, by_rank)
        # The size of an id says nothing, so those that are new take the places of those that are gone.
        new = [value for value in today if value not in shared]
        gone = [value for value in past if value not in shared]
        return cls(today, past, dict(zip(new, gone, strict=False)) | {value: value for value in shared})


def _number(value: str) -> int:
    return int(value, 16) if value.startswith("0x") else int(re.sub("[-_/.]", "", value))
