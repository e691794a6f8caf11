"""A history's races of SCIP settings, one for each family of its models. docs/formats.md has the format."""

import json
from pathlib import Path

from l2dive.history.manifest import HistoryError
from l2dive.history.racing.family import FamilyShape
from l2dive.history.racing.outcome import Outcome
from l2dive.history.racing.race import Race
from l2dive.history.store import read_json

FORMAT_VERSION = 1
_MOST_FAMILIES = 12  # More keep rare models' settings, and make each `attach` read a longer file.


def read_races(path: Path) -> list[Race]:
    """The latest first. If the file is damaged, the settings are learned again."""
    try:
        content = read_json(path)
        if (version := content["format_version"]) > FORMAT_VERSION:
            raise HistoryError(f"{path}: format version {version} comes from a newer L2Dive; upgrade to use it")
        return [Race.from_json(race) for race in content["races"][:_MOST_FAMILIES]]
    except (FileNotFoundError, PermissionError, AttributeError, LookupError, OverflowError, TypeError, ValueError):
        return []


def race_for(races: list[Race], family: FamilyShape) -> Race:
    """Solves that stop at very different gaps cannot be compared, so the match must hold both ways."""
    return next((race for race in races if race.family.covers(family) and family.covers(race.family)), Race(family))


def with_outcome(races: list[Race], family: FamilyShape, outcome: Outcome) -> bytes:
    """The new content of the file."""
    race = race_for(races, family)
    race.tell(outcome)
    race.advance()
    kept = [race, *(other for other in races if other is not race)][:_MOST_FAMILIES]
    return json.dumps({"format_version": FORMAT_VERSION, "races": [race.to_json() for race in kept]}).encode()
