"""A history's races of SCIP settings, one for each family of its models. docs/formats.md has the format."""

from collections.abc import Sequence
from pathlib import Path

from l2dive.history.racing.family import FamilyShape
from l2dive.history.racing.outcome import Outcome
from l2dive.history.racing.race import Race
from l2dive.history.store import read_state, state_to_json

_MOST_FAMILIES = 12  # More keep rare models' settings, and make each `attach` read a longer file.


def read_races(path: Path) -> list[Race]:
    """The latest first. If the file is damaged, the settings are learned again."""
    return read_state(path, lambda content: list(map(Race.from_json, content["races"][:_MOST_FAMILIES]))) or []


def race_for(races: list[Race], family: FamilyShape) -> Race:
    """Solves that stop at very different gaps cannot be compared, so the match must hold both ways."""
    return next((race for race in races if race.family.covers(family) and family.covers(race.family)), Race(family))


def with_outcome(races: list[Race], family: FamilyShape, outcome: Outcome) -> bytes:
    """The new content of the file."""
    race = race_for(races, family)
    race.tell(outcome)
    race.advance()
    return races_to_json([race, *(other for other in races if other is not race)][:_MOST_FAMILIES])


def races_to_json(races: Sequence[Race]) -> bytes:
    return state_to_json(races=[race.to_json() for race in races])
